"""pow, as exp(y log x) in more precision than the result has."""

import math

from xdsl.dialects.builtin import f32, f64

from idea.passes.lower.expand_math.exact import exact_product
from idea.passes.lower.expand_math.exponential import exp, exp_of_sum
from idea.passes.lower.expand_math.logarithm import log, log_with_tail
from idea.passes.lower.expand_math.rounding import round_to_even
from idea.passes.lower.expand_math.terms import Term, multiply_add, where

_SATURATED = 2.0**70
"""To this power, every base but 1 gives 0 or infinity."""


def _positive_power(x: Term, y: Term) -> Term:
    y = y.at_most(_SATURATED).at_least(-_SATURATED)
    if x.format.width == 32:
        return exp(y.cast("extf", f64) * log(x.cast("extf", f64))).cast("truncf", f32)
    logarithm, tail = log_with_tail(x)
    product, lost = exact_product(y, logarithm)
    return exp_of_sum(product, multiply_add(y, tail, lost))


def power(x: Term, y: Term) -> Term:
    size = abs(x)
    vanishes = size.equals(0)
    extreme = where(vanishes ^ (y < 0), 0, x.like(math.inf))
    result = where(vanishes | size.equals(math.inf), extreme, _positive_power(size, y))

    whole, half = round_to_even(y).equals(y), y * 0.5
    result = where(whole & round_to_even(half).differs(half), result.math("copysign", x), result)
    undefined = ((x < 0) & (x > -math.inf) & ~whole) | x.differs(x) | y.differs(y)
    return where(x.equals(1) | y.equals(0), 1, where(undefined, math.nan, result))
