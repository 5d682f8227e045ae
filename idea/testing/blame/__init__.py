"""Finds the pass that is at fault for a wrong result.

Any stage of IR can be finished by the required lowerings alone and run, so a bisection finds the
first that is wrong. That cannot tell the lowerings from each other, or from the backend. For
those, each stage is run as it stands: `equations.py` and `functions.py` interpret the levels.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from xdsl.dialects.builtin import ModuleOp

from idea.backends import Executable
from idea.base.diagnostics import IdeaError
from idea.base.recursion import allow_deep_recursion
from idea.dialects import stream
from idea.driver.compiler import Compiler
from idea.passes.pipeline import STEPS
from idea.testing.blame.equations import interpreted
from idea.testing.blame.functions import Evaluated
from idea.testing.blame.stages import Stage, stages
from idea.testing.reference import Reference, built

_SLOWDOWN = 10
"""Of running lowered IR in Python, against the interpreter."""


@dataclass(frozen=True)
class Verdict:
    passes: Sequence[str]
    """More than one if the IR between them could not be run. None if the backend is at fault."""
    before: ModuleOp
    after: ModuleOp | None
    backend: str | None = None
    """If it may be at fault."""
    given_by: str | None = None
    """The optimisation whose IR was right, but which a lowering or the backend then got wrong."""

    def __str__(self) -> str:
        suspects = [f"the pass '{name}'" for name in self.passes]
        suspects += [f"the {self.backend} backend"] * bool(self.backend)
        return " or ".join(suspects) + f", on the IR from '{self.given_by}'," * bool(self.given_by)


def blame(reference: Reference, compiler: Compiler) -> Verdict:
    """For a compiler whose code the reference objects to, or which gives none."""
    allow_deep_recursion()
    start = reference.bound(compiler)
    if compiler.backend.level != "low":
        return Verdict([], start, None, compiler.options.backend)

    def is_right(stage: Stage) -> bool:
        try:
            return stage.module is not None and not reference.objection(
                reference.recorder_of(built(compiler, stage.module))
            )
        except IdeaError:
            return False

    trail = [Stage("", start), *stages(start, compiler.passes)]
    if not is_right(trail[0]):
        return among_lowerings(reference, compiler, start, trail[0])
    right, wrong = 0, len(trail) - 1
    while wrong - right > 1:
        middle = (right + wrong) // 2
        right, wrong = (middle, wrong) if is_right(trail[middle]) else (right, middle)
    return among_lowerings(reference, compiler, trail[right].module or start, trail[wrong])


def among_lowerings(
    reference: Reference, compiler: Compiler, before: ModuleOp, suspect: Stage
) -> Verdict:
    """For a stage that goes wrong once it is finished. One without a name is the front end's."""
    own = {step.name for step in STEPS}
    # A plugin's pass may also break a promise that only the lowerings rely on, such as `in_bounds`.
    if suspect.module is None or (
        suspect.name and not (suspect.name in own and _runs_right(reference, suspect))
    ):
        return Verdict([suspect.name], before, suspect.module)
    chain = [suspect, *stages(suspect.module, [STEPS[-1].load()()])]
    right, wrong = 0, len(chain)
    # From the end, since the IR after a stage that ran right needs no more doubt.
    for number in range(len(chain) - 1, 0, -1):
        if outcome := _runs_right(reference, chain[number]):
            right = number
            break
        if outcome is not None:
            wrong = number
    return Verdict(
        [stage.name for stage in chain[right + 1 : wrong + 1]],
        chain[right].module or before,
        chain[wrong].module if wrong < len(chain) else None,
        compiler.options.backend if wrong == len(chain) else None,
        suspect.name or None,
    )


def _runs_right(reference: Reference, stage: Stage) -> bool | None:
    """None if it cannot be run as it stands."""
    if stage.module is None:
        return False
    if reference.example.large or (executable := as_it_stands(stage.module)) is None:
        return None
    return reference.objection(reference.recorder_of(executable), _SLOWDOWN) is None


def as_it_stands(module: ModuleOp) -> Executable | None:
    if stream.ProgramOp.find(module) is not None:
        return interpreted(module)
    return Evaluated.of(module)
