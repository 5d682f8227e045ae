"""Tiles the nests that transpose, or for experiments every nest."""

from xdsl.dialects import func

from idea.dialects import schedule
from idea.passes.analysis import effects
from idea.passes.analysis.bounds import Bounds
from idea.passes.nests.model.loops import (
    Loop,
    band,
    fixed_size,
    index_of,
    is_independent,
    loops_around,
    size_of,
)
from idea.passes.nests.model.stages import names_in, unused
from idea.passes.nests.planner.survey import free_stage, has_inner_loops, name_of, touched_bytes
from idea.passes.nests.scheduler import Scheduler
from idea.passes.rewriting import find

TILED = "tiled as asked"
_SIDE = 32


def tile_everything(scheduler: Scheduler, function: func.FuncOp, size: int) -> None:
    """The innermost perfect nests of independent loops."""
    maps = [loop for loop in find(function, Loop) if is_independent(loop)]
    for last in [loop for loop in maps if sum(map(is_independent, find(loop, Loop))) == 1]:
        outer = (loop for loop in loops_around(last) if last in band(loop))
        first = next((loop for loop in outer if all(map(is_independent, _upto(loop, last)))), last)
        if (stage := free_stage(scheduler, last)) is None:
            continue
        tiles, points = list[str](), list[str]()
        for loop in _upto(first, last):
            axis = name_of(loop)
            tile, point = (unused(axis + end, names_in(loop)) for end in "oi")
            split = schedule.SplitOp.of(stage, axis=axis, factor=size, outer=tile, inner=point)
            is_cut = size < size_of(loop, Bounds()) and scheduler.attempt(split, TILED)
            tiles += [tile] * is_cut
            points.append(point if is_cut else axis)
        if tiles and len(points) > 1:
            scheduler.attempt(schedule.ReorderOp.of(stage, axes=[*tiles, *points]))


def tile_transposes(scheduler: Scheduler, function: func.FuncOp) -> None:
    """Where accesses are contiguous along different axes, each line is used while it is cached."""
    for last in [loop for loop in find(function, Loop) if is_independent(loop)]:
        outer, bounds = last.parent_op(), Bounds()
        if not isinstance(outer, Loop) or band(outer) != [outer, last] or has_inner_loops(last):
            continue
        fits = touched_bytes(outer, bounds) <= scheduler.target.cpu.timing.l2_bytes
        if fits or not is_independent(outer):
            continue
        indices, accesses = (index_of(outer), index_of(last)), effects.accesses(last)
        strides = [[abs(op.address.stride(index)) for index in indices] for op in accesses]
        is_crossed = any(0 < row <= 2 and column >= _SIDE for row, column in strides)
        is_large = all((fixed_size(loop, bounds) or 0) >= 2 * _SIDE for loop in (outer, last))
        if not is_crossed or not is_large or (stage := free_stage(scheduler, last)) is None:
            continue
        tiles, points = list[str](), list[str]()
        for axis, names in [(name_of(loop), names_in(loop)) for loop in (outer, last)]:
            tile, point = (unused(axis + end, names) for end in "oi")
            split = schedule.SplitOp.of(
                stage, axis=axis, factor=_SIDE, outer=tile, inner=point, tail="shifted"
            )
            if scheduler.attempt(split, "it transposes"):
                tiles.append(tile)
                points.append(point)
        if len(tiles) == 2:
            scheduler.attempt(schedule.ReorderOp.of(stage, axes=[*tiles, *points]))


def _upto(first: Loop, last: Loop) -> list[Loop]:
    loops = band(first)
    return loops[: loops.index(last) + 1]
