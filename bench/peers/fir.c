// An FIR filter of TAPS reversed taps that keeps one output in FACTOR. A sample is PARTS REALs.
// The caller pads both buffers, so there are no edges. BLOCK selects the loop order.

#if BLOCK == 0

// One dot product for each output.
void run(const REAL *restrict x, const REAL *restrict taps, REAL *restrict y, long n) {
    for (long t = 0; t < n; t++) {
        REAL re = 0, im = 0;
        for (int k = 0; k < TAPS; k++) {
            re += taps[k] * x[(t * FACTOR + k) * PARTS];
            if (PARTS == 2) im += taps[k] * x[(t * FACTOR + k) * PARTS + 1];
        }
        y[t * PARTS] = re;
        if (PARTS == 2) y[t * PARTS + 1] = im;
    }
}

#else

enum { CHUNK = 512, DEPTH = TAPS / FACTOR, SPAN = (CHUNK + DEPTH + 15) / 16 * 16 };

// Time innermost, over BLOCK sums that stay in registers. Decimation splits the phases first.
void run(const REAL *restrict x, const REAL *restrict taps, REAL *restrict y, long n) {
    for (long start = 0; start < n; start += CHUNK) {
        const REAL *in = x + start * FACTOR * PARTS;
#if FACTOR > 1
        _Alignas(64) REAL phases[FACTOR * SPAN * PARTS];
        for (long t = 0; t < SPAN; t++)
            for (int p = 0; p < FACTOR; p++)
                for (int c = 0; c < PARTS; c++)
                    phases[(p * SPAN + t) * PARTS + c] = in[(t * FACTOR + p) * PARTS + c];
        in = phases;
#endif
        for (long block = 0; block < CHUNK * PARTS; block += BLOCK) {
            REAL sums[BLOCK] = {0};
            for (long p = 0; p < FACTOR; p++)
                for (long k = 0; k < DEPTH; k++)
                    for (long t = 0; t < BLOCK; t++)
                        sums[t] += taps[k * FACTOR + p] * in[(p * SPAN + k) * PARTS + block + t];
            for (long t = 0; t < BLOCK; t++) y[start * PARTS + block + t] = sums[t];
        }
    }
}

#endif
