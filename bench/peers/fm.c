// The FM receiver, a chunk at a time so that every stage stays in cache and vectorises.
// With TABLE, the oscillator is one chunk of phasors, turned to each chunk's starting phase.
// The taps are reversed, and the caller pads both buffers to whole chunks.
#include <math.h>
#include <string.h>

enum { CHUNK = 128, INPUTS = CHUNK * FACTOR, DEPTH = TAPS / FACTOR, PAST = DEPTH - 1 };

static float angle(unsigned phase) { return (int)phase * (float)(M_PI / 2147483648.0); }

// Separate loops, because gcc would merge the two calls into a sincosf, which stays scalar.
static void oscillate(unsigned phase, unsigned step, float *restrict c, float *restrict s) {
    for (int t = 0; t < INPUTS; t++) c[t] = cosf(angle(phase + (t + 1) * step));
    for (int t = 0; t < INPUTS; t++) s[t] = sinf(angle(phase + (t + 1) * step));
}

// `in` has PAST * FACTOR samples of history in front.
static void decimate(const float *restrict in, const float *restrict taps, float *restrict out) {
#if POLYPHASE
    float phases[FACTOR][CHUNK + 16];
    for (long t = 0; t < CHUNK + 16; t++)
        for (int p = 0; p < FACTOR; p++) phases[p][t] = in[t * FACTOR + p];
    float sums[CHUNK] = {0};
    for (long p = 0; p < FACTOR; p++)
        for (long k = 0; k < DEPTH; k++)
            for (long t = 0; t < CHUNK; t++) sums[t] += taps[k * FACTOR + p] * phases[p][t + k];
    memcpy(out, sums, sizeof sums);
#else
    for (long t = 0; t < CHUNK; t++) {
        float sum = 0;
        for (int k = 0; k < TAPS; k++) sum += taps[k] * in[t * FACTOR + k];
        out[t] = sum;
    }
#endif
}

void run(const float *restrict x, long step, const float *restrict taps, float alpha,
         float *restrict y, long n) {
    _Static_assert(PAST <= 16, "the buffers have room for 16 outputs' worth of history");
    _Alignas(64) float c[INPUTS], s[INPUTS], mixed[2][INPUTS + 16 * FACTOR] = {0};
    float re[CHUNK + 1] = {0}, im[CHUNK + 1] = {0}, frequency[CHUNK], last = 0;
    if (TABLE) oscillate(0, step, c, s);
    for (long start = 0; start < n; start += CHUNK, x += 2 * INPUTS) {
        unsigned phase = start * FACTOR * step;
        if (!TABLE) oscillate(phase, step, c, s);
        float c0 = TABLE ? cosf(angle(phase)) : 1, s0 = TABLE ? sinf(angle(phase)) : 0;
        for (long t = 0; t < INPUTS; t++) {
            float ct = c[t] * c0 - s[t] * s0, st = c[t] * s0 + s[t] * c0;
            mixed[0][PAST * FACTOR + t] = x[2 * t] * ct - x[2 * t + 1] * st;
            mixed[1][PAST * FACTOR + t] = x[2 * t] * st + x[2 * t + 1] * ct;
        }
        for (int part = 0; part < 2; part++) {
            decimate(mixed[part], taps, (part ? im : re) + 1);
            memcpy(mixed[part], mixed[part] + INPUTS, PAST * FACTOR * sizeof(float));
        }
        for (int t = 0; t < CHUNK; t++)
            frequency[t] = alpha * atan2f(im[t + 1] * re[t] - re[t + 1] * im[t],
                                          re[t + 1] * re[t] + im[t + 1] * im[t]);
        re[0] = re[CHUNK], im[0] = im[CHUNK];
        for (int t = 0; t < CHUNK; t++) y[start + t] = last = frequency[t] + (1 - alpha) * last;
    }
}
