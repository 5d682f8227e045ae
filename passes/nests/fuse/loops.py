"""Joins sequential loops over time with each other, and with the maps that gain from it."""

from collections.abc import Sequence

from xdsl.dialects import scf
from xdsl.ir import Block, Operation, SSAValue

from idea.base.target import Cpu
from idea.dialects import ranges
from idea.dialects.builder import Build, integer_of
from idea.passes.analysis import effects
from idea.passes.analysis.accesses import is_time_loop, kept_flag, split
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.linear import linear_recurrence
from idea.passes.nests.fuse.maps import hoist_inputs, inputs_can_precede
from idea.passes.remarks import line_of, remark
from idea.passes.rewriting import erase, find, splice, walk

_CHEAP = 24
"""Ops that cost little beside the latency of a recurrence."""


def fuse_loops(block: Block, most_ops: int, cpu: Cpu, keeps_linear: bool) -> None:
    """Recurrences in one loop overlap their latencies, and pass values in registers.

    With `keeps_linear`, a linear recurrence stays alone, for it can be vectorised along time.
    """
    for op in block.ops:
        if isinstance(op, scf.IfOp):
            for inner in (inner for region in op.regions for inner in region.blocks):
                fuse_loops(inner, most_ops, cpu, keeps_linear)
    for loop in [op for op in block.ops if is_time_loop(op)]:
        if loop.parent is None or (keeps_linear and linear_recurrence(loop)):
            continue
        assert isinstance(loop, scf.ForOp)
        packs, family = kept_flag(loop) is not None, _family(loop)
        if effects.stores(loop) is None or (loop.results and not packs):
            continue
        while earlier := _neighbour(loop, forward=False):
            if not (packs or family or _is_cheap(earlier)):
                break
            if not (isinstance(earlier, ranges.MapOp) and _suits(earlier, loop, family, most_ops)):
                break
            if not _join(earlier, loop, into=loop):
                break
        while not packs and (later := _neighbour(loop, forward=True)):
            if keeps_linear and linear_recurrence(later):
                break
            if family and not _fits_registers([loop, later], cpu):
                break
            cheap = family or isinstance(later, scf.ForOp) or _is_cheap(later)
            if not (
                cheap and _suits(later, loop, family, most_ops) and _join(loop, later, into=loop)
            ):
                break


def _neighbour(loop: Operation, forward: bool) -> Operation | None:
    op = loop.next_op if forward else loop.prev_op
    while op is not None and not op.regions and effects.is_removable(op):
        op = op.next_op if forward else op.prev_op
    return op


def _family(op: Operation) -> list[int | None]:
    """The extents of the maps in one step of a loop, if it is nothing but maps of one space."""
    if isinstance(op, ranges.MapOp):
        return [integer_of(extent) for extent in op.extents[1:]]
    inner = [o for o in op.regions[0].block.ops if o.regions or isinstance(o, ranges.StoreOp)]
    spaces = {
        tuple(map(integer_of, o.extents)) if isinstance(o, ranges.MapOp) else () for o in inner
    }
    return list(spaces.pop()) if len(spaces) == 1 else []


def _size(op: Operation) -> int:
    return sum(1 for _ in walk(op))


def _fits_registers(loops: Sequence[Operation], cpu: Cpu) -> bool:
    """A product needs a register for its coefficient, and about half of one for history."""
    products = sum(op.name == "arith.mulf" for loop in loops for op in walk(loop))
    return products <= cpu.registers * 2 // 3


def _is_cheap(op: Operation) -> bool:
    slow = any(
        o.regions or o.name.startswith(("math.", "arith.div", "arith.rem"))
        for o in walk(op)
        if o is not op
    )
    return not slow and _size(op) <= _CHEAP


def _suits(other: Operation, loop: scf.ForOp, family: list[int | None], most_ops: int) -> bool:
    if isinstance(other, ranges.MapOp):
        same_steps = other.extents[0] is loop.ub and not any(o.regions for o in other.body.ops)
    else:
        same_steps = isinstance(other, scf.ForOp) and is_time_loop(other) and other.ub is loop.ub
    if not same_steps or other.results or effects.stores(other) is None or find(other, scf.WhileOp):
        return False
    return _family(other) == family and _size(other) + _size(loop) <= most_ops


def _join(earlier: Operation, later: Operation, into: scf.ForOp) -> bool:
    if not _reads_only_the_past(earlier, later) or not inputs_can_precede(later, earlier):
        return False
    hoist_inputs(later, earlier)
    other, body = (later if into is earlier else earlier), into.body.block
    remark(other, "fuse", f"fused into the sequential loop of {line_of(into, other)}")
    b = Build(body, body.last_op if into is earlier else body.first_op, other.location)
    with b.map(other.extents[1:] if isinstance(other, ranges.MapOp) else ()) as rest:
        splice(other.regions[0].block, b, [body.args[0], *rest])
    erase(other)
    return True


def _reads_only_the_past(earlier: Operation, later: Operation) -> bool:
    """Whether a step of the later loop needs only what the earlier has made by that step."""
    bounds = Bounds()
    written, overwritten = effects.stores(earlier) or set(), effects.stores(later) or set()
    if any(access.buffer in overwritten for access in effects.accesses(earlier)):
        return False

    def reach(access: ranges.BufferAccess, loop: Operation) -> tuple[object, int, int, int]:
        time: SSAValue = loop.regions[0].block.args[0]
        fixed, (low, high) = split(access, loop, bounds, keep=time)
        return fixed.without(time), fixed.stride(time), low, high

    stores = [op for op in effects.accesses(earlier) if isinstance(op, ranges.StoreOp)]
    for load in (op for op in effects.accesses(later) if op.buffer in written):
        base, stride, _, highest = reach(load, later)
        for store in (op for op in stores if op.buffer is load.buffer):
            their_base, their_stride, lowest, _ = reach(store, earlier)
            if (
                (base, stride) != (their_base, their_stride)
                or stride <= 0
                or highest >= lowest + stride
            ):
                return False
    return True
