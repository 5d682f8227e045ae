"""The programs of the samples. Between them they make every pass change the IR."""

from dataclasses import dataclass, field


@dataclass
class Sample:
    file: str
    text: str
    options: dict = field(default_factory=dict)
    """For `idea.load`, and as flags for `idea-opt`."""
    tokens: int = 150
    """The length of each stream input."""
    forced: tuple[str, ...] = ()
    """Passes with options that make them act on so small a program."""


SAMPLES = [
    Sample(
        "fir.idea",
        "y main(stream float x, float h[20]) { range k = 20; y += h[k] * x(-k); }",
        {"cpu": "avx2"},
        forced=("bypass-cache{least_bytes=64}",),
    ),
    Sample(
        "decimator.idea",
        "y main(stream float x, float h[32]) { range k = 32; y += h[k] * x(2 - k); }",
        {"cpu": "avx2"},
    ),
    Sample(
        "stereo.idea",
        """y main(stream float [2]x, float h[32]) {
            range f = 2, k = 32;
            [f]y += h[k] * [f]x(3 - k);
        }""",
    ),
    Sample("recurrence.idea", "y main(stream float x) { y = x + 0.5 * y(-1); }"),
    Sample(
        "cascade.idea",
        """y main(stream float x) {
            a = x + 0.5 * a(-1); b = a - 0.5 * b(-1); c = b + 0.25 * c(-1); y = c - 0.25 * y(-1);
        }""",
        {"strict_fp": True},
    ),
    Sample(
        "family.idea",
        "y main(stream float [4]x) { range f = 4; [f]y = [f]x + 0.5 * [f]y(-1); }",
    ),
    Sample(
        "stencil.idea",
        """y main(unsigned char x[7][40]) {
            range r = 4, c = 40, i = 4, j = 4;
            unsigned char y[r][c] >?= x[r + i][clamp(c + j - 1, 0, 39)] >> 1;
        }""",
    ),
    Sample(
        "matmul.idea",
        """c main(float a[64][12], float b[16][12]) {
            range i = 64, j = 16, k = 12;
            c[i][j] += a[i][k] * b[j][k];
        }""",
        {"threads": 2},
        forced=("parallelise{least_work=1}",),
    ),
    Sample(
        "loop.idea",
        """n bits(int v) { while (n = 0, rest = v; rest > 0) { n = n + 1; rest = rest / 2; } }
        y main(stream int x) { y = bits(x * x); }""",
    ),
    Sample(
        "machine.idea",
        """statedef { Low, High } level;
        peak main(stream int x) {
            statemachine (level state) {
                begin { state = Low; }
                Low { if (x > 4) state = High; }
                High { sum = sum(-1) + x; if (x < 0) state = Low; end { peak = sum; } }
            }
        }""",
    ),
    Sample(
        "timer.idea",
        """statedef { Idle, Busy } mode;
        struct pair { int low; int high; }
        kernel int y = negative(int x);
        d dot(int a[n], int b[n]) { d += a[n] * b[n]; }
        y main(stream int x[2]) {
            int size = 1 + 1;
            range i = size;
            pair p = {x[0], dot(x[i], x[i])};
            statemachine (mode state) {
                begin { state = Idle; }
                Idle { y = negative(p.low); from (Busy) { print(p.low); } state = Busy; }
                Busy { y = p.high; when (wait(0.25)) state = Idle; }
            }
        }""",
        tokens=12,
    ),
    Sample(
        "spectrum.idea",
        "y main(stream complex x[4]) { range n = 4; z[n] = fft(x[n]); y[n] = exp(z[n].re / 64); }",
        tokens=9,
    ),
    Sample(
        "convolve.dspl",
        """{
            float x[24]; float h[3]; float y[26] = x ~ h;
            float root = ccall "sqrt"(y[5] * y[5]);
            int n[2]; n = n * n; n = n + n;
        }""",
    ),
    Sample(
        "counter.ted",
        """mod counter {
            in clk: bit, in step: u8, out total: u8, out late: u8,
            on rising(clk) { total = total + step; late = total @ +12ns; }
        }""",
        {"clock": "clk"},
        tokens=20,
    ),
    Sample(
        "wired.ted",
        """mod delay { in a: u8, out b: u8, on change(a) { b = a @ -1; } }
        mod wired {
            in x: u8, out y: u8, out both: [u8; 2],
            delay d { a: x, b: y };
            both = [x, y];
        }""",
        tokens=20,
    ),
]

# Each option of each pass, away from its default, and the program to try it on.
PIPELINES = {
    "schedule-blocks{block=7}": "fir.idea",
    "fuse{most_ops=5}": "cascade.idea",
    "relax-arithmetic,split-phases{always=true}": "decimator.idea",
    "tile{size=5}": "matmul.idea",
    "parallelise{least_work=1}": "matmul.idea",
    "vectorize{strategy=none}": "fir.idea",
    "vectorize{strategy=llvm}": "fir.idea",
    "vectorize{strategy=across}": "fir.idea",
    "relax-arithmetic,vectorize{strategy=collapse}": "fir.idea",
    "vectorize{strategy=family}": "family.idea",
    'vectorize{strategy="recurrence"}': "recurrence.idea",
    "vectorize,prefetch{distance=512}": "fir.idea",
    "carry-history,split-states{most_ops=1000}": "machine.idea",
    "fuse,carry-history,skew-loops{cuts=1}": "cascade.idea",
    "vectorize,bypass-cache{least_bytes=64}": "fir.idea",
}
