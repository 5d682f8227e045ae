"""Sees through the variables that only pass on a static value: the selector of a per-element `if`,
the arguments of a call, and named constants."""

from __future__ import annotations

from xdsl.dialects.builtin import i8
from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges, stream
from idea.dialects.builder import integer_of
from idea.dialects.lanes import predicate_of
from idea.dialects.ranges import declaration_of
from idea.dialects.variables import ancestors, filled_value
from idea.passes.analysis.bounds import Bounds, Interval, is_integer
from idea.passes.analysis.presburger import Function, Run, Set, Solver, is_index

_Read = ranges.ReadOp | stream.ReadOp


def definition_of(read: Operation) -> ranges.WriteOp | None:
    """The one write that makes all of an integer variable, each element at its own indices."""
    if not isinstance(read, _Read) or not is_integer(read.result):
        return None
    if isinstance(read, stream.ReadOp) and (read.time is not None or read.or_zero):
        return None
    writes = [
        use.operation
        for use in read.variable.uses
        if use.index == 1 and use.operation.name == "range.write"
    ]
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


def _is_size(read: _Read) -> bool:
    """The size of a dynamic range is the same for every element of a firing."""
    is_now = not isinstance(read, stream.ReadOp) or read.time is None
    declaration = declaration_of(read.variable)
    return (
        is_now
        and not read.indices
        and bool(declaration.hidden)
        and declaration.label.data.endswith(".slack")
    )


def _source_of(size: SSAValue) -> SSAValue:
    """An array's size is a copy of its range's."""
    writes = (use.operation for use in size.uses if isinstance(use.operation, ranges.WriteOp))
    reads = [write.value.owner for write in writes]
    sources = {op.variable if isinstance(op, _Read) and _is_size(op) else size for op in reads}
    return _source_of(sources.pop()) if len(sources) == 1 and size not in sources else size


def copied_size(read: Operation) -> SSAValue | None:
    """If this reads the size of a variable array: the size of its range, which is known earlier."""
    if not isinstance(read, _Read) or not _is_size(read):
        return None
    source = _source_of(read.variable)
    return (
        source
        if source is not read.variable and type(source.type) is type(read.variable.type)
        else None
    )


def bounds_through_variables() -> Bounds:
    def of_read(read: Operation) -> Interval | None:
        if isinstance(read, _Read) and _is_size(read):
            return Interval(0, 2**30)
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
        if not isinstance(read, _Read):
            return None
        is_constant = isinstance(read, ranges.ReadOp) and not read.indices
        return (
            None
            if not (is_constant or declaration_of(read.variable).hidden)
            else definition_of(read)
        )

    def is_static(self, value: SSAValue) -> bool:
        if isinstance(value.owner, _Read) and value not in self._static:
            self._static[value] = False
            write = self._passed_on(value)
            self._static[value] = (
                _filled(value.owner) is not None
                or _is_size(value.owner)
                or (
                    write is not None
                    and all(map(self.is_static, [write.value, *value.owner.indices]))
                )
            )
        return super().is_static(value)

    def _condition(self, condition: SSAValue, wanted: bool) -> Set:
        is_mask = self._mask_tested_by(condition) is not None
        return self.truth(condition, wanted) if is_mask else super()._condition(condition, wanted)

    def _truth(self, condition: SSAValue, wanted: bool) -> Set:
        """The mask of a nested arm holds only where the static conditions around it do."""
        if (read := self._mask_tested_by(condition)) is None:
            return super()._truth(condition, wanted)
        write = definition_of(read)
        assert write is not None and isinstance(write.value.owner, Operation)
        run = StaticRun(
            self.solver, self.bounds, dict(zip(write.indices, map(self.value, read.indices)))
        )
        return run.truth(write.value.owner.operands[0], wanted)

    def _mask_tested_by(self, condition: SSAValue) -> _Read | None:
        test = condition.owner
        if (
            not isinstance(test, Operation)
            or test.name != "arith.cmpi"
            or predicate_of(test) != "ne"
        ):
            return None
        read, write = test.operands[0].owner, self._passed_on(test.operands[0])
        if write is None or write.value.type != i8 or integer_of(test.operands[1]) != 0:
            return None
        cast = write.value.owner
        is_truth = isinstance(cast, Operation) and cast.name == "arith.extui"
        return (
            read
            if is_truth and isinstance(read, _Read) and all(map(self.is_static, read.indices))
            else None
        )

    def constant_of(self, value: SSAValue) -> int | None:
        low, high = self.bounds.of(value)
        return low if low == high and self.is_static(value) else integer_of(value)

    def value(self, value: SSAValue) -> Function:
        read = value.owner
        if isinstance(read, _Read) and value not in self._values and self.is_static(value):
            if _is_size(read):
                self._values[value] = self.solver.symbol(
                    self.solver.name(None, _source_of(read.variable))
                )
            elif (write := self._passed_on(value)) is None:
                self._values[value] = self.solver.constant(self.bounds.of(value).low)
            else:
                given = dict(zip(write.indices, map(self.value, read.indices)))
                self._values[value] = StaticRun(self.solver, self.bounds, given).value(write.value)
        return super().value(value)
