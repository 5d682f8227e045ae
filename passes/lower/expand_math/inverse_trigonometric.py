"""asin, acos, atan and atan2."""

import math

from idea.passes.lower.expand_math.coefficients import ASIN, ATAN
from idea.passes.lower.expand_math.constants import PI, pieces
from idea.passes.lower.expand_math.terms import (
    Term,
    multiply_add,
    odd_polynomial,
    polynomial,
    where,
)


def _small_sine(x: Term) -> tuple[Term, Term, Term]:
    """Whether |x| > 1/2, a sine s of at most 1/2, and (asin(s) - s) / s.

    It is |x|, or past 1/2 the sine of half of acos |x|.
    """
    size = abs(x)
    steep = size > 0.5
    square = where(steep, multiply_add(size, -0.5, 0.5), size * size)
    return steep, where(steep, square.math("sqrt"), size), square * polynomial(square, ASIN)


def _from_right_angle(sine: Term, excess: Term) -> Term:
    """pi / 2 - sine (1 + excess), with the large parts cancelled first."""
    high, low = pieces(PI / 2, sine.format.precision, sine.format.precision)
    return (high - sine) - multiply_add(sine, excess, -low)


def asin(x: Term) -> Term:
    steep, sine, excess = _small_sine(x)
    angle = where(steep, _from_right_angle(sine + sine, excess), multiply_add(sine, excess, sine))
    return angle.math("copysign", x)


def acos(x: Term) -> Term:
    steep, sine, excess = _small_sine(x)
    complement = _from_right_angle(where(steep, sine, x), excess)
    half = where(x < 0, complement, multiply_add(sine, excess, sine))
    return where(steep, half + half, complement)


def _acute_angle(slope: Term, steep: Term) -> Term:
    """atan(slope), or where steep atan(1 / slope), for a slope from 0 to 1."""
    angle = odd_polynomial(slope, ATAN)
    return where(steep, math.pi / 2 - angle, angle)


def atan(x: Term) -> Term:
    size = abs(x)
    steep = size > 1
    return _acute_angle(where(steep, 1 / size, size), steep).math("copysign", x)


def atan2(y: Term, x: Term) -> Term:
    rise, run = abs(y), abs(x)
    steep = rise > run
    slope = where(steep, run, rise) / where(steep, rise, run)
    # Two zeros, or two infinities, have no quotient.
    slope = where(rise.equals(run), where(rise.equals(0), 0, x.like(1)), slope)
    angle = _acute_angle(slope, steep)
    return where(x.bits() < 0, math.pi - angle, angle).math("copysign", y)
