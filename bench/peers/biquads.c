// Four biquads of direct FORM 1 or 2 on interleaved CHANNELS, which are the innermost loop.
enum { SECTIONS = 4 };

void run(const float *restrict x, const float (*restrict c)[5], float *restrict y, long n) {
    // In form 1, a section's past outputs are the next one's past inputs.
    float z1[SECTIONS + 1][CHANNELS] = {0}, z2[SECTIONS + 1][CHANNELS] = {0};
    for (long t = 0; t < n; t++)
#pragma GCC unroll 1
        for (int f = 0; f < CHANNELS; f++) {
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
