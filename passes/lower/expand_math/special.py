"""erf, sinc and the cube root."""

import math

from idea.passes.lower.expand_math.coefficients import ERF, ERFC, SINC
from idea.passes.lower.expand_math.exact import exact_product
from idea.passes.lower.expand_math.exponential import exp
from idea.passes.lower.expand_math.logarithm import log
from idea.passes.lower.expand_math.rounding import round_to_even
from idea.passes.lower.expand_math.terms import Term, multiply_add, polynomial, where

_ERF_IS_ONE = {32: 4, 64: 6}


def erf(x: Term) -> Term:
    size = abs(x).at_most(_ERF_IS_ONE[x.format.width])
    square = size * size
    small = size * (polynomial(square, ERF) + 1)
    large = multiply_add(-exp(-square), polynomial((size - 2) / (size + 2), ERFC), 1)
    return where(size < 1, small, large).math("copysign", x)


def sinc(x: Term) -> Term:
    """With x = n + r for a whole n, it is sinc(r) r / x, negated for an odd n."""
    size = abs(x)
    whole = round_to_even(size)
    rest, half = size - whole, whole * 0.5
    square = rest * rest
    central = multiply_add(square, polynomial(square, SINC), 1)
    scale = where(round_to_even(half).equals(half), rest, 0 - rest) / size
    return where(whole.equals(0), central, central * scale)


def cbrt(x: Term) -> Term:
    """One step of Newton's method, so nearly exact that a cube gives its root."""
    size = abs(x)
    rough = exp(log(size) * (1 / 3))
    square, lost = exact_product(rough, rough)
    root = rough + (size / rough - square - lost) / (rough * 3)
    return where((size > 0) & (size < math.inf), root.math("copysign", x), x)
