"""Complex operations in terms of real ones."""

import math
from collections.abc import Callable
from functools import wraps

from xdsl.dialects.builtin import f32, f64
from xdsl.ir import SSAValue

from idea.dialects.builder import Build, Values

_Expansion = Callable[..., Values]

_HUGE, _TINY = 2.0**1021, 2.0**-968
"""Sums of doubles above the one may overflow, and products below the other lose digits."""


def _in_double(expansion: _Expansion) -> _Expansion:
    """Single precision then neither overflows on the way nor loses digits to cancellation. The
    expansion is told whether its operands are doubles, which need `scaling` for that."""

    @wraps(expansion)
    def widened(b: Build, *parts: SSAValue) -> Values:
        if parts[0].type != f32:
            return expansion(b, *parts, scaling=True)
        results = expansion(b, *(b.cast("extf", part, f64) for part in parts), scaling=False)
        return [b.cast("truncf", result, f32) for result in results]

    return widened


def _moderated(b: Build, x: SSAValue, y: SSAValue, undo: Callable[[float], float]) -> Values:
    """A number times a power of 4 that takes it away from the ends of the range, and then `undo`
    of that factor."""
    larger = b.arith("maxnumf", b.math("absf", x), b.math("absf", y))
    huge, tiny = b.compare("ogt", larger, _HUGE), b.compare("olt", larger, _TINY)

    def of_factor(f: Callable[[float], float]) -> SSAValue:
        return b.select(huge, f(0.25), b.select(tiny, f(2.0**108), b.constant(f(1), f64)))

    factor = of_factor(float)
    return b.arith("mulf", x, factor), b.arith("mulf", y, factor), of_factor(undo)


def multiply(b: Build, p: SSAValue, q: SSAValue, r: SSAValue, s: SSAValue) -> Values:
    real = b.arith("subf", b.arith("mulf", p, r), b.arith("mulf", q, s))
    return real, b.arith("addf", b.arith("mulf", p, s), b.arith("mulf", q, r))


@_in_double
def divide(b: Build, p: SSAValue, q: SSAValue, r: SSAValue, s: SSAValue, scaling: bool) -> Values:
    if not scaling:
        return _quotient(b, p, q, r, s)
    p, q, above = _moderated(b, p, q, lambda factor: 1 / factor)
    r, s, below = _moderated(b, r, s, float)
    return [b.arith("mulf", x, b.arith("mulf", above, below)) for x in _quotient(b, p, q, r, s)]


def _quotient(b: Build, p: SSAValue, q: SSAValue, r: SSAValue, s: SSAValue) -> Values:
    """Smith's method, which divides through by the larger part of the divisor."""
    real_larger = b.compare("oge", b.math("absf", r), b.math("absf", s))
    large, small = b.select(real_larger, r, s), b.select(real_larger, s, r)
    first, second = b.select(real_larger, p, q), b.select(real_larger, q, p)
    ratio = b.select(b.compare("oeq", large, 0), 0, b.arith("divf", small, large))
    scale = b.arith("addf", large, b.arith("mulf", small, ratio))
    real = b.arith("divf", b.arith("addf", first, b.arith("mulf", second, ratio)), scale)
    # Negating one difference would give a zero the wrong sign.
    cross = b.arith("mulf", first, ratio)
    ends = b.select(real_larger, second, cross), b.select(real_larger, cross, second)
    return real, b.arith("divf", b.arith("subf", *ends), scale)


def magnitude(b: Build, x: SSAValue, y: SSAValue) -> Values:
    def root(x: SSAValue, y: SSAValue) -> SSAValue:
        return b.math("sqrt", b.arith("addf", b.arith("mulf", x, x), b.arith("mulf", y, y)))

    # Scale by a power of two, which is exact, so that the squares neither overflow nor vanish.
    edge, step = (2.0**50, 2.0**70) if x.type == f32 else (2.0**450, 2.0**600)
    larger = b.arith("maxnumf", b.math("absf", x), b.math("absf", y))
    huge, tiny, one = (
        b.compare("ogt", larger, edge),
        b.compare("olt", larger, 1 / edge),
        b.constant(1, x.type),
    )
    up = 2.0**100 if x.type == f32 else step
    scale = b.select(huge, 1 / step, b.select(tiny, up, one))
    unscale = b.select(huge, step, b.select(tiny, 1 / up, one))
    length = b.arith("mulf", root(b.arith("mulf", x, scale), b.arith("mulf", y, scale)), unscale)
    return [b.select(b.compare("oeq", larger, math.inf), larger, length)]


