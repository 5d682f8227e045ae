// Four biquads of direct FORM 1 or 2 on interleaved CHANNELS, which are the innermost loop.
// The state has WIDTH >= CHANNELS lanes. The extra ones work on the start of the next token,
// which then overwrites their output; the caller pads both buffers for that.
enum { SECTIONS = 4 };

void run(const float *restrict x, const float (*restrict c)[5], float *restrict y, long n) {
    // In form 1, a section's past outputs are the next one's past inputs.
    float z1[SECTIONS + 1][WIDTH] = {0}, z2[SECTIONS + 1][WIDTH] = {0};
    for (long t = 0; t < n; t++)
#pragma GCC unroll 1
        for (int f = 0; f < WIDTH; f++) {
            float v = x[t * CHANNELS + f];
#pragma GCC unroll SECTIONS
            for (int s = 0; s < SECTIONS; s++) {
                const float *b = c[s], *a = c[s] + 2;
                float w = FORM == 1 ? v : v - a[2] * z2[s][f] - a[1] * z1[s][f];
                v = b[2] * z2[s][f] + b[1] * z1[s][f] + b[0] * w;
                if (FORM == 1) v = v - a[2] * z2[s + 1][f] - a[1] * z1[s + 1][f];
                z2[s][f] = z1[s][f];
                z1[s][f] = w;
            }
            if (FORM == 1) {
                z2[SECTIONS][f] = z1[SECTIONS][f];
                z1[SECTIONS][f] = v;
            }
            y[t * CHANNELS + f] = v;
        }
}
