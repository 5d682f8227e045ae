"""Puts each recurrence over ranges in an order in which it can run."""

from dataclasses import dataclass

from xdsl.dialects import scf
from xdsl.dialects.builtin import UnitAttr
from xdsl.ir import Block, SSAValue

from idea.dialects import ranges, stream
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, integer_of
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.cycles import ORDERED
from idea.passes.analysis.network import nodes_in
from idea.passes.analysis.recurrences import Recurrence, cyclic_groups, recurrences
from idea.passes.analysis.recurrences.search import Loop, Order
from idea.passes.analysis.recurrences.statements import Statement
from idea.passes.analysis.static_values import copied_size
from idea.passes.base import ProgramPass
from idea.passes.remarks import remark
from idea.passes.rewriting import copy_ops, erase, find, move


@dataclass(frozen=True)
class OrderRecurrences(ProgramPass):
    """Join the equations that read each other's elements within a firing into one, whose loops
    make every element before it is read.

        map (%i) { s[%i] = ... x[%j] ... }  map (%i) { x[%i] = ... s[%i] ... }
        ->  scf.for %i { s[%i] = ...  x[%i] = ... }
    """

    name = "order-recurrences"

    @classmethod
    def is_needed(cls, program: stream.ProgramOp) -> bool:
        return bool(cyclic_groups(list(nodes_in(program.body.block))))

    def rewrite(self, program: stream.ProgramOp) -> None:
        order_recurrences(program.body.block)


def order_recurrences(block: Block) -> None:
    """Of a program or of a loop's body, whose own loops have been lowered."""
    for recurrence in recurrences(list(nodes_in(block))):
        _join(recurrence)


def _join(recurrence: Recurrence) -> None:
    old = [node.op for node in recurrence.nodes if isinstance(node.op, stream.EquationOp)]
    made = {variable for node in recurrence.nodes for variable in node.writes}
    for read in (read for node in recurrence.nodes for read in node.uses):
        if read.operands[0] in made:
            read.operands[0] = copied_size(read) or read.operands[0]
    b = Build.before(old[-1])
    joined = stream.EquationOp(old[-1].label.data, (), old[-1].tokens, once=bool(old[-1].once))
    joined.attributes[ORDERED] = UnitAttr()
    with b.inside(b.insert(joined).body.block):
        move((window for op in old for window in find(op, stream.WindowOp)), b)
        phase = joined.phase or b.constant(0)
        _emit(b, recurrence.order, {op.phase: phase for op in old if op.phase is not None}, [])
    for op in old:
        erase(op)


def _emit(
    b: Build,
    order: Order,
    indices: dict[SSAValue, SSAValue],
    loops: list[tuple[Loop, SSAValue]],
) -> None:
    for item in order:
        if isinstance(item, Statement):
            _emit_statement(b, item, dict(indices), loops)
            continue
        axes = [place.axis for place in item.places.values() if place.axis is not None]
        size, name = max(Bounds().of(axis).high + 1 for axis in axes), _name(axes)
        b.location = next(iter(item.places)).node.op.location
        with b.loop(0, size) if item.direction else b.map([size]) as counter:
            index = counter if isinstance(counter, SSAValue) else counter[0]
            index.name_hint = name
            if item.direction and isinstance(loop := index.owner.parent_op(), scf.ForOp):
                way = "up" if item.direction > 0 else "down"
                remark(loop, OrderRecurrences.name, f"a recurrence, going {way} along '{name}'")
            index = b.index(Affine(size - 1) - index) if item.direction < 0 else index
            _emit(b, item.body, indices | dict.fromkeys(axes, index), [*loops, (item, index)])


def _name(axes: list[SSAValue]) -> str:
    return next((axis.name_hint for axis in axes if axis.name_hint), "member")


def _emit_statement(
    b: Build,
    statement: Statement,
    values: dict[SSAValue, SSAValue],
    loops: list[tuple[Loop, SSAValue]],
) -> None:
    """Copy the path from the equation to the statement, without the axes that loops have taken."""
    taken = {loop.places[statement].axis for loop, _ in loops}

    def enter(depth: int, op: stream.EquationOp | ranges.MapOp, extents: list[SSAValue]) -> None:
        block, inside = op.body.block, None
        space = [(index, values.get(extent, extent)) for index, extent in zip(block.args, extents)]
        for index, extent in space:
            if index in taken and Bounds().of(values[index]).high >= (integer_of(extent) or 0):
                inside = b.both(inside, b.compare("slt", values[index], extent))
        own = [(index, extent) for index, extent in space if index not in taken]
        names = [index.name_hint for index, _ in own]
        with b.when(inside), b.map([extent for _, extent in own], names) as indices:
            values.update(zip((index for index, _ in own), indices))
            copy(depth, block)

    def copy(depth: int, block: Block) -> None:
        for op in block.ops:
            if op in statement.ops:
                copy_ops([op], b, values)
            elif op not in statement.path[depth : depth + 1]:
                continue
            elif isinstance(op, ranges.MapOp):
                enter(depth + 1, op, list(op.extents))
            else:
                with b.when(values[op.operands[0]]):
                    copy(depth + 1, op.regions[0].block)

    equation, due = statement.node.op, None
    assert isinstance(equation, stream.EquationOp)
    b.location = equation.location
    for loop, index in loops:
        if (place := loop.places[statement]).axis is None:
            due = b.both(due, b.compare("eq", index, place.step))
    with b.when(due):
        enter(0, equation, list(equation.members))
