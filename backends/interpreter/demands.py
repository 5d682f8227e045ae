"""Works things out when they are first needed, on a stack of its own.

A node runs whole until it turns out to need itself. From then on it runs an element at a time.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from idea.base.diagnostics import CompileError
from idea.dialects.locations import span_of

if TYPE_CHECKING:
    from idea.backends.interpreter.elements import Element
    from idea.backends.interpreter.nodes import Node
    from idea.backends.interpreter.variables import Moment

_DEEPEST = 32
"""How many tasks may wait in Python's own frames."""
_MOST_SHOWN = 8


class Task(NamedTuple):
    node: Node
    moment: Moment
    element: Element | None
    """None for the whole node."""


class _Unwind(Exception):
    """Drops the Python frames of the waiting tasks. Each starts again when its turn comes, which
    is safe because an equation reads all that it needs before it has an effect."""


class Demands:
    def __init__(self) -> None:
        self._waiting: dict[Task, bool] = {}
        """Each needs the next. The value says whether it runs even in a branch not taken."""
        self._depth = 0
        self._has_recurrence = False

    def meet(self, task: Task, always: bool) -> None:
        """Do a task, unless its node turns to single elements meanwhile."""
        if task in self._waiting:
            self._untangle(task)
            raise _Unwind
        self._waiting[task] = always
        if self._depth == _DEEPEST:
            self._spare_restarts()
            raise _Unwind
        if not self._depth:
            self._work_off()
            return
        self._depth += 1
        task.node.perform(task.moment, task.element, always)
        self._depth -= 1
        self._waiting.popitem()

    def _work_off(self) -> None:
        try:
            while self._waiting:
                (node, moment, element), always = next(reversed(self._waiting.items()))
                self._depth = 1
                try:
                    if element is not None or not node.elementwise:
                        node.perform(moment, element, always)
                except _Unwind:
                    continue
                self._waiting.popitem()
        finally:
            self._depth = 0
            self._waiting.clear()

    def _untangle(self, again: Task) -> None:
        tasks = list(itertools.takewhile(lambda task: task != again, reversed(self._waiting)))
        whole = [task.node for task in (*tasks, again) if task.element is None]
        if not whole:
            raise needs_itself([again, *reversed(tasks)])
        self._has_recurrence = True
        for node in whole:
            node.elementwise = True
        for task in tasks:
            del self._waiting[task]

    def _spare_restarts(self) -> None:
        """A whole node would start again for each long chain of elements that it reads."""
        if self._has_recurrence:
            for task in itertools.islice(reversed(self._waiting), _DEEPEST + 1):
                task.node.elementwise = True


def needs_itself(cycle: Sequence[Task]) -> CompileError:
    """Each task needs the next, and the last the first."""
    steps = [
        (task.node, element.variable, element.variable.spelled(element.index))
        for task in cycle
        if (element := task.element) is not None and element.variable is not None
    ]
    shown = list(dict.fromkeys([step for step in steps if not step[1].hidden] or steps))
    (first, variable, _), names = shown[0], [name for _, _, name in shown]
    notes = [
        (span_of(node.op), f"'{name}' needs '{needed}'")
        for (node, _, name), needed in zip(shown[1:_MOST_SHOWN], [*names[2:], names[0]])
        if node is not first
    ]
    hint = None if first.once else f"delay one of them, as in '{names[0]}(-1)'"
    if variable.shape:
        hint = (
            "an element may read only those that do not need it. Only a condition or an index"
            " made of ranges, sizes and constants narrows what counts as read"
        )
    if len(names) > _MOST_SHOWN:
        names[_MOST_SHOWN - 2 : -1] = ["..."]
    message = f"'{variable.name}' needs itself: {' -> '.join([*names, names[0]])}"
    return CompileError("causality", message, span_of(first.op), notes=notes, hint=hint)
