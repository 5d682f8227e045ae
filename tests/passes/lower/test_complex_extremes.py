"""Complex functions near the ends of the range, against NumPy's long double, which has room."""

import functools
import itertools

import numpy as np
import pytest

import idea

TYPES = {"complex": np.complex64, "dcomplex": np.complex128}
TEXT = """root, ratio, power, grown, size main({0} a, {0} b, {0} e, {0} g) {{
    root = sqrt(a); ratio = a / b; power = pow(a, e); grown = exp(g); size = abs(a);
}}"""
everywhere = pytest.mark.parametrize(
    ("type", "backend"), list(itertools.product(TYPES, ["llvm", "interp"]))
)


@functools.cache
def program(type, backend):
    return idea.compile(TEXT.format(f"stream {type}"), backend=backend, strict_fp=True)


@everywhere
def test_a_result_that_fits_is_right(type, backend):
    dtype = TYPES[type]
    limits = np.finfo(dtype)
    most, least = float(limits.max), float(limits.smallest_subnormal)
    parts = [0.9 * most, -0.6 * most, 1.5, 3 * least, -1000 * least, 0]
    numbers = [complex(x, y) for x in parts for y in parts if x or y]
    a, b = np.array(list(itertools.product(numbers, numbers)), dtype).T
    e = np.resize(np.array([0.5, -1, 0.25 + 1j, 1], dtype), a.size)
    near = np.log(most)
    g = [near + 0.15 + 0.75j, near + 0.3 - 2.35j, near + 30 + 1e-20j, near - 1 + 3j, -near + 1j]
    g = np.resize(np.array(g, dtype), a.size)
    wide = [z.astype(np.clongdouble) for z in (a, b, e, g)]
    right = np.sqrt(wide[0]), wide[0] / wide[1], wide[0] ** wide[2], np.exp(wide[3]), abs(wide[0])
    with np.errstate(all="ignore"):
        for name, got, want in zip(TEXT.split(), program(type, backend)(a, b, e, g), right):
            fits = np.maximum(abs(want.real), abs(want.imag)) < most
            # A power has the error of its logarithm, which is in the hundreds here.
            allowed = limits.eps * (2000 if name == "power," else 8) * abs(want) + 2 * least
            assert fits.sum() > 500, name
            assert np.all(abs(got - want)[fits] <= allowed[fits]), name
        imaginary = program(type, backend)(a, b, e, g)[3][2].imag
    np.testing.assert_allclose(imaginary, float(right[3][2].imag), rtol=8 * limits.eps)


@everywhere
def test_infinities_and_nans_give_what_c_gives(type, backend):
    parts = [np.inf, -np.inf, np.nan, 2, -2, 0]
    z = np.array([complex(x, y) for x in parts for y in parts], TYPES[type])
    root, _, _, grown, size = program(type, backend)(z, z, z, z)
    with np.errstate(all="ignore"):
        for got, want in ((root, np.sqrt(z)), (grown, np.exp(z)), (size, np.hypot(z.real, z.imag))):
            np.testing.assert_allclose(got.real, want.real, rtol=1e-6)
            np.testing.assert_allclose(got.imag, want.imag, rtol=1e-6)
