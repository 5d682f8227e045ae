"""Sees through the variables that only pass on a static value: the selector of a per-element `if`,
the arguments of a call, and named constants."""

from __future__ import annotations

from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges, stream
from idea.dialects.builder import integer_of
from idea.dialects.ranges import declaration_of
from idea.dialects.variables import ancestors, filled_value
from idea.passes.analysis.bounds import Bounds, Interval, is_integer
from idea.passes.analysis.presburger import Function, Run, Solver, is_index


def definition_of(read: Operation) -> ranges.WriteOp | None:
    """The one write that makes all of an integer parameter, each element at its own indices."""
    if not isinstance(read, ranges.ReadOp) or not is_integer(read.result):
        return None
    writes = [use.operation for use in read.variable.uses if use.index == 1]
    write = writes[0] if len(writes) == 1 else None
    if not isinstance(write, ranges.WriteOp) or not all(map(is_index, write.indices)):
        return None
    around = next(op for op in ancestors(write) if not isinstance(op, ranges.MapOp))
    is_whole = isinstance(around, stream.EquationOp) and len(set(write.indices)) == len(
        write.indices
    )
    return write if is_whole and not around.is_ancestor(read.variable.owner) else None


def _filled(read: Operation) -> int | None:
    if isinstance(read, ranges.ReadOp) and not read.indices and is_integer(read.result):
        fill = declaration_of(read.variable).next_op
        if isinstance(fill, ranges.FillOp) and fill.array is read.variable:
            return int(filled_value(fill).view(f"i{filled_value(fill).itemsize}")[0])
    return None


def bounds_through_variables() -> Bounds:
    def of_read(read: Operation) -> Interval | None:
        if (constant := _filled(read)) is not None:
            return Interval(constant, constant)
        return bounds.of(write.value) if (write := definition_of(read)) else None

    bounds = Bounds(of_read)
    return bounds


class StaticRun(Run):
    """A run of an equation, under the language's rule for what is static."""

    def __init__(
        self, solver: Solver, bounds: Bounds, given: dict[SSAValue, Function] | None = None
    ) -> None:
        super().__init__(solver, bounds, static_only=True, given=given)

    def _passed_on(self, value: SSAValue) -> ranges.WriteOp | None:
        read = value.owner
        if not isinstance(read, ranges.ReadOp):
            return None
        is_named_array = read.indices and not declaration_of(read.variable).hidden
        return None if is_named_array else definition_of(read)

    def is_static(self, value: SSAValue) -> bool:
        if isinstance(value.owner, ranges.ReadOp) and value not in self._static:
            self._static[value] = False
            write = self._passed_on(value)
            self._static[value] = _filled(value.owner) is not None or (
                write is not None and all(map(self.is_static, [write.value, *value.owner.indices]))
            )
        return super().is_static(value)

    def constant_of(self, value: SSAValue) -> int | None:
        low, high = self.bounds.of(value)
        return low if low == high and self.is_static(value) else integer_of(value)

    def value(self, value: SSAValue) -> Function:
        read = value.owner
        if isinstance(read, ranges.ReadOp) and value not in self._values and self.is_static(value):
            if (write := self._passed_on(value)) is None:
                self._values[value] = self.solver.constant(self.bounds.of(value).low)
            else:
                given = dict(zip(write.indices, map(self.value, read.indices)))
                self._values[value] = StaticRun(self.solver, self.bounds, given).value(write.value)
        return super().value(value)
