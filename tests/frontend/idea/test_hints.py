"""Common mistakes get a true message, and the code in the hint does what was meant."""

import re
import warnings
from dataclasses import dataclass, field

import numpy as np
import pytest
from scipy import signal

import idea

V = np.array([3.0, 1, 4, 1, 5])
M = np.array([[1.0, 2, 3], [4, 6, 5]])
B, A = np.array([[1, 0.5, 0], [1, 0, 0.25]]), np.array([[1, -0.5, 0], [1, 0.25, 0]])


@dataclass
class Mistake:
    """`wrong` goes into `program` at `@`, on line 2, and so does `right`, in which `$0` is the
    first code that the hint quotes. `fills` stand for its `...`."""

    program: str
    wrong: str
    kind: str
    message: str
    right: str
    wanted: object
    inputs: dict = field(default_factory=dict)
    fills: tuple = ()

    def text(self, part):
        return self.program.replace("@", f"\n{part}\n")


def on(header, **inputs):
    def mistake(wrong, kind, message, right, wanted, *fills):
        return Mistake(header + " { @ }", wrong, kind, message, right, wanted, inputs, fills)

    return mistake


vector = on("y main(float x[i])", x=V)
matrix = on("y main(float a[i][j])", a=M)
image = on("y main(int x[r][c])", x=M)
stream = on("y main(stream float x)", x=V)
delayed = on("y main(stream float x, stream float d)", x=V, d=[0, 1.5, 0, 3, 1])
sections = on("import biquad; y main(stream float x, float b[s][i], float a[s][i])", x=V, b=B, a=A)
recipe = on("y main(float v[k], float w[k])", v=V, w=V)
scalar = on("y main(double x)", x=0.5)
NESTED = "for (y[i] = x[i], t = 0; t < 1; t++) %s k = 1; k < #i; k++) y[i] = %s;"
SCAN = "i == k ? y[k - 1] + y[k] : y[i]"
COUNTED = "for (y[i] = 0, n = 0; n < #i; n++) "
REPEATED = "for (y[i] = x[i], t = 0; t < 3; t++) "

