"""Takes an equation apart into the elements that it sets."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from xdsl.ir import Operation, SSAValue

from idea.backends.interpreter.bodies import Frame, Step, step_of
from idea.backends.interpreter.static import Read, Slice, is_dynamic_size
from idea.dialects import ranges

if TYPE_CHECKING:
    from idea.backends.interpreter.nodes import Equation
    from idea.backends.interpreter.variables import Index, Variable


class Definition:
    """A write of an equation, with the ops that run before it for each of its elements."""

    def __init__(self, write: ranges.WriteOp) -> None:
        around = write.parent_op()
        space = around if isinstance(around, ranges.MapOp) else None
        self.write = write
        self.indices = space.body.block.args if space else ()
        self.extents = space.extents if space else ()
        outer, inner = (_before(space), _before(write)) if space else (_before(write), [])
        self.reads = [op for top in (*outer, *inner) for op in top.walk() if isinstance(op, Read)]
        self._outer: list[Step] = [step_of(op) for op in outer]
        self._inner: list[Step] = [step_of(op) for op in (*inner, write)]

    def run(self, frame: Frame, point: Index) -> None:
        for step in self._outer:
            step(frame)
        if all(index < frame[extent] for index, extent in zip(point, self.extents)):
            frame.update(zip(self.indices, point))
            for step in self._inner:
                step(frame)


def _before(op: Operation) -> list[Operation]:
    assert op.parent is not None
    earlier = itertools.takewhile(lambda other: other is not op, op.parent.ops)
    return [other for other in earlier if not isinstance(other, ranges.WriteOp | ranges.MapOp)]


@dataclass(eq=False, slots=True)
class Element:
    """The least that a node can work out by itself."""

    member: Index
    variable: Variable | None
    index: Index = ()
    definition: Definition | None = None
    """None if the node sets all of its variables at once."""
    point: Index = ()
    """In the definition's map."""


@dataclass
class Elements:
    every: list[Element]
    by_index: dict[tuple[Variable, Index], list[Element]] | None = field(default=None)
    """None if each may set any element."""

    @staticmethod
    def indexed(every: list[Element]) -> Elements:
        by_index: dict[tuple[Variable, Index], list[Element]] = {}
        for element in every:
            assert element.variable is not None
            by_index.setdefault((element.variable, element.index), []).append(element)
        return Elements(every, by_index)

    def of(self, variable: Variable, part: Index) -> list[Element]:
        """Those whose first indices are `part`."""
        if self.by_index is None:
            return self.every
        rests = itertools.product(*map(range, variable.shape[len(part) :]))
        return [e for rest in rests for e in self.by_index.get((variable, part + rest), ())]


def definitions_in(equation: Operation) -> list[Definition] | None:
    """None for an equation that works on whole arrays, or sets nothing."""
    writes = [op for op in equation.walk() if isinstance(op, ranges.WriteOp)]
    for write in writes:
        around = write.parent_op()
        if isinstance(around, ranges.MapOp):
            around = around.parent_op()
        if around is not equation or equation.is_ancestor(write.variable.owner):
            return None
    whole = any(isinstance(op, ranges.ArrayOp) for op in equation.walk())
    return None if whole or not writes else [Definition(write) for write in writes]


def split(node: Equation, definitions: list[Definition], frame: Frame) -> Elements:
    def greatest(extent: SSAValue) -> int:
        limit = extent.owner.operands[1] if is_dynamic_size(extent) else extent  # type: ignore[union-attr]
        for op in Slice(node.op, [limit]).ops:
            step_of(op)(frame)
        return int(frame[limit])

    every = []
    for definition in definitions:
        write = definition.write
        variable = node.scope.variable(write.variable)
        steps = [step_of(op) for op in Slice(node.op, write.indices).ops]
        points = itertools.product(*(range(greatest(e)) for e in definition.extents))
        for member, point in itertools.product(node.members, points):
            frame.update(zip((*node.op.member_indices, *definition.indices), member + point))
            for step in steps:
                step(frame)
            index = tuple(frame[value] for value in write.indices)
            every.append(Element(member, variable, index, definition, point))
    return Elements.indexed(every)
