"""A pipeline, one pass at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from idea.base.diagnostics import IdeaError
from idea.dialects.context import new_context
from idea.passes.base import Pass
from idea.passes.pipeline import run_passes
from idea.passes.remarks import collecting


@dataclass(frozen=True)
class Stage:
    name: str
    """Of the pass that made it."""
    module: ModuleOp | None
    """None if the pass failed, or made invalid IR."""


def with_prerequisites(one: ModulePass, module: ModuleOp) -> Iterator[ModulePass]:
    """A pass would run these itself, but then it would get the blame for their time and faults."""
    if isinstance(one, Pass) and one.follows is not None and one.follows.is_due(module):
        yield from with_prerequisites(one.follows(), module)
    yield one


def run_verified(one: ModulePass, module: ModuleOp) -> None:
    # The remarks of this copy are not those of the user's pipeline.
    with collecting():
        run_passes([one], new_context(), module, lambda _: module.verify())


def stages(start: ModuleOp, passes: Iterable[ModulePass]) -> list[Stage]:
    """The IR after each pass that changes it, up to one that fails."""
    module, text, found = start.clone(), str(start), list[Stage]()
    for one in (one for asked in passes for one in with_prerequisites(asked, module)):
        try:
            run_verified(one, module)
        except IdeaError:
            return [*found, Stage(one.name, None)]
        if text != (text := str(module)):
            found.append(Stage(one.name, module.clone()))
    return found