MISTAKES = [
    vector(COUNTED + "y[n] = x[n];", "range", "'n' is not a range", COUNTED + "$1", V, "x[n]"),
    vector(
        "for (n = 0; n < 5; n++) z[n] = 1; y = z[0];",
        "range",
        "not a range",
        "$2 y[i] = z[i];",
        V,
        "x[i]",
    ),
    vector("y = z[0]; for (n = 0; n < 5; n++) z[n] = 1;", "name", "'z'", "y = z[0]; $1", 3, "x[i]"),
    vector("y[m + 1] = 7; m = 1;", "range", "must be a range", "$1 m = 1;", [0, 0, 7, 0, 0], "7"),
    vector("y = #x;", "range", "'x' is not a range", "y = $0;", 5),
    vector(
        NESTED % ("for (", SCAN), "causality", "y[i] -> y[i]", NESTED % ("$0", SCAN), V.cumsum(), ""
    ),
    vector(NESTED % ("for (", "9"), "warning", "is not updated", NESTED % ("$0", "9"), [9] * 5, ""),
    vector(
        "y = 0; for (k = 0; k < #i; k++) y = y + x[k];",
        *("causality", "y -> y", "$0 k = 0; k < #i; k++) y = y + x[k];", V.sum(), "0", ""),
    ),
    vector("y = 0; y += x[i];", "name", "defined twice", "y += x[i];", V.sum()),
    vector("y[0] = x[0]; y[i] = 1;", "name", "defined twice", "$0", [3, 1, 1, 1, 1], "1"),
    vector(
        "range j = 1; " + REPEATED + "y[i] += y[i + j];",
        *("warning", "leaves out the old value", "range j = 1; " + REPEATED + "{ $0 }"),
        *(8 * V, "y[i + j]"),
    ),
    vector(
        "for (y = 0, k = 1; k < #i; k++) { range p = k; s += x[p]; y = y + s; }",
        *("range", "depends on 'k', which changes as a loop runs"),
        *("for (y = 0, k = 1; k < #i; k++) { $0 s += x[p]; y = y + s; }", V.cumsum()[:4].sum()),
    ),
    matrix(
        "range k = constrain(i + 1, #j); y[i] += a[i][k];", "range", "free range", "$1", [1, 10]
    ),
    matrix(
        "t[i][j] = fft(a[i][j]); y[j][i] = fft(t[i][j]);",
        *("warning", "goes along 'j', as the one before"),
        *("t[i][j] = fft(a[i][j]); $1 y[j][i] = $2;", np.fft.fft2(M).T, "t[i][j]"),
    ),
    matrix(
        "range p = 2; y[i][p] = {a[i][0], 7};",
        *("warning", "one complex number", "range p = 2; $0 = {a[i][0], 7};", [[1, 7], [4, 7]]),
    ),
    image("y[x[r][c]] += 1;", "range", "must be a range", "$0 $1", np.isin(range(256), M)),
    image(
        "y[r][c][0] = x[r][c]; y[r][c][1] = -x[r][c];",
        *("name", "defined twice", "$0", np.dstack([M, -M])),
    ),
    stream("y(-1) = 1; y = y(-1) + x;", "name", "defined twice", "$0", 1 + V.cumsum(), "x"),
    stream("y(0) = 1;", "range", "must be a range", "$0", 1 + V.cumsum(), "x"),
    stream("y++;", "syntax", "expected '='", "$1;", [1, 2, 3, 4, 5]),
    stream(
        "range p = 2; y(p) = x(3 * p / 2);",
        *("warning", "steps through 3 tokens of 'x', but a firing consumes only 2"),
        *("range p = 2; y(p) = x(3 * p / 2) $0;", [3, 1]),
    ),
    stream(
        "n = 2; range p = n; y[p] = x(n * p);",
        *("warning", "steps through 4", "n = 2; range p = n; y[p] = x(n * p) $0;", [[3, 4]]),
    ),
    stream("y = x * 1e39;", "warning", "becomes infinite", "y = x * ($1);", [np.inf] * 5),
    stream("y = x > 3 ? -1e39 : 0.0;", "warning", "too large", "$0 y = x * 0;", V * 0),
    stream("y[k] = {1, 1e39};", "warning", "too large", "$0 y[k] = {1, 1e39};", [1, 1e39]),
    stream("y = 1e39f;", "warning", "too large for float", "$0 y = 1e39;", 1e39),
    stream("double y = 1e400;", "warning", "too large for double", "y = $0;", np.inf),
    stream("y = log(x + 1e-50);", "warning", "becomes 0", "y = log(($0)x + 1e-50);", np.log(V)),
    stream("z = {x, 1}; float y = z;", "warning", "imaginary", "z = {x, 1}; y = $0;", V, "z"),
    stream("z = {x, 1}; y = (float)z;", "warning", "imaginary", "z = {x, 1}; y = $0;", V, "z"),
    vector("float y += fft(x[i]);", "warning", "imaginary", "$2 y += fft(x[i]);", 15),
    delayed("y = x(-(int)d);", "range", "no bounds", "y = $0;", [3, 3, 4, 3, 1]),
    delayed("y = x(-constrain(d, 9));", "type", "integers", "y = x(-$0);", [3, 3, 4, 3, 1]),
    sections(
        "y = biquad(x, b[0], a[0][i]);",
        *("range", "'b' has 2 dimensions", "y = biquad(x, $0, a[0][i]);"),
        signal.lfilter(B[0], A[0], V),
    ),
    sections(
        "for (y = x, n = 0; n < #s; n++) y = biquad(y, b[n][i], a[n][i]);",
        *("warning", "history of 'biquad' is cleared", "$0"),
        *(signal.sosfilt(np.hstack([B, A]), V), "b[s][i], a[s][i]"),
    ),
    *(
        recipe(f"y = {name}(v[k]);", "name", f"unknown name '{name}'", "$0", wanted)
        for name, wanted in {
            **{"argmin": 1, "argmax": 4, "mean": V.mean(), "rms": np.sqrt(np.mean(V**2))},
            **{"norm": np.linalg.norm(V), "dot": V @ V, "cumsum": V.cumsum(), "len": 5},
        }.items()
    ),
    *(
        scalar(f"y = {name}(x);", "name", "unknown name", "$0", wanted)
        for name, wanted in {"asinh": np.arcsinh(0.5), "atanh": np.arctanh(0.5)}.items()
    ),
    on("y main(float m[r][c])", m=M)("y = fft2(m);", "name", "'fft2'", "$0", np.fft.fft2(M)),
    *(
        scalar(wrong, "name", "unknown type", "$0 y = -1;", wanted)
        for wrong, wanted in {
            **{"uchar y = 0;": 255, "uint8_t y = 0;": 255, "y = (u16)x;": 65535},
            **{"long long y = 0;": -1, "unsigned long y = 0;": 2**64 - 1, "int8_t y = 0;": -1},
            **{"complex float y = 0;": -1, "double complex y = 0;": -1},
        }.items()
    ),
]


