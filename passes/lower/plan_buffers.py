"""Gives every buffer a place in the state."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from xdsl.dialects import func, memref, scf
from xdsl.dialects.builtin import DYNAMIC_INDEX, IntegerAttr, MemRefType, ModuleOp, i8
from xdsl.ir import Attribute, Block, Operation, SSAValue, Use

from idea.base import limits
from idea.base.diagnostics import Span
from idea.dialects import ranges, schedule
from idea.dialects.abi import ALIGNMENT, Slot
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Index, integer_of
from idea.dialects.locations import span_of
from idea.dialects.module import interface_of, set_interface
from idea.dialects.types import dtype_of
from idea.dialects.variables import enclosing
from idea.passes import rewriting
from idea.passes.analysis import effects
from idea.passes.base import Pass, Stage, functions, set_stage
from idea.passes.remarks import remark
from idea.passes.schedule.memory import ALIGNED_AT, ROUTINE, WORDS

BYTES = MemRefType(i8, [DYNAMIC_INDEX])
SLOTS = MemRefType(BYTES, [DYNAMIC_INDEX])

_LARGEST_ON_STACK = 128
_STACK_BYTES = 16 * 1024


@dataclass(frozen=True)
class PlanBuffers(Pass):
    """Lay out one block of memory for a running program, so that it never allocates.

    Globals get places of their own. Scratch buffers share places when they are not in use at the
    same time; a tiny one goes on the stack, from where LLVM moves it to registers. Every function
    then takes the state and the table of the caller's buffers.
    """

    name = "plan-buffers"

    @classmethod
    def has_work(cls, module: ModuleOp) -> bool:
        return any(_is_state(op) for op in module.ops)

    def run(self, module: ModuleOp) -> None:
        if not self.has_work(module):
            return
        for unused in [op for op in module.ops if isinstance(op, schedule.SequenceOp)]:
            remark(
                unused,
                self.name,
                "the schedule is dropped: no 'apply-schedule' has run",
                done=False,
            )
            rewriting.erase(unused)
        interface = interface_of(module)
        largest = _span_of_largest(module, interface.slots)
        used = {op.name_.string_value() for op in rewriting.find(module, memref.GetGlobalOp)}
        offsets, end = dict[str, int](), 0
        state = [op for op in module.ops if isinstance(op, memref.GlobalOp) and _is_state(op)]
        for op in sorted(state, key=lambda op: op.sym_name.data != WORDS):
            if op.sym_name.data in used or op.sym_name.data == WORDS:
                offsets[op.sym_name.data], end = end + _lead(op, op.type), end + _room(op, op.type)
            rewriting.erase(op)
        defined = {function.sym_name.data for function in functions(module, Stage.PLANNED)}
        routines = [f for f in functions(module, Stage.PLANNED) if ROUTINE in f.attributes]
        others = [f for f in functions(module, Stage.PLANNED) if ROUTINE not in f.attributes]
        kept = end
        for function in routines:
            end += _plan(function, offsets, end, defined)
        # These call each other only before they use their own scratch, so they share one area.
        total = end + max(_plan(function, offsets, end, defined) for function in others)
        outputs = sum(map(_caller_bytes, interface.slots))
        remark(
            largest,
            self.name,
            f"a run takes {total:,} bytes of state and scratch, and {outputs:,} of outputs and"
            " queues; the largest buffer is this line's",
        )
        limits.MEMORY.check(total + outputs, largest)
        set_interface(module, replace(interface, state_bytes=total, scratch_bytes=total - kept))


def _caller_bytes(slot: Slot) -> int:
    return 0 if slot.role == "input" else slot.token_bytes * max(slot.history + slot.capacity, 1)


def _span_of_largest(module: ModuleOp, slots: Sequence[Slot]) -> Span | None:
    sizes: dict[Operation, int] = {}
    for op in rewriting.walk(module):
        if isinstance(op, ranges.SlotOp):
            sizes[op] = _caller_bytes(slots[op.number.value.data])
        elif isinstance(op, (memref.AllocOp, memref.GetGlobalOp)):
            sizes[op] = _room(op, op.memref.type)
    largest_first = sorted(sizes, key=sizes.__getitem__, reverse=True)
    return next(filter(None, map(span_of, largest_first)), None)


def _is_state(op: Operation) -> bool:
    return isinstance(op, memref.GlobalOp) and op.constant is None


def _lead(buffer: Operation, type: Attribute) -> int:
    """The bytes to leave in front of a buffer, so that the element it names is aligned."""
    assert isinstance(type, MemRefType)
    element = buffer.attributes.get(ALIGNED_AT)
    index: int = element.value.data if isinstance(element, IntegerAttr) else 0
    return -index * dtype_of(type.element_type).itemsize % ALIGNMENT


def _room(buffer: Operation, type: Attribute) -> int:
    assert isinstance(type, MemRefType)
    size = _lead(buffer, type) + math.prod(type.get_shape()) * dtype_of(type.element_type).itemsize
    return -(-size // ALIGNMENT) * ALIGNMENT


def view(b: Build, memory: SSAValue, offset: Index, type: Attribute) -> SSAValue:
    assert isinstance(type, MemRefType)
    # The caller's buffers have no size in the IR, where every access is already proved safe.
    sizes = [b.constant(2**62 // 8)] if DYNAMIC_INDEX in type.get_shape() else []
    return b.create("memref.view", [memory, b.index(offset), *sizes], [type]).results[0]


def _plan(
    function: func.FuncOp, offsets: dict[str, int], scratch_start: int, defined: set[str]
) -> int:
    """Gives the size of the function's scratch area."""
    body = function.body.block
    state, slots = body.insert_arg(BYTES, 0), body.insert_arg(SLOTS, 1)
    state.name_hint, slots.name_hint = "state", "slots"
    function.update_function_type()
    set_stage(function, Stage.PLANNED)
    places, size = _share(body)
    for op in list(rewriting.walk(body)):
        b, new = Build.before(op), None
        if isinstance(op, func.CallOp) and op.callee.string_value() in defined:
            op.operands = [state, slots, *op.operands]
        elif isinstance(op, memref.GetGlobalOp) and op.name_.string_value() in offsets:
            new = view(b, state, offsets[op.name_.string_value()], op.memref.type)
        elif isinstance(op, ranges.SlotOp):
            pointer = b.create("memref.load", [slots, b.constant(op.number.value.data)], [BYTES])
            new = view(b, pointer.results[0], 0, op.result.type)
        elif isinstance(op, ranges.EitherOp):
            # Both are views by now: of some memory, at an offset.
            yes, no = (list(side.owner.operands[:2]) for side in (op.yes, op.no))  # type: ignore[union-attr]
            memory, offset = (b.select(op.condition, *pair) for pair in zip(yes, no))
            new = view(b, memory, offset, op.result.type)
        elif isinstance(op, memref.AllocOp) and op in places:
            tasks = enclosing(op, scf.ParallelOp)
            own = (
                Affine.of(tasks.body.block.args[0]) * _room(op, op.memref.type)
                if tasks
                else Affine()
            )
            new = view(
                b,
                state,
                own + scratch_start + places[op] + _lead(op, op.memref.type),
                op.memref.type,
            )
        elif isinstance(op, memref.AllocOp):
            type = op.memref.type
            stack = memref.AllocaOp.get(type.element_type, shape=type.get_shape())
            tasks = enclosing(op, scf.ParallelOp)
            new = Build.at_start(tasks.body.block if tasks else body).insert(stack).memref
        if new is not None:
            new.name_hint = op.results[0].name_hint
            rewriting.replace(op, [new])
    return size


