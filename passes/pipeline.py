"""The default pipeline. A line in `STAGES` is all that registers a pass.

Passes are named here and imported on demand, because every xDSL tool asks for their names.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from enum import IntEnum
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from idea.base import progress
from idea.base.diagnostics import IdeaError, InternalError

if TYPE_CHECKING:
    from xdsl.context import Context
    from xdsl.dialects.builtin import ModuleOp
    from xdsl.passes import ModulePass


class Level(IntEnum):
    """The levels of IR, as docs/research/architecture.md describes them."""

    SOURCE = 0
    CHECKED = 1
    FLAT = 2
    BLOCKS = 3
    LOW = 4


class Step(NamedTuple):
    name: str
    module: str
    """Below `idea.passes`. It defines the pass of that name."""
    required: bool = False
    """A check or a lowering, which runs even in a pipeline that leaves it out."""

    def load(self) -> type[ModulePass]:
        return _pass_in(self.module, self.name)


@cache
def _pass_in(module: str, name: str) -> type[ModulePass]:
    members = vars(import_module(f"idea.passes.{module}")).values()
    classes = (member for member in members if isinstance(member, type))
    return next(kind for kind in classes if vars(kind).get("name") == name)


# Each stage: the level of IR that it gives, and its passes.
STAGES = {
    Level.CHECKED: [
        Step("lower-timed", "flatten.lower_timed", required=True),
        # A size may be the result of a call, so inlining comes first.
        Step("inline", "flatten.inline", required=True),
        Step("specialise", "flatten.specialise", required=True),
        Step("lower-machines", "flatten.lower_machines", required=True),
        # Indices are analysed once their sizes are folded in.
        Step("simplify", "simplify"),
        Step("check-rates", "check.rates", required=True),
        # After the rates, because a read that is proved safe may be dropped.
        Step("check-bounds", "check.bounds", required=True),
        # Causality is per variable, which shows once branches are taken apart.
        Step("lower-branches", "flatten.lower_branches", required=True),
        Step("check-causality", "check.causality", required=True),
    ],
    Level.FLAT: [
        Step("simplify", "simplify"),
        # Dead equations have had their checks. Loops come after, so that they lose theirs too.
        Step("prune", "flatten.prune", required=True),
        Step("lower-loops", "flatten.lower_loops", required=True),
        # After the loops, which a recurrence can pass through.
        Step("order-recurrences", "flatten.order_recurrences", required=True),
        # A transform is written with complex numbers, so they are split after it.
        Step("expand-fourier", "flatten.expand_fourier", required=True),
        Step("split-aggregates", "flatten.split_aggregates", required=True),
    ],
    Level.BLOCKS: [
        Step("schedule-blocks", "schedule", required=True),
        Step("count-loops", "nests.counted"),
        # Before the planner, which writes out short collapses.
        Step("factor-collapses", "nests.algebra"),
        Step("apply-schedule", "nests.apply_schedule"),
        # After fusion, which brings products and sums together, and before what reorders terms.
        Step("relax-arithmetic", "simplify.relax_arithmetic"),
        # After placement, so that a border is made while its rows are in the cache.
        Step("split-domains", "nests.domains"),
        # One channel's filter may then be split into phases.
        Step("split-channels", "nests.split_channels"),
        Step("split-phases", "nests.split_phases"),
        # Strips and panels are the pieces that threads take.
        Step("parallelise", "nests.parallelise"),
        Step("narrow-lanes", "nests.narrow_lanes"),
        Step("vectorize", "vectorize"),
        Step("prefetch", "tune.prefetch"),
        # What is still sequential: the vectoriser needs to see history as loads.
        Step("carry-history", "tune.carry_history"),
        Step("split-states", "tune.split_states"),
        # Only now do a loop's steps depend on each other through values alone.
        Step("skew-loops", "tune.skew_loops"),
        # It puts a branch into loops, which the passes above want straight.
        Step("bypass-cache", "tune.bypass_cache"),
    ],
    Level.LOW: [
        # After vectorising, which an expansion's branch to its rare slow path would prevent.
        Step("expand-math", "lower.expand_math", required=True),
        # Fusion has removed buffers, and lifetimes are those of the final loops.
        Step("plan-buffers", "lower.plan_buffers", required=True),
        Step("lower-ranges", "lower.lower_ranges", required=True),
    ],
}
STEPS = [step for steps in STAGES.values() for step in steps]

# The passes that run only where a pipeline names them.
OTHERS = [
    Step("plan-schedule", "nests.apply_schedule"),
    Step("fuse", "nests.apply_schedule"),
    Step("tile", "nests.apply_schedule"),
    Step("elide-copies", "nests.earlier_names"),
    Step("separate-windows", "nests.earlier_names"),
    Step("split-borders", "nests.earlier_names"),
]


def checks() -> list[ModulePass]:
    """The start of the pipeline: after it, only a limit can refuse a program."""
    return [step.load()() for step in STAGES[Level.CHECKED]]


def default_pipeline(
    vectorize: ModulePass | None = None, tile: int | None = None, block: int | None = None
) -> list[ModulePass]:
    across = getattr(vectorize, "strategy", None) == "across"
    options: dict[str, list[object]] = {
        "schedule-blocks": [block],
        "apply-schedule": ["auto", tile],
        "split-phases": [across],
    }
    return [
        vectorize
        if vectorize is not None and step.name == "vectorize"
        else step.load()(*options.get(step.name, ()))
        for step in STEPS
    ]


@cache
def all_passes() -> dict[str, type[ModulePass]]:
    return {step.name: step.load() for step in (*STEPS, *OTHERS)}


def __getattr__(name: str) -> Any:
    if name == "PASSES":
        return all_passes()
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def lowering_before(takes: Level, names: Collection[str]) -> type[ModulePass] | None:
    """The last required pass before the one with one of `names`, or else before a level."""
    required = [(level, step) for level in STAGES for step in STAGES[level] if step.required]
    own = [n for n, (_, step) in enumerate(required) if step.name in names]
    earlier = required[: own[0]] if own else [entry for entry in required if entry[0] <= takes]
    return earlier[-1][1].load() if earlier else None


def run_passes(
    passes: Sequence[ModulePass],
    context: Context,
    module: ModuleOp,
    after: Callable[[ModulePass], None] | None = None,
) -> None:
    """A failure that is not the program's fault names the pass."""
    for number, one in enumerate(passes, 1):
        try:
            with progress.stage(
                one.name + f" (pass {number} of {len(passes)})" * (len(passes) > 1)
            ):
                one.apply(context, module)
            if after is not None:
                after(one)
        except IdeaError:
            raise
        except Exception as error:
            raise InternalError(one.name, error) from error
