"""Takes the steps of a schedule one at a time, whoever chose them, and keeps a record."""

from collections.abc import Callable, Sequence

from xdsl.dialects import func

from idea.base.diagnostics import CompileError
from idea.base.target import Target
from idea.dialects import schedule
from idea.dialects.locations import span_of
from idea.passes.analysis.presburger import OverBudget
from idea.passes.nests.model.stages import Refused, Stages
from idea.passes.nests.steps import CHECKS
from idea.passes.nests.steps.context import OVER_BUDGET, Context
from idea.passes.remarks import remark

SOURCE = "schedule"


class Scheduler:
    def __init__(self, functions: Sequence[func.FuncOp], target: Target) -> None:
        self.target, self.stages = target, Stages(functions)
        self.steps: list[schedule.Step] = []
        self._pinned: set[str] = set()

    def require(self, steps: Sequence[schedule.Step]) -> None:
        """Take a user's steps. A stage is placed after its readers, in whichever order they are
        written. Raises a `schedule` error for a step that cannot be taken."""
        waiting: list[tuple[schedule.Step, Refused]] = []
        for step in steps:
            self._pinned.add(step.stage.data)
            if (refused := self._take(step, explains=True)) is None:
                waiting = self._retry(waiting)
            elif isinstance(step, schedule.ComputeAtOp) or any(
                step.stage == other.stage for other, _ in waiting
            ):
                waiting.append((step, refused))
            else:
                raise _error(step, refused)
        if waiting:
            raise _error(*waiting[0])

    def _retry(
        self, waiting: list[tuple[schedule.Step, Refused]]
    ) -> list[tuple[schedule.Step, Refused]]:
        left = [(s, r) for s, _ in waiting if (r := self._take(s, explains=True)) is not None]
        return left if len(left) == len(waiting) else self._retry(left)

    def is_free(self, *stages: str) -> bool:
        """Whether a planner may take steps on these stages."""
        return self._pinned.isdisjoint(stages)

    def attempt(self, step: schedule.Step, why: str = "") -> bool:
        """Take a planner's step if it is legal. `why` is for the remark."""
        return self.is_free(step.stage.data) and self._take(step, why=why) is None

    def note(self, stage: str, message: str) -> None:
        """Say why a planner leaves a stage as it is."""
        remark(self.stages.stores(stage)[0], SOURCE, message, done=False)

    def _take(
        self, step: schedule.Step, *, explains: bool = False, why: str = ""
    ) -> Refused | None:
        name, context = step.stage.data, Context(self.stages, explains, span_of(step))
        store = self.stages.stores(name)[0] if self.stages.exists(name) else None
        span = span_of(store)
        try:
            try:
                CHECKS[type(step)](context, **step.parts)()
            except OverBudget:
                raise Refused(OVER_BUDGET) from None
        except Refused as refused:
            if refused.part is not None:
                self._record(refused.part)
            if not explains:
                remark(span, SOURCE, f"cannot {step.text}: {refused.message}", done=False)
            return refused
        if not isinstance(step, schedule.KeepOp):
            remark(span, SOURCE, f"{step.text}: {why}" if why else step.text)
        self._record(step)
        return None

    def _record(self, step: schedule.Step) -> None:
        last = self.steps[-1] if self.steps else None
        # Fusing down to an axis includes those outside it.
        are_fusions = isinstance(step, schedule.ComputeWithOp) and type(last) is type(step)
        if are_fusions and last and {**last.parts, "axis": ""} == {**step.parts, "axis": ""}:
            self.steps.pop()
        self.steps.append(step)

    def whole(self) -> list[schedule.Step]:
        """The steps taken. They name every stage, so no planner would add to them."""
        named = {step.stage.data for step in self.steps}
        kept = [schedule.KeepOp.of(name) for name in self.stages.names if name not in named]
        return [*self.steps, *kept]


Planner = Callable[[Scheduler, func.FuncOp], None]
"""Looks at the nests of a function, and calls `attempt` for each step that it wants."""


def _error(step: schedule.Step, refused: Refused) -> CompileError:
    message = f"cannot {step.text}: {refused.message}"
    return CompileError("schedule", message, span_of(step), hint=refused.hint)
