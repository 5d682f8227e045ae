"""Orders the loops of large collapses so that their operands stream from memory or stay cached."""

import math

from xdsl.dialects import func

from idea.dialects import collapse, ranges, schedule
from idea.dialects.builder import integer_of
from idea.dialects.types import bit_width
from idea.passes.analysis import costs, effects
from idea.passes.analysis.bounds import Bounds
from idea.passes.nests.model.loops import Loop, fixed_size, index_of, indices_in
from idea.passes.nests.model.stages import names_in, unused, variable_of
from idea.passes.nests.model.subscripts import element_bytes
from idea.passes.nests.planner.survey import free_stage, name_of, steps_of, stride_along
from idea.passes.nests.scheduler import Scheduler
from idea.passes.nests.steps.collapses import free_loops
from idea.passes.rewriting import find

_FEWEST_ROWS = 24
"""That share a panel. With fewer, the copy costs about what it saves."""
_LARGEST_PANEL = 1 << 24
_ROWS_AT_ONCE = 4


def reorder_contractions(scheduler: Scheduler, function: func.FuncOp) -> None:
    for op in find(function, collapse.ReduceOp):
        loops = free_loops(op) if op.parent is not None else []
        if not loops or find(loops[0], collapse.ReduceOp) != [op]:
            continue
        stage = free_stage(scheduler, loops[-1])
        if stage is None or op.body.block.args[0] not in scheduler.stages.axes(stage):
            continue
        if not _pack_panels(scheduler, stage, op, loops):
            _stream_rows(scheduler, stage, op, loops)


def _pack_panels(
    scheduler: Scheduler, stage: str, op: collapse.ReduceOp, loops: list[Loop]
) -> bool:
    """In `c[i][j] += a[i][k] * b[k][j]`, a register tile walks down a few columns of `b`. Copied
    to a buffer of their own they are contiguous, and stay in the cache for every `i`."""
    cpu, bounds, column = scheduler.target.cpu, Bounds(), index_of(loops[-1])
    terms, size = op.body.block.args, fixed_size(loops[-1], bounds) or 0
    width = cpu.vector_bits // bit_width(op.results[0].type) * (cpu.registers // 8)
    depth = effects.trips(op, bounds)
    if len(loops) < 2 or size < width or not 8 <= depth <= _LARGEST_PANEL // width:
        return False
    moves = {load: indices_in(load.operands, loops[0]) for load in find(op, ranges.LoadOp)}
    shared = [
        load
        for load, indices in moves.items()
        if indices >= {column, *terms} and index_of(loops[-2]) not in indices
        if abs(stride_along(load, terms[-1], bounds) or 2)
        + abs(stride_along(load, column, bounds) or 2)
        > 2
    ]
    used = {index for load in shared for index in moves[load]}
    first = max((n + 1 for n, loop in enumerate(loops[:-1]) if index_of(loop) in used), default=0)
    rows = math.prod(steps_of(loop, bounds) for loop in loops[first:-1])
    is_contiguous = all(stride_along(load, column, bounds) == 1 for load in shared)
    whole = depth * size * sum(element_bytes(load.buffer) for load in shared)
    if not shared or rows < _FEWEST_ROWS or (is_contiguous and not costs.of_traffic(1, whole, cpu)):
        return False
    axis = name_of(loops[-1])
    outer, inner = (unused(axis + end, names_in(loops[0])) for end in "oi")
    order = [outer, *map(name_of, loops[first:-1])]
    arrays = dict.fromkeys(variable_of(load.buffer) for load in shared)
    panel = [*(index.name_hint or "" for index in terms), inner]
    split = schedule.SplitOp.of(
        stage, axis=axis, factor=width, outer=outer, inner=inner, tail="shifted"
    )
    if scheduler.attempt(split) and scheduler.attempt(schedule.ReorderOp.of(stage, axes=order)):
        for array in arrays:
            step = schedule.PackOp.of(stage, array=array, axis=outer, axes=panel)
            scheduler.attempt(step, f"{rows} rows share a panel of {depth} x {width}")
    return True


def _stream_rows(
    scheduler: Scheduler, stage: str, op: collapse.ReduceOp, loops: list[Loop]
) -> None:
    """In `y[j] += a[i][j] * x[i]` no element of `a` is read twice. Walking down its columns would
    defeat the prefetcher, so a few whole rows at a time are added to the totals."""
    cpu, bounds, column = scheduler.target.cpu, Bounds(), index_of(loops[-1])
    (*others, term), size = op.body.block.args, steps_of(loops[-1], bounds)
    rows = integer_of(op.extents[0]) or 0
    matrices = [
        load
        for load in find(op, ranges.LoadOp)
        if stride_along(load, column, bounds) == 1
        and abs(stride_along(load, term, bounds) or 0) >= size
    ]
    row_bytes = size * sum(element_bytes(load.buffer) for load in matrices)
    is_far = rows * row_bytes > cpu.timing.l2_bytes and row_bytes >= 1024
    if others or len(loops) > 1 or not is_far or rows < 4 * _ROWS_AT_ONCE:
        return
    axis, free, total = term.name_hint or "", name_of(loops[0]), scheduler.stages.fresh("total")
    outer, inner = (unused(axis + end, names_in(loops[0])) for end in "oi")
    for step in (
        schedule.AccumulateOp.of(stage, axis=axis, total=total),
        schedule.SplitOp.of(total, axis=axis, factor=_ROWS_AT_ONCE, outer=outer, inner=inner),
        schedule.ReorderOp.of(total, axes=[outer, free]),
        schedule.UnrollOp.of(total, axis=inner),
    ):
        if not scheduler.attempt(step):
            return
