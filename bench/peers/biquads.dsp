c(s, n) = nentry("%i", 0, -100, 100, 0.001) with { i = 5 * s + n; };
zeros(s, x) = c(s, 0) * x + c(s, 1) * x' + c(s, 2) * x'';
poles(s) = + ~ \(y).(0 - c(s, 3) * y - c(s, 4) * y');
biquad(1, s) = zeros(s) : poles(s);
biquad(2, s) = poles(s) : zeros(s);
process = par(f, CHANNELS, seq(s, 4, biquad(FORM, s)));