def _uses(buffer: SSAValue) -> Iterator[Use]:
    """Those of its other names too."""
    for use in buffer.uses:
        yield use
        if isinstance(use.operation, ranges.EitherOp):
            yield from _uses(use.operation.result)


def _share(body: Block) -> tuple[dict[Operation, int], int]:
    """Place scratch buffers first-fit, in the order in which they come into use."""
    first, last = dict[Operation, int](), dict[Operation, int]()

    def number(op: Operation, next_number: int) -> int:
        first[op] = next_number
        for inner in (i for region in op.regions for block in region.blocks for i in block.ops):
            next_number = number(inner, next_number + 1)
        last[op] = next_number
        return next_number

    function = body.parent_op()
    assert function is not None
    number(function, 0)

    def lifetime(alloc: memref.AllocOp) -> tuple[int, int]:
        if (tasks := enclosing(alloc, scf.ParallelOp)) is not None:
            return first[tasks], last[tasks]
        # A use in a loop keeps the buffer alive for all of that loop.
        spans = [(first[alloc], last[alloc])] if alloc.memref.first_use is None else []
        for use in _uses(alloc.memref):
            user = outermost = use.operation
            while user.parent is not alloc.parent and (around := user.parent_op()) is not None:
                user = around
                outermost = around if isinstance(around, effects.LOOPS) else outermost
            spans.append((first[outermost], last[outermost]))
        return min(start for start, _ in spans), max(end for _, end in spans)

    places: dict[Operation, int] = {}
    taken: list[tuple[int, int, int]] = []
    size = stacked = 0
    lifetimes = {alloc: lifetime(alloc) for alloc in rewriting.find(body, memref.AllocOp)}
    for alloc, (born, dies) in sorted(lifetimes.items(), key=lambda item: item[1]):
        wanted, offset = _room(alloc, alloc.memref.type), 0
        is_direct = not any(isinstance(u.operation, ranges.EitherOp) for u in alloc.memref.uses)
        if is_direct and wanted <= _LARGEST_ON_STACK and stacked < _STACK_BYTES:
            stacked += wanted
            continue
        # Each task has its own.
        if (tasks := enclosing(alloc, scf.ParallelOp)) is not None:
            wanted *= integer_of(tasks.operands[1]) or 1
        taken = sorted(place for place in taken if place[2] >= born)
        for start, end, _ in taken:
            if start < offset + wanted:
                offset = max(offset, end)
        places[alloc], size = offset, max(size, offset + wanted)
        taken.append((offset, offset + wanted, dies))
    return places, size
