"""Connects the planes of a complex variable to a port, where the parts are interleaved."""

from collections.abc import Sequence
from typing import NamedTuple

from xdsl.ir import Operation, SSAValue

from idea.dialects import collapse, ranges, stream
from idea.dialects.builder import Build, Values
from idea.dialects.ranges import declaration_of
from idea.dialects.types import is_stream
from idea.dialects.variables import enclosing, shape_of
from idea.passes.rewriting import Definitions, erase, replace, reread


class Crossing(NamedTuple):
    """A complex port: the planes that the program works on, and the caller's interleaved array."""

    planes: Values
    joined: SSAValue
    is_input: bool

    def connect(self, definitions: Definitions, alone: bool) -> None:
        users = [use.operation for plane in self.planes for use in plane.uses]
        if alone and self._is_touched_once(users):
            self._redirect(users)
            return
        with definitions.define(self.joined, 0) as (body, _):
            for source in [self.joined] if self.is_input else self.planes:
                if is_stream(source):
                    body.insert(stream.WindowOp(source))
            interleave(body, self.planes, self.joined, split=self.is_input)

    def _is_touched_once(self, users: Sequence[Operation]) -> bool:
        """Whether one equation passes over the port once, so that a copy would gain nothing."""
        if len({enclosing(op, stream.EquationOp) for op in users}) != 1:
            return False
        if not self.is_input:
            return all(isinstance(op, ranges.WriteOp) for op in users)
        reads = (op for op in users if not isinstance(op, stream.WindowOp))
        in_step = all(op.history.value.data == 0 for op in users if isinstance(op, stream.WindowOp))
        return in_step and all(
            isinstance(op, stream.ReadOp) and not enclosing(op, collapse.ReduceOp) for op in reads
        )

    def _redirect(self, users: Sequence[Operation]) -> None:
        for op in users:
            b = Build.before(op)
            if isinstance(op, ranges.WriteOp):
                op.operands = [
                    op.value,
                    self.joined,
                    *op.indices,
                    b.constant(self.planes.index(op.variable)),
                ]
            elif isinstance(op, stream.ReadOp):
                at = [*op.indices, b.constant(self.planes.index(op.variable))]
                replace(op, b.insert(reread(op, self.joined, at)).results)
            else:
                op.operands[0] = self.joined
        for plane in self.planes:
            erase(declaration_of(plane))


def interleave(b: Build, planes: Values, joined: SSAValue, *, split: bool) -> None:
    with b.map(shape_of(planes[0])) as at:
        for part, plane in enumerate(planes):
            inside = [*at, b.constant(part)]
            if split:
                b.write(b.read(joined, inside), plane, at)
            else:
                b.write(b.read(plane, at), joined, inside)
