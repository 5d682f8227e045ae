"""Draws schedules for a program, from the names that its stages and axes have after each step."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise, takewhile
from random import Random
from typing import Any, NamedTuple

from xdsl.context import Context
from xdsl.dialects import func
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from idea.base.diagnostics import CompileError
from idea.dialects import ranges, schedule
from idea.driver.cached_compiler import compiler_of
from idea.passes.analysis.bounds import Bounds
from idea.passes.base import functions
from idea.passes.nests.apply_schedule import ApplySchedule, schedule_nests
from idea.passes.nests.model.loops import index_of, loops_around
from idea.passes.nests.model.stages import Stages, stages_in, variable_of
from idea.passes.nests.model.subscripts import loads_of
from idea.passes.nests.planner import RULES
from idea.passes.nests.scheduler import Scheduler
from idea.passes.rewriting import find
from idea.passes.vectorize import STRATEGY_NAMES
from idea.testing.example import Example
from idea.testing.observation import Recorder

_TRIES = 12
"""For each kind that is drawn, so that the steps which are seldom legal are taken too."""
_MOST_UNROLLED = 9
_KINDS: tuple[type[schedule.Step], ...] = (
    *schedule.STEPS,
    *(*[schedule.ComputeAtOp] * 3, schedule.ComputeWithOp, schedule.SplitOp),
)


class Attempt(NamedTuple):
    kind: type[schedule.Step]
    text: str
    refusal: str | None


def draw_schedule(
    example: Example, options: Mapping[str, Any], random: Random, kinds: int = 6
) -> list[Attempt]:
    """Steps of up to this many kinds, each tried on the loops that the accepted ones have left."""
    program = Recorder(example, **{**options, "cache": False}).program
    compiler, drawing = compiler_of(program), _Drawing(random, kinds)
    earlier = takewhile(lambda one: one.name != ApplySchedule.name, compiler.passes)
    compiler.passes = [*earlier, drawing]
    program.schedule(example.inputs)
    return drawing.attempts


def accepted(attempts: list[Attempt]) -> str:
    """As the option `schedule` takes them."""
    return "".join(f"{attempt.text}\n" for attempt in attempts if attempt.refusal is None)


@dataclass(frozen=True)
class _Drawing(ModulePass):
    name = "draw-schedule"

    random: Random
    kinds: int
    attempts: list[Attempt] = field(default_factory=list)

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        # Some of the planner's rules go first, and leave nests that few random steps would reach.
        rules = [rule for rule in RULES if self.random.randrange(2)] * self.random.randrange(2)
        last = list(functions(op))[-1]

        def draw(scheduler: Scheduler, function: func.FuncOp) -> None:
            if function is last:
                self._draw(scheduler)

        schedule_nests(op, [*rules, draw])

    def _draw(self, scheduler: Scheduler) -> None:
        self.attempts.extend(Attempt(type(step), step.text, None) for step in scheduler.steps)
        for kind in self.random.choices(_KINDS, k=self.kinds):
            names = _Names(scheduler.stages, self.random, len(self.attempts))
            latest = [step.stage.data for step in scheduler.steps[-2:]]
            steps = (names.step(kind, latest) for _ in range(_TRIES))
            for step in {step.text: step for step in steps if step is not None}.values():
                if self._take(scheduler, step):
                    break

    def _take(self, scheduler: Scheduler, step: schedule.Step) -> bool:
        refusal, before = None, scheduler.steps[-1:]
        try:
            scheduler.require([step])
        except CompileError as error:
            refusal = error.message
            if (last := scheduler.steps[-1:]) != before:
                self.attempts.append(Attempt(type(last[0]), last[0].text, None))
        self.attempts.append(Attempt(type(step), step.text, refusal))
        return refusal is None


@dataclass
class _Names:
    stages: Stages
    random: Random
    number: int
    """It makes new names differ from the earlier ones."""

    def step(self, kind: type[schedule.Step], latest: list[str]) -> schedule.Step | None:
        """Often of the `latest` stages, so that steps pile up. None if a stage has no axis."""
        pick, new = self.random.choice, self.number
        if not (stored := [name for name in self.stages.names if self.stages.exists(name)]):
            return None
        stage = pick(stored + [name for name in latest if name in stored] * (len(stored) // 2))
        host = pick(self._readers(stage) * 8 + stored)
        axes, loops, hosts = self._axes(stage), self._loops(stage), self._loops(host)
        if not axes or not hosts:
            return None
        pairs = list(pairwise(loops)) or [(axes[0], axes[-1])]
        (outer, inner), at = pick(pairs), self.random.randrange(len(hosts))
        some = self.random.sample(loops, self.random.randint(min(len(loops), 2), len(loops)))
        parts: Mapping[type[schedule.Step], Callable[[], dict[str, Any]]] = {
            schedule.SplitOp: lambda: {
                "axis": pick(loops or axes),
                "factor": pick((1, 2, 3, 4, 5, 8, 16, 100)),
                "outer": f"o{new}",
                "inner": f"i{new}",
                "tail": pick((None, None, "shifted")),
            },
            schedule.FuseOp: lambda: {"outer": outer, "inner": inner, "axis": f"f{new}"},
            schedule.ReorderOp: lambda: {"axes": some or axes},
            schedule.SkewOp: lambda: {"axis": inner, "factor": pick((1, 2, -1)), "outer": outer},
            schedule.UnrollOp: lambda: {"axis": pick(self._short_axes(stage) or ["none"])},
            schedule.ComputeAtOp: lambda: {
                "host": host,
                "axis": hosts[at],
                **pick([{}, *({"keeper": host, "level": level} for level in hosts[:at])]),
            },
            schedule.ComputeWithOp: lambda: {"host": host, "axis": hosts[at]},
            schedule.AccumulateOp: lambda: {"axis": axes[-1], "total": f"total{new}"},
            schedule.StorageOrderOp: lambda: {"axes": some or axes},
            schedule.PackOp: lambda: self._packing(stage, axes),
            schedule.UpdateOp: lambda: {"way": pick(("in-place", "swapping", "changes"))},
            schedule.VectorizeOp: lambda: {
                "axis": pick(axes),
                "strategy": pick((None, None, *STRATEGY_NAMES)),
            },
            schedule.KeepOp: dict,
            schedule.InlineOp: dict,
        }
        return kind.of(stage, **(parts[kind]() if kind in parts else {"axis": pick(axes)}))

    def _readers(self, stage: str) -> list[str]:
        nests = (loops_around(load)[-1:] for load in loads_of(self.stages.stores(stage)[0].buffer))
        return [name for loops in nests for loop in loops for name in stages_in(loop)]

    def _axes(self, stage: str) -> list[str]:
        return [index.name_hint or "" for index in self.stages.axes(stage)]

    def _loops(self, stage: str) -> list[str]:
        around = loops_around(self.stages.stores(stage)[0])
        return [index_of(loop).name_hint or "" for loop in around]

    def _short_axes(self, stage: str) -> list[str]:
        """A long one takes seconds to compile once it is written out."""
        bounds, axes = Bounds(), self.stages.axes(stage)
        return [a.name_hint or "" for a in axes if bounds.of(a).high < _MOST_UNROLLED]

    def _packing(self, stage: str, axes: list[str]) -> dict[str, Any]:
        store, at = self.stages.stores(stage)[0], self.random.randrange(max(len(axes) - 1, 1))
        loads = find([*loops_around(store), store][0], ranges.LoadOp)
        inside = axes[at + 1 :] or axes
        return {
            "array": variable_of(
                self.random.choice([load.buffer for load in loads] or [store.buffer])
            ),
            "axis": axes[at],
            "axes": self.random.sample(inside, self.random.randint(1, len(inside))),
        }
