"""Logarithms. With x = 2^e (1 + f) and s = f / (2 + f), log(x) = e ln 2 + 2 atanh(s)."""

import math
from fractions import Fraction

from xdsl.dialects.builtin import i32

from idea.dialects.types import lane_type
from idea.passes.lower.expand_math.coefficients import ATANH, ATANH_REST
from idea.passes.lower.expand_math.constants import LN2, LN10, pieces
from idea.passes.lower.expand_math.exact import exact_product, exact_sum
from idea.passes.lower.expand_math.exponential import LN2_PIECES
from idea.passes.lower.expand_math.terms import Term, multiply_add, polynomial, where

_LOG10_2_PIECES = {32: pieces(LN2 / LN10, 16, 24), 64: pieces(LN2 / LN10, 42, 53)}


def _reduce(x: Term) -> tuple[Term, Term]:
    """e and f, with 1 + f between the square roots of 1/2 and 2, for a finite positive x."""
    places, denormal = x.format.fraction_bits, x < x.format.smallest_normal
    bits = where(denormal, x * 2.0**places, x).bits()
    shift = (bits - x.like(math.sqrt(0.5)).bits()) >> places
    # Only AVX-512 converts vectors of 64-bit integers.
    exponent = shift.resize(i32).cast("sitofp", lane_type(x.value.type))
    return where(denormal, exponent - places, exponent), (bits - (shift << places)).from_bits() - 1


def _shortfall(f: Term) -> Term:
    """f - log(1 + f), which is small, so that the rounding of s hardly counts."""
    s = f / (f + 2)
    square = s * s
    return s * multiply_add(-square, polynomial(square, ATANH), f)


def _with_special_cases(x: Term, usual: Term) -> Term:
    outside = where(x.equals(0), -math.inf, x.like(math.nan))
    return where(x > 0, where(x < math.inf, usual, x), outside)


def log(x: Term) -> Term:
    (exponent, f), (ln2, ln2_rest) = _reduce(x), LN2_PIECES[x.format.width]
    small = f + multiply_add(exponent, ln2_rest, -_shortfall(f))
    return _with_special_cases(x, multiply_add(exponent, ln2, small))


def log1p(x: Term) -> Term:
    """What the rounding of 1 + x loses counts by the slope of the logarithm."""
    whole = x + 1
    rough = log(whole)
    usual = rough + (x - (whole - 1)) / whole
    return where((whole > 0) & (whole < math.inf), usual.math("copysign", x), rough)


def _scaled_log1p(f: Term, factor: Fraction) -> Term:
    high, low = pieces(factor, f.format.precision, f.format.precision)
    return multiply_add(f, high, multiply_add(_shortfall(f), -high, f * low))


def log2(x: Term) -> Term:
    exponent, f = _reduce(x)
    return _with_special_cases(x, exponent + _scaled_log1p(f, 1 / LN2))


def log10(x: Term) -> Term:
    (exponent, f), (high, low) = _reduce(x), _LOG10_2_PIECES[x.format.width]
    small = multiply_add(exponent, low, _scaled_log1p(f, 1 / LN10))
    return _with_special_cases(x, multiply_add(exponent, high, small))


def log_with_tail(x: Term) -> tuple[Term, Term]:
    """Two doubles whose sum is log(x) to about 64 bits, for a finite positive x."""
    (exponent, f), (ln2, ln2_rest) = _reduce(x), LN2_PIECES[64]
    divisor, divisor_tail = exact_sum(x.like(2), f)
    s = f / divisor
    back, back_tail = exact_product(s, divisor)
    s_tail = multiply_add(-s, divisor_tail, f - back - back_tail) / divisor

    square, square_tail = exact_product(s, s)
    cube, cube_tail = exact_product(square, s)
    cube_tail = multiply_add(square_tail, s, cube_tail)
    two_thirds, two_thirds_rest = pieces(Fraction(2, 3), 53, 53)
    cubic, tail = exact_product(cube, x.like(two_thirds))
    tail = multiply_add(cube_tail, two_thirds, multiply_add(cube, two_thirds_rest, tail))
    # The tail of s counts by the slope of 2 atanh(s).
    tail = multiply_add(exponent, ln2_rest, tail + (s_tail + s_tail) / (1 - square))

    total = exponent * ln2
    for term in (s + s, cubic, cube * square * polynomial(square, ATANH_REST)):
        total, lost = exact_sum(total, term)
        tail += lost
    return total, tail
