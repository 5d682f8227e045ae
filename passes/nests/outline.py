"""Lists the stages that a schedule leaves, with the axes that further steps can name."""

from idea.dialects import ranges
from idea.dialects.locations import span_of
from idea.passes.nests.model.loops import Loop, is_independent, loop_of
from idea.passes.nests.model.stages import Stages, variable_of


def outline(stages: Stages) -> list[str]:
    """As comments of a schedule file."""
    return [_line(stages, name) for name in stages.names if stages.exists(name)]


def _line(stages: Stages, name: str) -> str:
    store, axes = stages.stores(name)[0], list[str]()
    for index in stages.axes(name):
        loop = loop_of(index)
        is_loop = isinstance(loop, Loop)
        kind = "" if is_independent(loop) else " (in order)" if is_loop else " (collapsed)"
        axes.append(f"{index.name_hint}{kind}")
    about = [name]
    if (span := span_of(store)) is not None:
        about.append(f"line {span.line}")
    if isinstance(load := store.value.owner, ranges.LoadOp):
        about.append(f"a copy of {variable_of(load.buffer)}")
    return f"# {', '.join(about)}: {', '.join(dict.fromkeys(axes)) or 'no axes'}"
