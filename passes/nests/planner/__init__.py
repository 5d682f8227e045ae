"""Takes the stages of a function, and chooses a schedule for them.

Each rule looks at the loops as they now stand, and asks the scheduler for steps. A rule decides
only what pays: whether a step is legal is for its check to say.
"""

from collections.abc import Mapping

from xdsl.dialects import func

from idea.passes.nests.planner import (
    contractions,
    distances,
    fusion,
    inlining,
    jamming,
    placement,
    tiling,
    unrolling,
    updates,
)
from idea.passes.nests.scheduler import Planner, Scheduler

RULES: tuple[Planner, ...] = (
    # Loads then have constant offsets, and static conditions stand where they are used.
    unrolling.write_out_short_collapses,
    inlining.inline_where_cheaper,
    # Before fusion, which would merge a copy into other work.
    updates.remove_copies,
    distances.free_independent_work,
    unrolling.unroll_short_axes,
    fusion.fuse_elementwise,
    inlining.inline_where_cheaper,
    fusion.fuse_recurrences,
    # A nest's own order comes first, since producers are placed in its loops.
    contractions.reorder_contractions,
    jamming.jam_light_pairs,
    placement.place_producers,
    tiling.tile_transposes,
)


def auto(scheduler: Scheduler, function: func.FuncOp) -> None:
    for rule in RULES:
        rule(scheduler, function)


def none(scheduler: Scheduler, function: func.FuncOp) -> None:
    """Take no step."""


PLANNERS: Mapping[str, Planner] = {"auto": auto, "none": none}
