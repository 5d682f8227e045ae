"""The intervals that integers lie in, and the linear forms that they have."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from xdsl.dialects import scf
from xdsl.dialects.builtin import IndexType, IntegerType
from xdsl.ir import Attribute, BlockArgument, Operation, SSAValue

from idea.dialects import collapse, ranges, stream
from idea.dialects.affine import Affine
from idea.dialects.builder import integer_of
from idea.dialects.lanes import predicate_of
from idea.dialects.types import bit_width

_DIVISIONS = dict.fromkeys(("divsi", "divui", "shrsi"), True)
_DIVISIONS |= dict.fromkeys(("remsi", "remui", "andi"), False)
"""Whether each gives the quotient."""


class Interval(NamedTuple):
    """Both ends are included. Integers are signed, and a truth value is 0 or 1."""

    low: int
    high: int

    def within(self, low: int, high: int) -> bool:
        return low <= self.low and self.high <= high

    def union(self, other: "Interval") -> "Interval":
        return Interval(min(self.low, other.low), max(self.high, other.high))


def whole_range(type: Attribute) -> Interval:
    bits = bit_width(type)
    return Interval(0, 1) if bits == 1 else Interval(-(1 << (bits - 1)), (1 << (bits - 1)) - 1)


def is_integer(value: SSAValue) -> bool:
    return isinstance(value.type, IntegerType | IndexType)


def extent_of(index: SSAValue) -> SSAValue | None:
    """The extent that this value runs up to, if it is the index of a range."""
    if not isinstance(index, BlockArgument):
        return None
    space = index.block.parent_op()
    spaces = ranges.MapOp, collapse.ReduceOp, stream.EquationOp, stream.LoopOp
    return space.operands[index.index] if isinstance(space, spaces) else None


def _corners(function: Callable[[int, int], int], a: Interval, b: Interval) -> Interval:
    results = [function(x, y) for x in a for y in b]
    return Interval(min(results), max(results))


def _compare(predicate: str, a: Interval, b: Interval) -> Interval:
    if predicate.startswith("u") and min(a.low, b.low) < 0:
        return Interval(0, 1)
    test = predicate[-2:]
    if test in ("eq", "ne"):
        equal = Interval(
            int(a.low == a.high == b.low == b.high), int(a.low <= b.high and b.low <= a.high)
        )
        return equal if test == "eq" else Interval(1 - equal.high, 1 - equal.low)
    if test in ("gt", "ge"):
        a, b = b, a
    margin = int(test in ("le", "ge"))
    return Interval(int(a.high < b.low + margin), int(a.low < b.high + margin))


def _transfer(op: Operation, operands: list[Interval]) -> Interval | None:
    """The interval of an op's result if it did not wrap."""
    name, a, b = op.name.removeprefix("arith."), operands[0], operands[-1]
    natural = a.low >= 0 and b.low >= 0
    match name:
        case "addi":
            return Interval(a.low + b.low, a.high + b.high)
        case "subi":
            return Interval(a.low - b.high, a.high - b.low)
        case "muli":
            return _corners(lambda x, y: x * y, a, b)
        case "minsi" | "maxsi":
            return _corners(min if name == "minsi" else max, a, b)
        case "minui" | "maxui" if natural:
            return _corners(min if name == "minui" else max, a, b)
        case "minui" if b.low >= 0:
            return Interval(0, b.high)
        case "divsi" | "divui" if b.low > 0 and (natural or name == "divsi"):
            return _corners(lambda x, y: x // y if x >= 0 else -(-x // y), a, b)
        case "remsi" if b.low > 0:
            return Interval(max(min(a.low, 0), 1 - b.high), min(max(a.high, 0), b.high - 1))
        case "remui" if b.low > 0:
            return Interval(0, b.high - 1)
        case "shli" if b.within(0, 63):
            return _corners(lambda x, y: x << y, a, b)
        case "shrsi" | "shrui" if b.within(0, 63) and (natural or name == "shrsi"):
            return _corners(lambda x, y: x >> y, a, b)
        case "andi" if a.low >= 0 or b.low >= 0:
            return Interval(0, min(side.high for side in (a, b) if side.low >= 0))
        case "ori" | "xori" if natural:
            low = max(a.low, b.low) if name == "ori" else 0
            return Interval(low, (1 << max(a.high, b.high).bit_length()) - 1)
        case "math.absi":
            return Interval(max(a.low, -a.high, 0), max(-a.low, a.high))
        case "extui":
            return a if natural else Interval(0, (1 << bit_width(op.operands[0].type)) - 1)
        case "extsi" | "trunci" | "index_cast" if bit_width(op.operands[0].type) > 1:
            return a
        case "select":
            return operands[1].union(b)
        case "cmpi":
            return _compare(predicate_of(op), a, b)
    return None


class Bounds:
    """Works out intervals on demand. It never assumes that a guard holds, so what it proves safe
    stays safe wherever the op is moved."""

    def __init__(
        self,
        of_read: Callable[[Operation], Interval | None] | None = None,
        known: Mapping[SSAValue, Interval] | None = None,
    ) -> None:
        self._of_read = of_read
        self._intervals: dict[SSAValue, Interval] = dict(known or {})
        self._wrapping: set[SSAValue] = set()
        self._forms: dict[SSAValue, Affine] = {}

    def of(self, value: SSAValue) -> Interval:
        if value not in self._intervals:
            whole = self._intervals[value] = whole_range(value.type)
            found = self._unwrapped(value)
            if found is not None and found.within(*whole):
                self._intervals[value] = found
            elif not isinstance(value.type, IndexType):
                self._wrapping.add(value)
        return self._intervals[value]

    def wraps(self, value: SSAValue) -> bool:
        """Whether the op that makes this value may give other than the exact result."""
        self.of(value)
        return value in self._wrapping

    def carry_over(self, old: SSAValue, new: SSAValue) -> None:
        """`new` is equal to `old`, in a way that its own ops may not show."""
        self._intervals[new] = self.of(old)

    def _unwrapped(self, value: SSAValue) -> Interval | None:
        if (constant := integer_of(value)) is not None:
            return Interval(constant, constant)
        if (extent := extent_of(value)) is not None:
            return Interval(0, max(self.of(extent).high - 1, 0))
        if isinstance(value, BlockArgument):
            loop = value.block.parent_op()
            if isinstance(loop, scf.ForOp | scf.ParallelOp) and value.index == 0:
                low = self.of(loop.operands[0]).low
                return Interval(low, max(low, self.of(loop.operands[1]).high - 1))
            return None
        op = value.owner
        assert isinstance(op, Operation)
        if isinstance(op, ranges.ReadOp | stream.ReadOp):
            return self._of_read(op) if self._of_read else None
        if isinstance(op, collapse.ReduceOp):
            return self._of_total(op, op.results.index(value))
        if op.regions or not op.operands or not all(map(is_integer, op.operands)):
            return None
        if (parts := self._divided(op)) is not None:
            return self.of_form(parts)
        return _transfer(op, [self.of(operand) for operand in op.operands])

    def _divided(self, op: Operation) -> Affine | None:
        """`(4 * q + r) / 4` is `q`, and the remainder is `r`, if `r` is from 0 to 3."""
        name, constant = op.name.removeprefix("arith."), integer_of(op.operands[-1])
        if name not in _DIVISIONS or constant is None or not 0 < constant < 2**31:
            return None
        divisor = {"andi": constant + 1, "shrsi": 1 << min(constant, 62)}.get(name, constant)
        if self.of(op.operands[0]).low < 0 or (name == "andi" and divisor.bit_count() > 1):
            return None
        form = self.form(op.operands[0])
        whole = {term: s // divisor for term, s in form.strides.items() if s % divisor == 0}
        low, high = self.of_form(form - Affine(0, whole) * divisor)
        if not whole or low // divisor != high // divisor:
            return None
        quotient = Affine(low // divisor, whole)
        return quotient if _DIVISIONS[name] else form - quotient * divisor

    def _of_total(self, op: collapse.ReduceOp, number: int) -> Interval | None:
        term, operator = self.of(op.terms[number]), op.operators[number]
        if operator == "add":
            count = math.prod(self.of(extent).high for extent in op.extents)
            return Interval(min(0, count * term.low), max(0, count * term.high))
        never_empty = all(self.of(extent).low > 0 for extent in op.extents)
        return term if never_empty and operator in ("max", "min") else None

    def of_form(self, form: Affine) -> Interval:
        low = high = form.offset
        for value, stride in form.strides.items():
            ends = [stride * end for end in self.of(value)]
            low, high = low + min(ends), high + max(ends)
        return Interval(low, high)

    def form(self, value: SSAValue) -> Affine:
        """The value as a linear form, looking through arithmetic that cannot wrap."""
        if value not in self._forms:
            self._forms[value] = self._linear(value)
        return self._forms[value]

    def _linear(self, value: SSAValue) -> Affine:
        interval, op = self.of(value), value.owner
        if interval.low == interval.high:
            return Affine(interval.low)
        if not isinstance(op, Operation) or value in self._wrapping:
            return Affine.of(value)
        if len(op.operands) == 2 and not op.regions and (parts := self._divided(op)) is not None:
            return parts
        match op.name:
            case "arith.addi":
                return self.form(op.operands[0]) + self.form(op.operands[1])
            case "arith.subi":
                return self.form(op.operands[0]) - self.form(op.operands[1])
            case "arith.muli":
                a, b = map(self.form, op.operands)
                if (factor := b.constant if a.constant is None else a.constant) is not None:
                    return (a if a.constant is None else b) * factor
            case "arith.shli" if (count := integer_of(op.operands[1])) is not None:
                return self.form(op.operands[0]) * (1 << count)
            case "arith.index_cast" | "arith.extsi" | "arith.trunci":
                return self.form(op.operands[0])
            case "arith.extui" if self.of(op.operands[0]).low >= 0:
                return self.form(op.operands[0])
        return Affine.of(value)
