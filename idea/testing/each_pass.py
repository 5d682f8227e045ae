"""Runs a user's program after every pass, against the reference."""

from collections.abc import Sequence
from dataclasses import dataclass

from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from idea.base.diagnostics import IdeaError
from idea.dialects.module import target_of
from idea.driver.compiler import Compiler
from idea.testing.blame import Verdict, among_lowerings
from idea.testing.blame.stages import Stage, run_verified
from idea.testing.reference import Objection, Reference, built, finished


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    objection: Objection
    reference: Reference


class _Shape:
    """The IR for one set of input shapes, and the trials that have them."""

    def __init__(self, compiler: Compiler, references: list[Reference]) -> None:
        self.compiler, self.references = compiler, references
        self.module = references[0].bound(compiler)
        self._before, self._text, self._finished = self.module.clone(), "", ""

    def has_changed(self) -> bool:
        earlier, self._text = self._text, str(self.module)
        return earlier != self._text

    def check(self, name: str) -> Finding | None:
        found = self._objection(is_first=not name)
        before, self._before = self._before, self.module.clone()
        if found is None:
            return None
        verdict = among_lowerings(found[1], self.compiler, before, Stage(name, self._before))
        return Finding(verdict, *found)

    def _objection(self, *, is_first: bool) -> tuple[Objection, Reference] | None:
        try:
            lowered = finished(self.compiler, self.module)
            # A required lowering has been run already, to finish the stage before it.
            earlier, self._finished = self._finished, str(lowered)
            if earlier == self._finished:
                return None
            executable = built(self.compiler, lowered)
        except IdeaError as error:
            # The reference knows nothing of the limits on lowered code.
            if is_first and getattr(error, "kind", None) == "limit":
                raise
            return Objection(f"it no longer compiles ({error.message})"), self.references[0]
        for reference in self.references:
            if objection := reference.objection(reference.recorder_of(executable)):
                return objection, reference
        return None


class EachPass:
    """The caller applies each pass to `module`, and then calls `after`."""

    def __init__(self, compiler: Compiler, references: Sequence[Reference]) -> None:
        by_shape: dict[str, list[Reference]] = {}
        for reference in references:
            by_shape.setdefault(str(reference.shapes), []).append(reference)
        self._shapes = [_Shape(compiler, group) for group in by_shape.values()]
        self.module: ModuleOp = self._shapes[0].module
        target_of(self.module).require_host()
        self.changed = False
        """Whether the last pass changed the IR, for any of the shapes."""

    def start(self) -> Finding | None:
        """Every stage is finished by the required lowerings, so they must be cleared first."""
        return self._check("")

    def after(self, one: ModulePass) -> Finding | None:
        for shape in self._shapes[1:]:
            run_verified(one, shape.module)
        return self._check(one.name)

    def _check(self, name: str) -> Finding | None:
        changed = [shape for shape in self._shapes if shape.has_changed()]
        self.changed = bool(changed)
        return next(filter(None, (shape.check(name) for shape in changed)), None)
