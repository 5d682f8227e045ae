"""The standard library, against NumPy and SciPy."""

import tomllib
from fnmatch import fnmatch
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, special

import idea
from idea.frontend.idea.parse.imports import LIBRARY

ROOT = Path(__file__).parents[3]
DTYPES = {"short": "i2", "float": "f4", "double": "f8", "complex": "c8", "dcomplex": "c16"}


@pytest.fixture(params=["interp", "llvm"])
def backend(request):
    return request.param


def noise(type, *shape):
    random = np.random.default_rng(shape)
    values = random.standard_normal(shape) * (1000 if type == "short" else 1)
    if "complex" in type:
        values = values + 1j * random.standard_normal(shape)
    return values.astype(DTYPES[type])


def check(actual, expected, type):
    """The result has this type, and is as accurate as the type allows."""
    assert actual.dtype == DTYPES[type]
    assert actual.shape == expected.shape
    tolerance = 30 * np.finfo(actual.dtype).eps * np.abs(expected).max()
    assert_allclose(actual, expected, rtol=0, atol=tolerance)


def filtered(b, a, x):
    return signal.lfilter(b, a, x.astype(np.result_type(x, np.float64)), axis=0)


@pytest.mark.parametrize(
    ("samples", "taps", "result"),
    [
        ("float", "float", "float"),
        ("short", "float", "float"),
        ("complex", "float", "complex"),
        ("float", "complex", "complex"),
        ("dcomplex", "double", "dcomplex"),
    ],
)
def test_fir(backend, samples, taps, result):
    text = f"import fir; y main(stream {samples} x, {taps} h[k]) {{ y = fir(x, h); }}"
    x, h = noise(samples, 70), noise(taps, 9)
    check(idea.compile(text, backend=backend)(x, h), filtered(h, 1, x), result)


def test_fir_bank(backend):
    text = """
        import "fir.idea";
        y main(stream float [c]x, float h[c][k]) { [c]y = fir([c]x, h[c][k]); }"""
    x, h = noise("float", 40, 3), noise("float", 3, 5)
    expected = np.stack([filtered(h[c], 1, x[:, c]) for c in range(3)], axis=1)
    check(idea.compile(text, backend=backend)(x, h), expected, "float")


@pytest.mark.parametrize(
    ("samples", "taps"), [("float", "float"), ("complex", "float"), ("double", "double")]
)
def test_biquad(backend, samples, taps):
    text = f"""
        import biquad;
        y main(stream {samples} x, {taps} b[i], {taps} a[i]) {{ y = biquad(x, b, a); }}"""
    x = noise(samples, 150)
    b, a = (3 * np.array(signal.butter(2, 0.3))).astype(DTYPES[taps])
    check(idea.compile(text, backend=backend)(x, b, a), filtered(b, a, x), samples)


def test_biquads_in_series(backend):
    text = """
        import biquad;
        y main(stream float x, float sos[s][c]) {
            range i = 3;
            b[s][i] = sos[s][i];
            a[s][i] = sos[s][3 + i];
            y = biquad(biquad(x, b[0][i], a[0][i]), b[1][i], a[1][i]);
        }"""
    x, sos = noise("float", 150), signal.butter(4, 0.4, output="sos")
    check(idea.compile(text, backend=backend)(x, sos), signal.sosfilt(sos, x), "float")


@pytest.mark.parametrize(("type", "factor"), [("float", 1), ("float", 12), ("complex", 3)])
def test_decimate(backend, type, factor):
    text = f"""
        import decimator;
        y main(stream {type} x, float h[k], int factor) {{ y = decimate(x, h, factor); }}"""
    x, h = noise(type, 100), noise("float", 10)
    expected = filtered(h, 1, x)[factor - 1 :: factor]
    check(idea.compile(text, backend=backend)(x, h, factor), expected, type)


@pytest.mark.parametrize(("type", "factor"), [("float", 5), ("float", 12), ("complex", 3)])
def test_interpolate(backend, type, factor):
    text = f"""
        import interpolator;
        y main(stream {type} x, float h[k]) {{ y = interpolate(x, h, {factor}); }}"""
    x, h = noise(type, 30), noise("float", 10)
    stuffed = np.kron(x, np.eye(factor)[0])
    check(idea.compile(text, backend=backend)(x, h), filtered(h, 1, stuffed), type)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("decimate(x, h, 0)", "must not be empty"),
        ("interpolate(x, h, 0)", "must not be empty"),
        ("moving_average(x, -1)", "must not be empty"),
        ("biquad(x, h, h)", "has size 4, but 'biquad' needs 3"),
    ],
)
def test_senseless_sizes_are_refused(backend, call, message):
    text = f"""
        import biquad; import decimator; import interpolator; import moving_average;
        y main(stream float x, float h[4]) {{ y = {call}; }}"""
    with pytest.raises(idea.CompileError, match=message):
        idea.compile(text, backend=backend)([1, 2], [1, 2, 3, 4])


