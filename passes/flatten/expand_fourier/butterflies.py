"""Transforms of a few points, as straight-line code."""

import cmath
import math
from collections.abc import Sequence
from functools import reduce

from xdsl.ir import SSAValue

from idea.dialects.builder import Build, Values
from idea.passes.flatten.split_aggregates.complex_arithmetic import multiply

LARGEST_PRIME = 13
"""A length with a larger factor goes through a convolution instead."""


def smallest_factor(n: int) -> int:
    return next((f for f in range(2, math.isqrt(n) + 1) if n % f == 0), n)


def butterfly(b: Build, points: Sequence[Values], sign: int) -> list[Values]:
    """The transform of points given as real and imaginary parts, with `sign` in the exponent."""
    size = len(points)
    first = 4 if size % 4 == 0 and size > 4 else smallest_factor(size)
    if first == size:
        return _of_prime(b, points, sign)
    rest = size // first
    inner = [butterfly(b, points[q::first], sign) for q in range(first)]
    outer = [
        butterfly(b, [_rotated(b, inner[q][k], sign * q * k, size) for q in range(first)], sign)
        for k in range(rest)
    ]
    return [outer[p % rest][p // rest] for p in range(size)]


def _each(b: Build, name: str, x: Values, y: Values) -> Values:
    return [b.arith(name, p, q) for p, q in zip(x, y)]


def _rotated(b: Build, z: Values, steps: int, size: int) -> Values:
    """`z` turned by `steps / size` of a circle. Quarter turns cost no multiplication."""
    real, imaginary = z
    if 4 * steps % size == 0:
        for _ in range(4 * steps // size % 4):
            real, imaginary = _negative(b, imaginary), real
        return real, imaginary
    root = cmath.exp(2j * math.pi * steps / size)
    return multiply(
        b, real, imaginary, b.constant(root.real, real.type), b.constant(root.imag, real.type)
    )


def _negative(b: Build, x: SSAValue) -> SSAValue:
    made = x.owner
    return made.operands[0] if getattr(made, "name", "") == "arith.negf" else b.arith("negf", x)  # type: ignore[union-attr]


def _of_prime(b: Build, points: Sequence[Values], sign: int) -> list[Values]:
    size = len(points)
    if size < 3:
        pair = (_each(b, name, *points) for name in ("addf", "subf"))
        return list(points if size == 1 else pair)
    # Points q and size - q have conjugate roots, so their sum and difference halve the products.
    half = range(1, size // 2 + 1)
    sums = [_each(b, "addf", points[q], points[-q]) for q in half]
    differences = [_each(b, "subf", points[q], points[-q]) for q in half]

    def total(terms: Sequence[Values]) -> Values:
        return reduce(lambda x, y: _each(b, "addf", x, y), terms)

    def scaled(z: Values, factor: float) -> Values:
        return [b.arith("mulf", part, factor) for part in z]

    results = {0: total([points[0], *sums])}
    for p in half:
        angles = [2 * math.pi * (p * q % size) / size for q in half]
        even = total([points[0], *(scaled(z, math.cos(a)) for z, a in zip(sums, angles))])
        odd = total([scaled(z, sign * math.sin(a)) for z, a in zip(differences, angles)])
        results[p] = b.arith("subf", even[0], odd[1]), b.arith("addf", even[1], odd[0])
        results[size - p] = b.arith("addf", even[0], odd[1]), b.arith("subf", even[1], odd[0])
    return [results[p] for p in range(size)]
