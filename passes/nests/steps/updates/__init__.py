"""Removes the copy by which an array takes its next value, in one of three ways.

A stage that is such a copy goes in, and a checked step or a refusal comes out. Each way has a file
here. Which of them pays is for the planner to say.
"""

from idea.passes.nests.model.stages import Refused
from idea.passes.nests.steps.context import Apply, Context
from idea.passes.nests.steps.updates.changes import changes
from idea.passes.nests.steps.updates.copies import Copy
from idea.passes.nests.steps.updates.in_place import in_place
from idea.passes.nests.steps.updates.swapping import swapping


def update(context: Context, stage: str, way: str) -> Apply:
    ways = {"in-place": in_place, "swapping": swapping, "changes": changes}
    if way not in ways:
        raise Refused(f"there is no update '{way}'", f"choose {', '.join(ways)}")
    if (copy := Copy.of(context.stages.stores(stage)[0])) is None:
        raise Refused(f"'{stage}' is not a copy of a whole array that is made just before it")
    return ways[way](context, copy)
