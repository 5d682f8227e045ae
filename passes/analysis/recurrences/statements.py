"""Cuts equations into statements, and finds which of their elements read which."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from xdsl.dialects import scf
from xdsl.ir import Block, Operation, SSAValue

from idea.dialects import ranges, stream
from idea.dialects.ranges import declaration_of
from idea.dialects.variables import ancestors, shape_of
from idea.passes.analysis import effects
from idea.passes.analysis.network import Node
from idea.passes.analysis.presburger import Function, Run, Set, Solver
from idea.passes.analysis.static_values import StaticRun, bounds_through_variables, copied_size
from idea.passes.rewriting import walk


@dataclass(eq=False)
class Statement:
    """Ops of one block that run together, once for each value of the indices around them."""

    node: Node
    roots: list[Operation]

    @cached_property
    def path(self) -> list[Operation]:
        """The maps and conditions between the equation and the roots, outermost first."""
        return [a for a in ancestors(self.roots[0]) if self.node.op.is_ancestor(a)][-2::-1]

    @cached_property
    def axes(self) -> list[SSAValue]:
        maps = (op for op in self.path if isinstance(op, ranges.MapOp))
        return [*self.node.member_indices, *(index for op in maps for index in op.body.block.args)]

    @cached_property
    def ops(self) -> set[Operation]:
        """The roots, and the ops around them that they need."""
        found, blocks = set(self.roots), {op.parent for op in (*self.path, *self.roots)}
        pending = [v for op in self.path for v in op.operands]
        pending += (v for root in self.roots for op in walk(root) for v in op.operands)
        while pending:
            op = pending.pop().owner
            if isinstance(op, Operation) and op.parent in blocks and op not in found:
                found.add(op)
                pending += (operand for inner in walk(op) for operand in inner.operands)
        return found

    def in_order(self) -> Iterator[Operation]:
        outermost = (op for op in walk(self.node.op) if op in self.ops)
        return (inner for op in outermost for inner in walk(op))


def statements_of(node: Node) -> list[Statement]:
    def within(block: Block) -> Iterator[Statement]:
        ops = [op for op in block.ops if not isinstance(op, stream.WindowOp | scf.YieldOp)]
        if isinstance(node.op, stream.LoopOp) or any(isinstance(op, ranges.ArrayOp) for op in ops):
            yield Statement(node, ops)
            return
        nested = [op for op in ops if _holds_statements(op)]
        if own := [op for op in ops if op not in nested and _is_root(op)]:
            yield Statement(node, own)
        for op in nested:
            yield from within(op.regions[0].block)

    return list(within(node.op.regions[0].block))


def _holds_statements(op: Operation) -> bool:
    one_armed = isinstance(op, scf.IfOp) and not op.results and not op.false_region.blocks
    return one_armed or isinstance(op, ranges.MapOp)


def _is_root(op: Operation) -> bool:
    return not effects.is_removable(op) and all(r.first_use is None for r in op.results)


class Access(NamedTuple):
    variable: SSAValue
    op: Operation
    indices: Sequence[SSAValue]
    """Of its first dimensions. It touches all of the others."""


def _accesses(statement: Statement, *, writing: bool) -> Iterator[Access]:
    member = statement.node.member_indices
    if not writing and isinstance(loop := statement.node.op, stream.LoopOp) and loop.guard:
        yield Access(loop.guard, statement.roots[0], member[: len(shape_of(loop.guard))])
    for op in statement.in_order():
        if isinstance(op, stream.CarryOp):
            variable = op.final if writing else op.start
            mapped = len(shape_of(variable)) - len(declaration_of(op.current).extents)
            yield Access(variable, op, member[:mapped])
        elif isinstance(op, ranges.WriteOp if writing else ranges.ReadOp | stream.ReadOp):
            yield Access(copied_size(op) or op.variable, op, op.indices)


class Dependence(NamedTuple):
    """The pairs of runs in which `reader` needs what `writer` makes."""

    reader: Statement
    writer: Statement
    pairs: Set
    reader_axes: list[Function]
    writer_axes: list[Function]
    variable: SSAValue
    element: list[Function]
    """Of the variable, in terms of the writer's indices."""


def dependences_of(statements: Sequence[Statement], solver: Solver) -> list[Dependence]:
    bounds = bounds_through_variables()
    reading, writing = (StaticRun(solver, bounds) for _ in range(2))
    writes: dict[SSAValue, list[tuple[Statement, Access]]] = {}
    for statement in statements:
        for access in _accesses(statement, writing=True):
            if access.variable in statement.node.writes:
                writes.setdefault(access.variable, []).append((statement, access))
    found = []
    for reader in statements:
        for read in _accesses(reader, writing=False):
            for writer, write in writes.get(read.variable, ()):
                element = [writing.value(index) for index in write.indices]
                same = [
                    reading.value(index).eq_set(written)
                    for index, written in zip(read.indices, element)
                    if reading.is_static(index)
                ]
                runs = _where_read(read, reader, reading), writing.domain(write.op)
                pairs = solver.all_of([*runs, *same]).coalesce()
                if not pairs.is_empty():
                    axes = [*map(reading.value, reader.axes)], [*map(writing.value, writer.axes)]
                    found.append(Dependence(reader, writer, pairs, *axes, read.variable, element))
    return found


def _where_read(read: Access, reader: Statement, run: Run) -> Set:
    op, solver, around = read.op, run.solver, reader.node.op
    found = [run.domain(op)]
    if isinstance(op, ranges.ReadOp | stream.ReadOp):
        found.append(run.demand(op.result))
    if isinstance(op, stream.ReadOp):
        phase = around.phase if isinstance(around, stream.EquationOp) else None
        now = solver.constant(0) if phase is None else run.value(phase)
        time = solver.constant(0) if op.time is None else run.value(op.time)
        found.append(time.eq_set(now))
    return solver.all_of(found)
