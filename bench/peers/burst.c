void run(const float *restrict x, float high, float low, long hold, float *restrict y, long n) {
    enum { QUIET, BURST, FADING } state = QUIET;
    long waited = 0;
    for (long t = 0; t < n; t++)
        switch (state) {
        case QUIET:
            y[t] = 0;
            if (x[t] > high) state = BURST;
            break;
        case BURST:
            y[t] = x[t];
            if (x[t] < low) state = FADING, waited = 0;
            break;
        case FADING:
            y[t] = x[t];
            waited++;
            if (x[t] > high) state = BURST;
            else if (waited >= hold) state = QUIET;
            break;
        }
}
