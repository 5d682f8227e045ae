"""The floating-point formats, and constants to any precision from integer arithmetic."""

import math
from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Format:
    width: int
    fraction_bits: int
    bias: int

    @property
    def precision(self) -> int:
        return self.fraction_bits + 1

    @property
    def smallest_normal(self) -> float:
        return 2.0 ** (1 - self.bias)


FORMATS = {32: Format(32, 23, 127), 64: Format(64, 52, 1023)}


def _inverse_tangent(n: int, bits: int, *, hyperbolic: bool = False) -> Fraction:
    """atan(1 / n) or atanh(1 / n) by its series, good to `bits` binary places."""
    one = 1 << (bits + 16)
    total, power, odd = 0, one // n, 1
    while power:
        total += power // odd if hyperbolic or odd % 4 == 1 else -(power // odd)
        power, odd = power // (n * n), odd + 2
    return Fraction(total, one)


# Reducing the largest double takes about 1,200 bits.
PI = 16 * _inverse_tangent(5, 1280) - 4 * _inverse_tangent(239, 1280)
LN2 = 2 * _inverse_tangent(3, 128, hyperbolic=True)
LN10 = 3 * LN2 + 2 * _inverse_tangent(9, 128, hyperbolic=True)


def pieces(number: Fraction, *lengths: int) -> list[float]:
    """Terms with so many significant bits each, largest first, whose sum is close to the number."""
    found = []
    for length in lengths:
        unit = Fraction(2) ** (math.frexp(number)[1] - length)
        piece = round(number / unit) * unit
        found.append(float(piece))
        number -= piece
    return found
