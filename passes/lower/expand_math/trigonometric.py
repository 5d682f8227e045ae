"""sin, cos and tan."""

import math
from collections.abc import Callable

from idea.passes.lower.expand_math.coefficients import COS, SIN, TAN
from idea.passes.lower.expand_math.exact import times_sign
from idea.passes.lower.expand_math.library import rarely
from idea.passes.lower.expand_math.quarter_turns import (
    Reduced,
    moderate_limit,
    reduce_huge,
    reduce_moderate,
)
from idea.passes.lower.expand_math.terms import (
    Term,
    multiply_add,
    odd_polynomial,
    polynomial,
    where,
)


def _sine(angle: Reduced) -> Term:
    turns, rest, _ = angle
    square = rest * rest
    cosine = multiply_add(square, polynomial(square, COS), 1)
    size = where((turns & 1).equals(0), odd_polynomial(rest, SIN), cosine)
    return times_sign(size, turns << (rest.format.width - 2))


def _cosine(angle: Reduced) -> Term:
    return _sine(angle._replace(turns=angle.turns + 1))


def _tangent(angle: Reduced) -> Term:
    turns, rest, tail = angle
    square = rest * rest
    # The slope magnifies the rounding of the angle, so its tail is needed here.
    small = multiply_add(rest * square, polynomial(square, TAN), multiply_add(tail, square, tail))
    tangent = rest + small
    return where((turns & 1).equals(0), tangent, -1 / tangent)


def _of_size(x: Term, function: Callable[[Reduced], Term]) -> Term:
    def huge(size: Term) -> Term:
        return where(size < math.inf, function(reduce_huge(size)), math.nan)

    huge.__name__ = f"{function.__name__}_of_huge"
    size = abs(x)
    return rarely(size > moderate_limit(x), huge, [size], function(reduce_moderate(size)))


def sin(x: Term) -> Term:
    return times_sign(_of_size(x, _sine), x.bits())


def cos(x: Term) -> Term:
    return _of_size(x, _cosine)


def tan(x: Term) -> Term:
    return times_sign(_of_size(x, _tangent), x.bits())
