"""Joins loops, so that what passes between them stays in registers."""

from xdsl.dialects import func
from xdsl.ir import Block, Operation

from idea.base.target import Cpu
from idea.dialects import ranges, schedule
from idea.passes.analysis import costs, effects
from idea.passes.analysis.accesses import kept_flag
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.dependences import (
    EARLIER,
    LATER,
    SAME,
    Dependences,
    Gap,
    clashing,
    shared_accesses,
)
from idea.passes.analysis.linear import linear_recurrence
from idea.passes.nests.model.footprints import Footprint
from idea.passes.nests.model.loops import (
    Loop,
    band,
    fixed_size,
    index_of,
    is_independent,
    is_loop,
    is_plain,
    statements,
)
from idea.passes.nests.planner.survey import blocks_in, free_stage, has_inner_loops, name_of
from idea.passes.nests.scheduler import Scheduler
from idea.passes.nests.steps.loop_fusion import have_same_steps
from idea.passes.rewriting import walk

MOST_OPS = 300
"""A fused body is no larger, which bounds register pressure and compile time."""
_LOOK_BACK = 8
_CHEAP = 24
"""Ops that cost little beside the latency of a recurrence."""


def fuse_elementwise(scheduler: Scheduler, function: func.FuncOp, most_ops: int = MOST_OPS) -> None:
    """Nests over one space, where each element of the later needs only the same of the earlier."""
    for block in blocks_in(function):
        _fuse_block(scheduler, block, most_ops)


def _fuse_block(scheduler: Scheduler, block: Block, most_ops: int) -> None:
    for op in list(block.ops):
        if op.parent is block and isinstance(op, Loop) and is_independent(op):
            own, earlier, passed = Footprint([op]), op.prev_op, 0
            while earlier is not None and passed < _LOOK_BACK:
                if earlier.regions or not effects.is_removable(earlier):
                    theirs, passed = Footprint([earlier]), passed + 1
                    is_related = not own.used.isdisjoint(theirs.used) or len(band(op)) == 1
                    is_small = own.size + theirs.size <= most_ops
                    if is_related and is_small and _join_maps(scheduler, earlier, op):
                        break
                    if own.meets(theirs):
                        break
                earlier = earlier.prev_op


def _join_maps(scheduler: Scheduler, earlier: Operation, later: Loop) -> bool:
    if not isinstance(earlier, Loop) or not is_independent(earlier):
        return False
    firsts, seconds, dependences = _free_band(earlier), _free_band(later), Dependences()
    alike = (have_same_steps(a, b, dependences.bounds) for a, b in zip(firsts, seconds))
    if len(firsts) != len(seconds) or not all(alike):
        return False
    # Two collapses may want different loop orders, and a recurrence wants its own lanes.
    inner = [has_inner_loops(loops[-1]) for loops in (firsts, seconds)]
    if all(inner) or any(
        isinstance(op, Loop) for loops in (firsts, seconds) for op in loops[-1].body.ops
    ):
        return False
    accesses, same = (shared_accesses(earlier), shared_accesses(later)), list[Gap]()
    for first, second in zip(firsts, seconds):
        for distance in (EARLIER, LATER):
            gaps = [*same, Gap(index_of(first), index_of(second), distance)]
            if dependences.may_conflict([earlier, later], clashing(*accesses), gaps):
                return False
        same.append(Gap(index_of(first), index_of(second), SAME))
    # The nest with the collapse keeps its names.
    return _join(scheduler, *((earlier, seconds[-1]) if inner[1] else (later, firsts[-1])))


def _free_band(loop: Loop) -> list[Loop]:
    loops = band(loop)
    return loops[: next((n for n, op in enumerate(loops) if not is_independent(op)), None)]


def _join(scheduler: Scheduler, loop: Loop, host: Loop) -> bool:
    stage, other = free_stage(scheduler, loop), free_stage(scheduler, host)
    if stage is None or other is None:
        return False
    return scheduler.attempt(schedule.ComputeWithOp.of(stage, host=other, axis=name_of(host)))


def fuse_recurrences(scheduler: Scheduler, function: func.FuncOp, most_ops: int = MOST_OPS) -> None:
    """Recurrences in one loop overlap their latencies, and cheap work beside them is free. A linear
    one stays alone if it can be solved in blocks."""
    cpu, may_solve = scheduler.target.cpu, not scheduler.target.strict_fp
    for loop in [op for block in blocks_in(function) for op in block.ops if isinstance(op, Loop)]:
        packs = kept_flag(loop) is not None
        if loop.parent is None or is_independent(loop) or not (is_loop(loop) or packs):
            continue
        if not is_plain(loop) or (may_solve and linear_recurrence(loop)):
            continue
        family, is_fused = _family(loop), False
        for forward in (False,) if packs else (False, True):
            while isinstance(other := _neighbour(loop, forward), Loop) and is_loop(other):
                if is_independent(other):
                    pays = (packs or family or _is_cheap(other, cpu)) and not has_inner_loops(
                        band(other)[-1]
                    )
                else:
                    pays = forward and not (may_solve and linear_recurrence(other))
                if forward and family and not _fits_registers([loop, other], cpu):
                    break
                is_alike = have_same_steps(loop, other, Bounds()) and _family(other) == family
                is_small = Footprint([loop, other]).size <= most_ops
                if not (pays and is_alike and is_small and _join(scheduler, other, loop)):
                    break
                is_fused = True
        if is_fused:
            _fuse_block(scheduler, loop.body.block, most_ops)


def _neighbour(loop: Operation, forward: bool) -> Operation | None:
    op = loop.next_op if forward else loop.prev_op
    while op is not None and effects.is_removable(op):
        op = op.next_op if forward else op.prev_op
    return op


def _family(loop: Loop) -> tuple[int | None, ...] | None:
    """The space of the maps in one step of a loop: empty if it has none, None if they differ."""
    inner = (op for op in statements(loop.body.block) if not isinstance(op, ranges.CheckOp))
    spaces = {
        tuple(fixed_size(one, Bounds()) for one in band(op))
        if is_independent(op) and isinstance(op, Loop)
        else ()
        for op in inner
    }
    return spaces.pop() if len(spaces) == 1 else ()


def _fits_registers(loops: list[Loop], cpu: Cpu) -> bool:
    """A product needs a register for its coefficient, and about half of one for history."""
    products = sum(op.name == "arith.mulf" for loop in loops for op in walk(loop))
    return products <= cpu.registers * 2 // 3


def _is_cheap(loop: Loop, cpu: Cpu) -> bool:
    ops = list(walk(loop.body.block))
    is_slow = any(op.regions or costs.of_arithmetic(op, cpu) > cpu.timing.simple for op in ops)
    return not is_slow and len(ops) <= _CHEAP
