"""exp, and the hyperbolic functions."""

from idea.passes.lower.expand_math.coefficients import EXP, SINH, TANH
from idea.passes.lower.expand_math.constants import LN2, pieces
from idea.passes.lower.expand_math.exact import exact_sum, nearest_multiple, power_of_two
from idea.passes.lower.expand_math.terms import (
    Term,
    multiply_add,
    odd_polynomial,
    polynomial,
    where,
)

LN2_PIECES = {32: pieces(LN2, 16, 24), 64: pieces(LN2, 42, 53)}
"""The first is so short that its product with any exponent is exact."""

_SATURATED = {32: 105, 64: 750}
"""Past this size of x, exp(x) is 0 or infinite, and so is half of it."""


def _reduce(x: Term) -> tuple[Term, Term, Term]:
    """The k nearest x / ln 2 as an integer, x less k times the first piece of ln 2, and k."""
    limit, ln2 = _SATURATED[x.format.width], LN2_PIECES[x.format.width][0]
    x = x.at_most(limit).at_least(-limit)
    multiple, exponent = nearest_multiple(x, float(1 / LN2))
    return exponent, multiply_add(multiple, -ln2, x), multiple


def _scale(x: Term, exponent: Term) -> Term:
    """In two steps, so that both powers are normal and only the result overflows or underflows."""
    half = exponent >> 1
    return x * power_of_two(half) * power_of_two(exponent - half)


def _remainder(x: Term) -> tuple[Term, Term]:
    """k, and x - k ln 2."""
    exponent, rough, multiple = _reduce(x)
    return exponent, multiply_add(multiple, -LN2_PIECES[x.format.width][1], rough)


def _less_one(rest: Term) -> Term:
    """exp(rest) - 1, up to half of ln 2."""
    return multiply_add(rest * rest, polynomial(rest, EXP), rest)


def _unscaled(x: Term) -> tuple[Term, Term]:
    """m and k, such that exp(x) = m 2^k."""
    exponent, rest = _remainder(x)
    return _less_one(rest) + 1, exponent


def exp(x: Term) -> Term:
    return _scale(*_unscaled(x))


def exp2(x: Term) -> Term:
    limit = 1.5 * _SATURATED[x.format.width]
    x = x.at_most(limit).at_least(-limit)
    multiple, exponent = nearest_multiple(x, 1)
    return _scale(_less_one((x - multiple) * float(LN2)) + 1, exponent)


def expm1(x: Term) -> Term:
    """(m - 2^-k) 2^k, for exp(x) = m 2^k. Past the clamps, the smaller term no longer counts."""
    exponent, rest = _remainder(x.at_least(-40))
    offset = 1 - power_of_two(0 - exponent.at_most(64))
    return _scale(_less_one(rest) + offset, exponent).math("copysign", x)


def exp_of_sum(x: Term, tail: Term) -> Term:
    """exp(x + tail) for a tiny tail. Before the last rounding it is within half an ULP, so that a
    result that can be exact is."""
    exponent, rough, multiple = _reduce(x)
    tail = where(abs(x) < _SATURATED[x.format.width], tail, 0)
    rest, tail = exact_sum(rough, multiply_add(multiple, -LN2_PIECES[x.format.width][1], tail))
    linear, lost = exact_sum(x.like(1), rest)
    small = multiply_add(rest * rest, polynomial(rest, EXP), multiply_add(tail, linear, lost))
    return _scale(linear + small, exponent)


def _half_exp(x: Term) -> Term:
    """Finite a little past where exp(x) overflows."""
    significand, exponent = _unscaled(x)
    return _scale(significand, exponent - 1)


def sinh(x: Term) -> Term:
    size = abs(x)
    half = _half_exp(size)
    return where(size < 1, odd_polynomial(size, SINH), half - 0.25 / half).math("copysign", x)


def cosh(x: Term) -> Term:
    half = _half_exp(abs(x))
    return half + 0.25 / half


def tanh(x: Term) -> Term:
    size = abs(x)
    # By 20 the result is 1, and one power of two is enough for the scale.
    significand, exponent = _unscaled(size.at_most(20) * 2)
    large = 1 - 2 / multiply_add(significand, power_of_two(exponent), 1)
    return where(size < 0.625, odd_polynomial(size, TANH), large).math("copysign", x)
