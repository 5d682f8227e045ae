"""The default pipeline, and running any pipeline."""

from collections.abc import Callable, Sequence

from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from idea.diagnostics import IdeaError, InternalError
from idea.passes.bypass_cache import BypassCache
from idea.passes.carry_history import CarryHistory
from idea.passes.check_bounds import CheckBounds
from idea.passes.check_causality import CheckCausality
from idea.passes.check_rates import CheckRates
from idea.passes.elide_copies import ElideCopies
from idea.passes.expand_fourier import ExpandFourier
from idea.passes.expand_math import ExpandMath
from idea.passes.fuse import Fuse
from idea.passes.inline import Inline
from idea.passes.lower_branches import LowerBranches
from idea.passes.lower_loops import LowerLoops
from idea.passes.lower_machines import LowerMachines
from idea.passes.lower_ranges import LowerRanges
from idea.passes.lower_timed import LowerTimed
from idea.passes.narrow_lanes import NarrowLanes
from idea.passes.parallelise import Parallelise
from idea.passes.plan_buffers import PlanBuffers
from idea.passes.prefetch import Prefetch
from idea.passes.prune import Prune
from idea.passes.relax_arithmetic import RelaxArithmetic
from idea.passes.schedule import ScheduleBlocks
from idea.passes.separate_windows import SeparateWindows
from idea.passes.simplify import Simplify
from idea.passes.skew_loops import SkewLoops
from idea.passes.specialise import Specialise
from idea.passes.split_aggregates import SplitAggregates
from idea.passes.split_borders import SplitBorders
from idea.passes.split_channels import SplitChannels
from idea.passes.split_phases import SplitPhases
from idea.passes.split_states import SplitStates
from idea.passes.tile import Tile
from idea.passes.vectorize import Vectorize


def checks() -> list[ModulePass]:
    """The start of the pipeline: after it, only a limit can refuse a program."""
    return [
        # No later pass knows about signals and tasks.
        LowerTimed(),
        # A size may be the result of a call, so inlining comes first.
        Inline(),
        Specialise(),
        # A machine may be in a function, and no later pass knows about machines.
        LowerMachines(),
        # Indices are analysed once their sizes are folded in.
        Simplify(),
        CheckRates(),
        # After the rates, because a read that is proved safe may be dropped.
        CheckBounds(),
        # Causality is per variable, which shows once branches are taken apart.
        LowerBranches(),
        CheckCausality(),
    ]


def default_pipeline(
    vectorize: Vectorize | None = None, tile: int | None = None, block: int | None = None
) -> list[ModulePass]:
    vectorize = vectorize or Vectorize()
    return [
        *checks(),
        # Dead equations have had their checks. Loops come after, so that they lose theirs too.
        Simplify(),
        Prune(),
        LowerLoops(),
        # A transform is written with complex numbers, so they are split after it.
        ExpandFourier(),
        SplitAggregates(),
        ScheduleBlocks(block),
        # Before fusion, which would merge a copy into other work.
        ElideCopies(),
        # Before fusion, which writes out short collapses.
        SeparateWindows(),
        Fuse(),
        # After fusion, which brings products and sums together, and before what reorders terms.
        RelaxArithmetic(),
        # One channel's filter may then be split into phases.
        SplitChannels(),
        SplitPhases(always=vectorize.strategy == "across"),
        Tile(tile),
        # Strips and panels are the pieces that threads take.
        Parallelise(),
        # Inside the strips, so that a border is made while its rows are in the cache.
        SplitBorders(),
        NarrowLanes(),
        vectorize,
        Prefetch(),
        # What is still sequential: the vectoriser needs to see history as loads.
        CarryHistory(),
        SplitStates(),
        # Only now do a loop's steps depend on each other through values alone.
        SkewLoops(),
        # It puts a branch into loops, which the passes above want straight.
        BypassCache(),
        # After vectorising, which an expansion's branch to its rare slow path would prevent.
        ExpandMath(),
        # Fusion has removed buffers, and lifetimes are those of the final loops.
        PlanBuffers(),
        LowerRanges(),
    ]


PASSES: dict[str, type[ModulePass]] = {type(one).name: type(one) for one in default_pipeline()}


def run_passes(
    passes: Sequence[ModulePass],
    context: Context,
    module: ModuleOp,
    after: Callable[[ModulePass], None] | None = None,
) -> None:
    """A failure that is not the program's fault names the pass."""
    for one in passes:
        try:
            one.apply(context, module)
            if after is not None:
                after(one)
        except IdeaError:
            raise
        except Exception as error:
            raise InternalError(one.name, error) from error
