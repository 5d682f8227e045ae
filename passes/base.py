"""What the passes have in common."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, ClassVar

from xdsl.context import Context
from xdsl.dialects import func
from xdsl.dialects.builtin import ModuleOp, StringAttr
from xdsl.passes import ModulePass

from idea.base.recursion import deep_recursion
from idea.dialects import stream
from idea.passes.pipeline import Level as Level
from idea.passes.pipeline import lowering_before


class _LoweringBefore:
    def __get__(self, _: object, kind: type["Pass"]) -> type[ModulePass] | None:
        return lowering_before(kind.takes, [getattr(base, "name", "") for base in kind.__mro__])


@dataclass(frozen=True)
class Pass(ModulePass):
    """A pass that can be run alone: if the IR is at an earlier level, it lowers it that far first.

    On IR of a later level it finds nothing to do, so any pass's output resumes in any pipeline.
    """

    takes: ClassVar[Level] = Level.SOURCE
    """The level of IR that it works on. A required lowering has its place in the pipeline."""
    follows: ClassVar[Any] = _LoweringBefore()
    """The class of the last pass that must have run, or None. It follows from `takes`."""

    @deep_recursion()
    def apply(self, ctx: Context, op: ModuleOp) -> None:
        earlier = self.follows
        if earlier is not None and earlier.is_due(op):
            earlier().apply(ctx, op)
        self.run(op)

    @classmethod
    def is_due(cls, module: ModuleOp) -> bool:
        """Whether this pass, or one that it follows, still has to run."""
        return cls.has_work(module) or (cls.follows is not None and cls.follows.is_due(module))

    @classmethod
    def has_work(cls, module: ModuleOp) -> bool:
        return False

    @abstractmethod
    def run(self, module: ModuleOp) -> None: ...


@dataclass(frozen=True)
class ProgramPass(Pass):
    """A pass over the `stream.program`."""

    @classmethod
    def has_work(cls, module: ModuleOp) -> bool:
        program = stream.ProgramOp.find(module)
        return program is not None and cls.is_needed(program)

    @classmethod
    def is_needed(cls, program: stream.ProgramOp) -> bool:
        return False

    def run(self, module: ModuleOp) -> None:
        if (program := stream.ProgramOp.find(module)) is not None:
            self.rewrite(program)

    @abstractmethod
    def rewrite(self, program: stream.ProgramOp) -> None: ...


class Stage(IntEnum):
    """How far a function has come. It is recorded, so that resumed IR is not rewritten twice."""

    SCALAR = 0
    VECTORIZED = 1
    PLANNED = 2
    """Its buffers share memory, so their accesses may no longer be reordered."""


_STAGE = "idea.stage"


def functions(module: ModuleOp, up_to: Stage = Stage.SCALAR) -> Iterator[func.FuncOp]:
    """The functions with bodies, which `schedule-blocks` makes, that are at most at this stage."""
    for op in list(module.ops):
        if isinstance(op, func.FuncOp) and op.body.blocks:
            name = op.attributes.get(_STAGE)
            if (
                Stage.__members__.get(
                    name.data.upper() if isinstance(name, StringAttr) else "", Stage.SCALAR
                )
                <= up_to
            ):
                yield op


def set_stage(function: func.FuncOp, stage: Stage) -> None:
    function.attributes[_STAGE] = StringAttr(stage.name.lower())
