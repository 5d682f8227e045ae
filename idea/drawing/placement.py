"""Finds out which vertices share a loop, and what memory each needs, once the program is fused.

Passes carry locations along. So each op is given, in place of its location, the number of its
vertex, and the fused IR is then read for those numbers.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from xdsl.dialects import arith, func, memref, scf
from xdsl.dialects.builtin import MemRefType, ModuleOp
from xdsl.ir import Block, Operation, SSAValue
from xdsl.passes import ModulePass

from idea.base.diagnostics import Span
from idea.dialects import ranges, stream
from idea.dialects.context import new_context
from idea.dialects.locations import location_of, span_of
from idea.dialects.module import interface_of
from idea.dialects.statemachine import MachineOp
from idea.dialects.types import INDEX, bit_width
from idea.dialects.variables import read_by, written_by
from idea.drawing.dataflow import Dataflow, Vertex, call_site
from idea.passes.nests.apply_schedule import ApplySchedule, Fuse, Tile
from idea.passes.pipeline import run_passes
from idea.passes.rewriting import find, walk
from idea.passes.schedule import ScheduleBlocks

_RESULT, _HELPER = "<result>", "<helper>"
"""Stand for files: an op computes its vertex's own value, or something on the way to it."""


class Group(NamedTuple):
    is_sequential: bool
    members: list[Vertex]


@dataclass
class Placement:
    groups: list[Group] = field(default_factory=list)
    memory: dict[Vertex, dict[str, int]] = field(default_factory=lambda: defaultdict(dict))
    """Bytes of each kind: `buffer` for one block, `state` across blocks, `queue` between rates."""


def place(module: ModuleOp, dataflow: Dataflow, passes: Sequence[ModulePass]) -> Placement:
    """Consumes `module`, whose calls have been inlined."""
    vertices, context, placement = dataflow.vertices, new_context(), Placement()
    _number_ops(module, dataflow)

    def vertex_at(op: Operation, files: Sequence[str]) -> Vertex | None:
        span = span_of(op)
        return vertices[span.line - 1] if span and span.file in files else None

    shaping = ScheduleBlocks | ApplySchedule | Fuse | Tile
    last = max((n for n, one in enumerate(passes) if isinstance(one, shaping)), default=-1)
    run_passes([*passes[: last + 1], ScheduleBlocks()], context, module)
    placed: set[Vertex | None] = {None}
    loops = [loop for function in find(module, func.FuncOp) for loop in _loops(function)]
    computed = {
        loop: dict.fromkeys(vertex_at(op, [_RESULT]) for op in walk(loop) if _is_work(op))
        for loop in loops
    }
    # A variable that takes several loops is shown in the one that it shares with most others.
    for loop in sorted(loops, key=lambda loop: -len(computed[loop])):
        members = [vertex for vertex in computed[loop] if vertex and vertex not in placed]
        if len(members) > 1:
            placed.update(members)
            placement.groups.append(Group(isinstance(loop, scf.ForOp), members))
    counted = set[object]()
    for store in find(module, ranges.StoreOp):
        vertex, found = vertex_at(store, [_RESULT, _HELPER]), _memory(module, store.buffer)
        if vertex and found and found[0] not in counted:
            identity, kind, size = found
            counted.add(identity)
            placement.memory[vertex][kind] = placement.memory[vertex].get(kind, 0) + size
    return placement


def _number_ops(module: ModuleOp, dataflow: Dataflow) -> None:
    numbers = {vertex: number for number, vertex in enumerate(dataflow.vertices, 1)}
    callers: dict[object, Vertex | None] = {
        span_of(call): dataflow.owner_of.get(call) for call in dataflow.calls
    }
    equations = find(module, stream.EquationOp)
    sites = {equation: call_site(equation) for equation in equations}
    read_outside = {v for op in equations if sites[op] is None for v in read_by(op)}

    def mark(root: Operation, vertex: Vertex | None, is_result: bool) -> None:
        if vertex is not None:
            span = Span(_RESULT if is_result else _HELPER, numbers[vertex], 1)
            for op in walk(root):
                op.location = location_of(span)

    for equation, site in sites.items():
        keys: list[SSAValue | Operation] = [*written_by(equation), equation]
        if site is None:
            own = next((key for key in keys if key in dataflow.vertex_of), None)
            vertex = dataflow.owner_of.get(own or keys[0])
            mark(equation, vertex, own is not None)
        else:
            vertex = callers.get(site)
            mark(equation, vertex, not read_outside.isdisjoint(keys))
        for key in keys:
            if isinstance(key, SSAValue) and isinstance(key.owner, Operation):
                mark(key.owner, vertex, False)
    for machine in find(module, MachineOp):
        if (vertex := dataflow.vertex_of.get(machine.state)) is not None:
            for op in (machine, *machine.states, *machine.transitions):
                op.location = location_of(Span(_RESULT, numbers[vertex], 1))
    # The compiler's copies of a variable take the location of its declaration.
    for key, vertex in dataflow.vertex_of.items():
        if isinstance(key, SSAValue) and isinstance(key.owner, Operation):
            mark(key.owner, vertex, False)


def _loops(around: Operation) -> Iterator[Operation]:
    """The outermost ones that run over elements or tokens."""
    blocks: list[Block] = [block for region in around.regions for block in region.blocks]
    for op in (op for block in blocks for op in block.ops):
        if isinstance(op, ranges.MapOp | scf.ForOp):
            yield op
        else:
            yield from _loops(op)


def _is_work(op: Operation) -> bool:
    """Constants and addresses may be shared by equations that are in different loops."""
    value = op.value if isinstance(op, ranges.StoreOp) else next(iter(op.results), None)
    return bool(value and value.type != INDEX and not isinstance(value.owner, arith.ConstantOp))


def _memory(module: ModuleOp, buffer: SSAValue) -> tuple[object, str, int] | None:
    """What tells the buffer from others, its kind and its bytes. None if the caller owns it."""
    op, type = buffer.owner, buffer.type
    if isinstance(op, ranges.SlotOp):
        slot = interface_of(module).slots[op.number.value.data]
        size = (slot.history + slot.capacity) * slot.token_bytes
        return (slot, "queue", size) if slot.role == "queue" else None
    if not isinstance(type, MemRefType) or type.element_type == INDEX:
        return None
    size = type.element_count() * max(bit_width(type.element_type) // 8, 1)
    return (op.name_, "state", size) if isinstance(op, memref.GetGlobalOp) else (op, "buffer", size)
