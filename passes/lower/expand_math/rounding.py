"""Rounding to whole numbers, for processors without an instruction for it."""

from idea.passes.lower.expand_math.terms import Term, where


def round_to_even(x: Term) -> Term:
    """From the first number without a fraction up, an addition does the rounding."""
    size, whole = abs(x), 2.0**x.format.fraction_bits
    return where(size < whole, size + whole - whole, size).math("copysign", x)


def floor(x: Term) -> Term:
    nearest = round_to_even(x)
    return where(nearest > x, nearest - 1, nearest)


def ceil(x: Term) -> Term:
    return -floor(-x)


def trunc(x: Term) -> Term:
    return floor(abs(x)).math("copysign", x)


def round_away(x: Term) -> Term:
    size = abs(x)
    nearest = round_to_even(size)
    return where((size - nearest).equals(0.5), nearest + 1, nearest).math("copysign", x)
