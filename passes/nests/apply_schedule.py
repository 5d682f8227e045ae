"""The passes that schedule loop nests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from xdsl.dialects.builtin import ModuleOp

from idea.base.diagnostics import OptionError, did_you_mean
from idea.dialects import schedule
from idea.dialects.builder import Build
from idea.dialects.module import target_of
from idea.passes.base import Level, Pass, functions
from idea.passes.nests.counted import CountLoops
from idea.passes.nests.model.loops import close_loops, open_maps
from idea.passes.nests.outline import outline
from idea.passes.nests.planner import (
    PLANNERS,
    contractions,
    distances,
    fusion,
    inlining,
    jamming,
    placement,
    unrolling,
)
from idea.passes.nests.planner.tiling import tile_everything, tile_transposes
from idea.passes.nests.scheduler import Planner, Scheduler
from idea.passes.nests.steps.context import find_independent
from idea.passes.remarks import collecting_schedule, report_schedule
from idea.passes.rewriting import erase
from idea.passes.simplify import simplify
from idea.passes.simplify.forwarding import forward_stores, remove_unread


def schedule_nests(module: ModuleOp, rules: Sequence[Planner]) -> list[schedule.Step]:
    """Take the module's own steps, then those of the rules. Gives the whole schedule."""
    bodies = list(functions(module))
    for function in bodies:
        open_maps(function)
        simplify(function.body.block)
        forward_stores(function.body.block)
        remove_unread(function.body.block)
        find_independent(function)
    scheduler = Scheduler(bodies, target_of(module))
    for sequence in [op for op in module.ops if isinstance(op, schedule.SequenceOp)]:
        scheduler.require(sequence.steps)
        erase(sequence)
    for function in bodies:
        for rule in rules:
            rule(scheduler, function)
    steps = scheduler.whole()
    report_schedule(lambda: [*(step.text for step in steps), *outline(scheduler.stages)])
    scheduler.stages.forget()
    for function in bodies:
        remove_unread(function.body.block)
        close_loops(function)
        simplify(function.body.block)
    return steps


def _check_tile(size: int | None) -> None:
    if size is not None and size < 1:
        raise OptionError(f"a tile has at least one element, not {size}")


@dataclass(frozen=True)
class ApplySchedule(Pass):
    """Reorder, fuse, inline and place the stages of each function. The steps of the module's
    `schedule.sequence` come first, and a planner chooses those for the other stages. Each step is
    checked against the dependences, and a user's step that would break one is a `schedule` error.
    """

    name = "apply-schedule"
    takes = Level.BLOCKS
    planners: ClassVar[Mapping[str, Planner]] = PLANNERS
    """A subclass has those of plugins too."""

    planner: str = "auto"
    """`auto`, `none`, or a plugin's."""
    tile: int | None = None
    """Afterwards, cut every axis of every map to this size, whether or not it pays."""

    def __post_init__(self) -> None:
        if self.planner not in self.planners:
            hint = did_you_mean(self.planner, self.planners) or f"choose {', '.join(self.planners)}"
            raise OptionError(f"unknown planner '{self.planner}'", hint=hint)

    def steps_for(self, module: ModuleOp) -> list[schedule.Step]:
        _check_tile(self.tile)
        tiling = [partial(tile_everything, size=self.tile)] if self.tile else []
        return schedule_nests(module, [self.planners[self.planner], *tiling])

    def run(self, module: ModuleOp) -> None:
        self.steps_for(module)


@dataclass(frozen=True)
class PlanSchedule(ApplySchedule):
    """Write the whole schedule that `apply-schedule` would take into the module, as a
    `schedule.sequence`, and leave the nests as they are."""

    name = "plan-schedule"

    def run(self, module: ModuleOp) -> None:
        with collecting_schedule():
            steps = [step.clone() for step in self.steps_for(module.clone())]
        for old in [op for op in module.ops if isinstance(op, schedule.SequenceOp)]:
            erase(old)
        if steps:
            Build(module.body.block).insert(schedule.SequenceOp(steps))


@dataclass(frozen=True)
class Fuse(Pass):
    """Only the planner's rules that keep values in registers: write out short collapses, inline
    what is cheaper to compute than to store, and join loops over one space.

        range.map (%t < %n) { store %a, %v[%t] }            range.map (%t < %n) {
        range.map (%t < %n) { %b = load %v[%t] ... }   ->     ... %a ... }
    """

    name = "fuse"
    takes = Level.BLOCKS

    most_ops: int = fusion.MOST_OPS
    """A fused body is no larger than this, which bounds register pressure and compile time."""

    def run(self, module: ModuleOp) -> None:
        CountLoops().run(module)
        rules: list[Planner] = [
            unrolling.write_out_short_collapses,
            partial(inlining.inline_where_cheaper, most_ops=self.most_ops),
            distances.free_independent_work,
            partial(fusion.fuse_elementwise, most_ops=self.most_ops),
            partial(fusion.fuse_recurrences, most_ops=self.most_ops),
        ]
        schedule_nests(module, rules)


@dataclass(frozen=True)
class Tile(Pass):
    """Only the planner's rules that keep data in the cache: pack the shared operand of a
    contraction in panels, compute producers in the strips of their readers, and tile transposes.

        range.map (%i < 1000, %j < 1000) { ... }
        ->  range.map (%jo < 63) { <pack a panel>  range.map (%i < 1000, %ji < 16) { ... } }
    """

    name = "tile"
    takes = Level.BLOCKS

    size: int | None = None
    """Cut every axis of every map to this size instead, whether or not it pays."""

    def run(self, module: ModuleOp) -> None:
        _check_tile(self.size)
        rules: list[Planner] = [
            contractions.reorder_contractions,
            jamming.jam_light_pairs,
            placement.place_producers,
            tile_transposes,
        ]
        schedule_nests(module, [partial(tile_everything, size=self.size)] if self.size else rules)
