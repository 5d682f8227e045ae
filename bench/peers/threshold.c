// Always store, and advance only past what passes: there is no branch to mispredict.
int run(const float *restrict x, float t, float *restrict y, long n) {
    long count = 0;
#pragma GCC unroll 8
    for (long i = 0; i < n; i++) {
        y[count] = x[i];
        count += x[i] COMPARE t;
    }
    return count;
}