@pytest.mark.parametrize("mistake", MISTAKES, ids=lambda mistake: mistake.wrong)
def test_the_hint_works(mistake):
    def run(part):
        with warnings.catch_warnings(action="error", category=idea.IdeaWarning):
            return idea.compile(mistake.text(part), backend="interp").run(mistake.inputs)["y"]

    with pytest.raises((idea.CompileError, idea.IdeaWarning)) as raised:
        run(mistake.wrong)
    said = raised.value
    assert (getattr(said, "kind", "warning"), said.line) == (mistake.kind, 2)
    assert mistake.message in said.message

    quoted, fills = re.findall(r"(?<!\w)'(.+?)'(?!\w)", said.hint), iter(mistake.fills)
    right = re.sub(r"\$(\d)", lambda number: quoted[int(number[1])], mistake.right)
    right = re.sub(r"\.\.\.", lambda _: next(fills), right)
    np.testing.assert_allclose(run(right), mistake.wanted, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(
    "body",
    [
        "complex z = {x, 1}; y = (float)real(z);",
        "double y = 1e39 * 1e-50;",
        "y = x * (1e39 / 1e30);",
        "range p = 4; y(p) = x(2 * p) + x(2 * p + 1);",
        "range p = 4, k = 2; y(p) += x(2 * p + k);",
        "range p = 4; y(p) = x(p / 2);",
        "range n = 8; y[n] = x(2 - #n + n);",
        "range r = 2, c = 3; y[c][r] = x(r, c);",
        "range n = 4; v[n] = x(n); for (y = 0, k = 0; k < 4; k++) y = y + smooth(v[k]);",
        "range n = 4; for (y = x, e = 1; e > 0.5;) { y = y / 2; e += y * n; }",
        "range n = 4; for (y = x, k = 0; k < 2; k++) { x2 = y * y; y = x2; }",
        "range r = 2, c = 2; a[r][c] = fft(x + r * c); y[r][c] = ifft(a[r][c]);",
    ],
)
def test_what_is_meant_draws_no_warning(body):
    source = f"y smooth(stream x) {{ y = x + y(-1); }} y main(stream float x) {{ {body} }}"
    assert idea.compile(source, backend="interp").warnings == ()


def test_a_range_is_not_offered_for_a_call():
    with pytest.raises(idea.CompileError, match="unknown name 'rr'") as raised:
        idea.compile("y main(float x[r]) { y = rr(x[r]); }")
    assert "'r'" not in (raised.value.hint or "")
