"""Tiles every nest to one size, for experiments."""

from xdsl.dialects import func

from idea.dialects import schedule
from idea.passes.analysis.bounds import Bounds
from idea.passes.nests.model.loops import Loop, band, is_independent, loops_around, size_of
from idea.passes.nests.model.stages import names_in, unused
from idea.passes.nests.planner.survey import free_stage, name_of
from idea.passes.nests.scheduler import Scheduler
from idea.passes.rewriting import find

TILED = "tiled as asked"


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


def _upto(first: Loop, last: Loop) -> list[Loop]:
    loops = band(first)
    return loops[: loops.index(last) + 1]
