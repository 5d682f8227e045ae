"""Carries the bounds of a clamped real through a cast to an integer."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from xdsl.ir import Attribute, Operation, SSAValue

from idea.dialects import ranges, stream
from idea.dialects.builder import constant_of
from idea.dialects.lanes import predicate_of
from idea.dialects.types import bit_width, dtype_of
from idea.passes.analysis.bounds import Bounds, Interval

_ARITHMETIC: dict[str, Callable[[Fraction, Fraction], Fraction]] = {
    "arith.addf": operator.add,
    "arith.subf": operator.sub,
    "arith.mulf": operator.mul,
    "arith.divf": operator.truediv,
}


class Reals(NamedTuple):
    low: float = -math.inf
    high: float = math.inf
    nan: bool = True
    """Whether it may also be NaN."""

    @property
    def is_finite(self) -> bool:
        return not self.nan and math.isfinite(self.low) and math.isfinite(self.high)

    def union(self, other: "Reals") -> "Reals":
        return Reals(min(self.low, other.low), max(self.high, other.high), self.nan or other.nan)

    def negated(self) -> "Reals":
        return Reals(-self.high, -self.low, self.nan)

    def maximum(self, other: "Reals") -> "Reals":
        """It skips NaN."""
        lows = [max(self.low, other.low), *[other.low] * self.nan, *[self.low] * other.nan]
        return Reals(min(lows), max(self.high, other.high), self.nan and other.nan)


class BoundsThroughReals(Bounds):
    def __init__(
        self,
        of_read: Callable[[Operation], Interval | None],
        of_real_read: Callable[[Operation], Reals],
    ) -> None:
        super().__init__(of_read)
        self._of_real_read = of_real_read
        self._reals: dict[SSAValue, Reals] = {}

    def _unwrapped(self, value: SSAValue) -> Interval | None:
        op = value.owner
        match getattr(op, "name", ""), list(getattr(op, "operands", ())):
            case "arith.fptosi" | "arith.fptoui", [real] if self.of_real(real).is_finite:
                return Interval(*map(int, self.of_real(real)[:2]))
            case "arith.cmpf", [left, right]:
                assert isinstance(op, Operation)
                return _compare(predicate_of(op), self.of_real(left), self.of_real(right))
            case "arith.andi", [left, right] if bit_width(value.type) == 1:
                return Interval(*map(min, self.of(left), self.of(right)))
            case "arith.select", [truth, yes, no] if self.of(truth).low == self.of(truth).high:
                return self.of(yes if self.of(truth).low else no)
        return super()._unwrapped(value)

    def of_real(self, value: SSAValue) -> Reals:
        if value not in self._reals:
            # Feedback meets this first guess.
            self._reals[value] = Reals()
            self._reals[value] = self._of_real(value)
        return self._reals[value]

    def _of_real(self, value: SSAValue) -> Reals:
        op = value.owner
        if (constant := constant_of(value)) is not None:
            return Reals() if math.isnan(constant) else Reals(constant, constant, False)
        if isinstance(op, ranges.ReadOp | stream.ReadOp):
            return self._of_real_read(op)
        if not isinstance(op, Operation):
            return Reals()
        if op.name == "arith.sitofp":
            return _rounded([*map(Fraction, self.of(op.operands[0]))], value.type)
        if op.name == "arith.select":
            least, most = self.of(op.operands[0])
            return self.of_real(op.operands[2 - least]).union(self.of_real(op.operands[2 - most]))
        if not op.operands or dtype_of(op.operands[0].type).kind != "f":
            return Reals()
        return _transfer(op, self.of_real(op.operands[0]), self.of_real(op.operands[-1]))


def _transfer(op: Operation, a: Reals, b: Reals) -> Reals:
    type = op.results[0].type
    match op.name:
        case "arith.extf":
            return a
        case "arith.negf":
            return a.negated()
        case "math.absf":
            return Reals(max(a.low, -a.high, 0), max(-a.low, a.high), a.nan)
        case "arith.maxnumf":
            return a.maximum(b)
        case "arith.minnumf":
            return a.negated().maximum(b.negated()).negated()
        case _ if not (a.is_finite and b.is_finite):
            return Reals()
        case "math.floor" | "math.ceil" | "math.round" | "math.trunc":
            return Reals(math.floor(a.low), math.ceil(a.high), False)
        case "arith.truncf":
            return _rounded([*map(Fraction, a[:2])], type)
        case "arith.divf" if b.low <= 0 <= b.high:
            return Reals()
        case name if name in _ARITHMETIC:
            corners = [_ARITHMETIC[name](Fraction(x), Fraction(y)) for x in a[:2] for y in b[:2]]
            return _rounded(corners, type)
    return Reals()


def _rounded(exact: list[Fraction], type: Attribute) -> Reals:
    """Outwards, so that it holds whether or not a product is fused or a denormal flushed."""
    info = np.finfo(dtype_of(type))
    if max(map(abs, exact)) > float(info.max):
        return Reals()

    def down(number: Fraction) -> float:
        near = info.dtype.type(float(number))
        below = float(near if float(near) <= number else np.nextafter(near, -info.max))
        return 0.0 if 0 < below < info.tiny else below

    return Reals(down(min(exact)), -down(-max(exact)), False)


def _compare(predicate: str, a: Reals, b: Reals) -> Interval:
    if a.nan or b.nan or predicate[1:] not in ("lt", "le", "gt", "ge"):
        return Interval(0, 1)
    test = getattr(operator, predicate[1:])
    outcomes = [int(test(x, y)) for x in a[:2] for y in b[:2]]
    return Interval(min(outcomes), max(outcomes))
