// Fused multiply-adds on registers alone, in enough independent chains to hide their latency.
#ifdef __AVX512F__
enum { LANES = 16 };
#else
enum { LANES = 8 };
#endif
enum { CHAINS = 12 };
typedef float Vector __attribute__((vector_size(4 * LANES)));

// With a = b = 1, each multiply-add adds one, so `done` proves how many there were.
void run(double *done, long count, float a, float b) {
    Vector zero = {0}, scale = zero + a, offset = zero + b, sums[CHAINS];
    for (int c = 0; c < CHAINS; c++) sums[c] = zero + (float)c;
    for (long i = 0; i < count / (CHAINS * LANES); i++)
#pragma GCC unroll CHAINS
        for (int c = 0; c < CHAINS; c++) sums[c] = sums[c] * scale + offset;
    *done = count % (CHAINS * LANES);
#pragma GCC unroll CHAINS
    for (int c = 0; c < CHAINS; c++) *done += (double)LANES * (sums[c][0] - c);
}