def exponential(b: Build, x: SSAValue, y: SSAValue) -> Values:
    # A size that overflows may have parts that fit, so it is applied in two halves.
    halved = b.compare("ogt", x, 88 if x.type == f32 else 709)
    size = b.math("exp", b.select(halved, b.arith("mulf", x, 0.5), x))
    rest = b.select(halved, size, 1)
    real, imaginary = (
        b.arith("mulf", b.arith("mulf", size, b.math(wave, y)), rest) for wave in ("cos", "sin")
    )
    # As in C, a size of 0 or infinity needs no angle.
    no_angle = b.negate(b.compare("olt", b.math("absf", y), math.inf))
    real = b.select(b.both(no_angle, _is_infinite(b, x)), size, real)
    imaginary = b.select(b.both(no_angle, b.compare("oeq", x, -math.inf)), 0, imaginary)
    return real, b.select(b.compare("oeq", y, 0), y, imaginary)


def _is_infinite(b: Build, x: SSAValue) -> SSAValue:
    return b.compare("oeq", b.math("absf", x), math.inf)


@_in_double
def square_root(b: Build, x: SSAValue, y: SSAValue, scaling: bool) -> Values:
    u, v, undo = _moderated(b, x, y, lambda factor: factor**-0.5) if scaling else (x, y, None)
    halves = [b.arith("mulf", size, 0.5) for size in (magnitude(b, u, v)[0], b.math("absf", u))]
    large = b.math("sqrt", b.arith("addf", *halves))
    large = large if undo is None else b.arith("mulf", large, undo)
    small = b.arith("divf", b.math("absf", y), b.arith("mulf", large, 2))
    small = b.select(b.compare("oeq", large, 0), large, small)
    large, small = (b.select(_is_infinite(b, y), math.inf, part) for part in (large, small))
    negative = b.compare("olt", x, 0)
    return b.select(negative, small, large), b.math("copysign", b.select(negative, large, small), y)


@_in_double
def power(b: Build, p: SSAValue, q: SSAValue, r: SSAValue, s: SSAValue, scaling: bool) -> Values:
    u, v, excess = _moderated(b, p, q, math.log) if scaling else (p, q, None)
    size = magnitude(b, u, v)[0]
    level = b.math("log", size) if excess is None else b.arith("subf", b.math("log", size), excess)
    real, imaginary = exponential(b, *multiply(b, level, b.math("atan2", v, u), r, s))
    no_exponent = b.both(b.compare("oeq", r, 0), b.compare("oeq", s, 0))
    vanishes = b.both(b.compare("oeq", size, 0), b.compare("ogt", r, 0))
    real = b.select(no_exponent, 1, b.select(vanishes, 0, real))
    return real, b.select(b.arith("ori", no_exponent, vanishes), 0, imaginary)


EXPANSIONS: dict[str, _Expansion] = {
    "complex.create": lambda b, x, y: (x, y),
    "complex.re": lambda b, x, y: (x,),
    "complex.im": lambda b, x, y: (y,),
    "complex.add": lambda b, p, q, r, s: (b.arith("addf", p, r), b.arith("addf", q, s)),
    "complex.sub": lambda b, p, q, r, s: (b.arith("subf", p, r), b.arith("subf", q, s)),
    "complex.neg": lambda b, x, y: (b.arith("negf", x), b.arith("negf", y)),
    "complex.conj": lambda b, x, y: (x, b.arith("negf", y)),
    "complex.angle": lambda b, x, y: (b.math("atan2", y, x),),
    "complex.mul": multiply,
    "complex.div": divide,
    "complex.abs": magnitude,
    "complex.exp": exponential,
    "complex.sqrt": square_root,
    "complex.pow": power,
}
"""From the parts of an op's operands to the parts of its result."""