def test_rational_resampler(backend):
    text = """
        import decimator;
        import interpolator;
        y main(stream float x, float h[k]) {
            range one = 1;
            keep[one] = 1;
            y = decimate(interpolate(x, h, 3), keep, 2);
        }"""
    x, h = noise("float", 40), noise("float", 12)
    expected = signal.upfirdn(h.astype(float), x, up=3)[1:120:2]
    check(idea.compile(text, backend=backend)(x, h), expected, "float")


@pytest.mark.parametrize("name", ["hann", "hamming", "blackman", "bartlett", "kaiser"])
def test_window(backend, name):
    more, window = (", 8.6", (name, 8.6)) if name == "kaiser" else ("", name)
    text = f"""
        import windows;
        range n = 21;
        periodic[n] = {name}(n, #n{more});
        symmetric[n] = {name}(n, #n - 1{more});"""
    periodic, symmetric = idea.compile(text, backend=backend)()
    check(periodic, signal.get_window(window, 21), "float")
    check(symmetric, signal.get_window(window, 21, fftbins=False), "float")


def test_bessel_i0(backend):
    text = "import windows; y main(stream double x) { y = bessel_i0(x); }"
    x = np.array([0, 1e-3, 1, -4, 30, 200])
    assert_allclose(idea.compile(text, backend=backend)(x), special.i0(x), rtol=1e-13)


@pytest.mark.parametrize("frequency", [0.013, -0.31, 0.5, 2.25])
def test_oscillators(backend, frequency):
    text = """
        import oscillator;
        z, c, s main(double f) { z = oscillator(f); c = cosine(f); s = sine(f); }"""
    z, c, s = idea.compile(text, backend=backend)(frequency, tokens=50)
    expected = np.exp(2j * np.pi * frequency * np.arange(50))
    check(z, expected, "complex")
    check(c + 1j * s, expected, "complex")


def test_oscillator_follows_a_stream_of_frequencies(backend):
    text = "import oscillator; z main(stream double f) { z = oscillator(f); }"
    f = noise("double", 80) / 5
    expected = np.exp(2j * np.pi * (np.cumsum(f) - f))
    check(idea.compile(text, backend=backend)(f), expected, "complex")


def test_oscillator_does_not_drift():
    frequency, block, blocks = 0.123456789, 2**20, 32
    program = idea.compile("import oscillator; y main(double f) { y = phase(f); }")
    stream = program.start({"f": frequency})
    for _ in range(blocks):
        last = stream.pull(block)["y"][-1]
    cycles = Fraction(frequency) * (block * blocks - 1)
    assert last == pytest.approx(2 * np.pi * float(cycles - round(cycles)), abs=3e-7)


@pytest.mark.parametrize(
    ("type", "result"), [("short", "float"), ("double", "double"), ("complex", "complex")]
)
def test_moving_average(backend, type, result):
    text = f"import moving_average; y main(stream {type} x) {{ y = moving_average(x, 7); }}"
    x = noise(type, 60)
    check(idea.compile(text, backend=backend)(x), filtered(np.ones(7) / 7, 1, x), result)


def test_the_importers_names_do_not_disturb_the_library(backend):
    imports = "".join(f"import {path.stem};" for path in LIBRARY.glob("*.idea"))
    text = f"""{imports}
        range k = 2, n = 3;
        p = 5;
        step = 7;
        out main(stream float x, float h[i]) {{
            out = moving_average(interpolate(x, h, 2), 3) * cosine(0.125);
        }}"""
    x, h = noise("float", 20), noise("float", 6)
    expected = filtered(np.convolve(h, np.ones(3) / 3), 1, np.kron(x, [1, 0]))
    expected *= np.cos(np.pi / 4 * np.arange(40))
    check(idea.compile(text, backend=backend)(x, h), expected, "float")


def test_the_library_is_package_data():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    files = [path.name for path in LIBRARY.iterdir()]
    assert "fir.idea" in files
    for name in files:
        assert any(fnmatch(name, pattern) for pattern in settings["package-data"]["*"])


@pytest.mark.parametrize(("taps", "factor"), [(3, 2), (2, 5), (6, 3), (17, 4)])
def test_interpolate_spreads_a_nan_or_an_infinity_only_as_far_as_its_taps(taps, factor):
    text = "import interpolator; y main(stream float x, float h[k]) { y = interpolate(x, h, %d); }"
    x, h = np.arange(100.0), np.arange(1.0, taps + 1)
    x[[20, 70]] = np.nan, np.inf
    stuffed = np.zeros(100 * factor)
    stuffed[::factor] = x
    expected = np.convolve(stuffed, h)[: len(stuffed)]
    np.testing.assert_array_equal(idea.compile(text % factor)(x, h), expected)
