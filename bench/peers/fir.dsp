tap(k) = nentry("%k", 0, -100, 100, 0.001);
process(x) = sum(k, TAPS, tap(k) * x@k);
