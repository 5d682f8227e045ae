"""What each element counts as reading, as the language defines it and without any data."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

from xdsl.ir import SSAValue

from idea.backends.interpreter.elements import Element
from idea.backends.interpreter.machines import Rule
from idea.backends.interpreter.nodes import Equation, Gather, Loop, Node, Place
from idea.backends.interpreter.statements import Path
from idea.backends.interpreter.static import Kind, Read
from idea.backends.interpreter.trials import Trial, extremes
from idea.backends.interpreter.variables import Index, Stream, Variable
from idea.dialects import stream


class Need(NamedTuple):
    variable: Variable
    pattern: tuple[int | None, ...] = ()
    """Its first indices. None stands for a whole dimension."""
    times: range = range(1)


class _Access:
    """One read of one instance of an equation."""

    def __init__(self, node: Equation, read: Read) -> None:
        self.node, self.read = node, read
        self.view = node.scope.value(read.variable)
        self.time = read.time if isinstance(read, stream.ReadOp) else None

    @cached_property
    def _timing(self) -> Trial | None:
        """None unless it has a time index that is known at each point."""
        trial = self.time and Trial(self.node, [self.time])
        return trial if trial and not trial.data else None

    @cached_property
    def times(self) -> range:
        """From its lowest time index to its highest."""
        if self.time is None:
            return range(1)
        found = extremes(self.node, self.time) or {-1}
        highest = max(found) if self._timing else min(max(found), 0)
        return range(min(found), highest + 1)

    @cached_property
    def trial(self) -> Trial:
        static = self.node.static
        sums = [index for index in self.read.indices if static.is_sum(index)]
        time = [self.time] if self.time and self._timing else []
        return Trial(self.node, [*static.conditions[self.read], *sums, *time])

    def needs(self, fixed: dict[SSAValue, Any], slack: int) -> Iterator[Need]:
        conditions = self.node.static.conditions[self.read]
        for found in self.trial.everywhere(fixed, slack):
            values = dict(zip(self.trial.values, found))
            if all(values[condition] for condition in conditions):
                at = (values[i] if self.node.static.is_sum(i) else None for i in self.read.indices)
                time = values[self.time] if self.time and self._timing else None
                times = self.times if time is None else range(time, time + 1)
                yield Need(self.view.variable, (*self.view.member, *at), times)


class Needs:
    def __init__(self) -> None:
        self._accesses: dict[tuple[Node, Read], _Access] = {}
        self._trials: dict[tuple[Node, SSAValue], Trial] = {}
        self.dynamic_sizes: set[int] = set()
        """The limits of the dynamic ranges that an answer so far has depended on."""

    def _access(self, node: Equation, read: Read) -> _Access:
        if (node, read) not in self._accesses:
            self._accesses[node, read] = _Access(node, read)
        return self._accesses[node, read]

    def _trial(self, node: Equation, value: SSAValue) -> Trial:
        if (node, value) not in self._trials:
            self._trials[node, value] = Trial(node, [value])
        return self._trials[node, value]

    def sources(self, node: Node) -> list[Variable]:
        """All that a node needs, now or from earlier firings."""
        reads = [] if isinstance(node, Rule) else node.reads
        return [*reads, *(need.variable for need in self._controls(node, None, 0) or ())]

    def latest(self, node: Node, variable: Variable) -> int | None:
        """The highest time index at which it needs one of its sources."""
        found = (need for need in self.of(node, None, 0, 0, variable) if need.times)
        return max((need.times[-1] for need in found if need.variable is variable), default=None)

    def of(
        self,
        node: Node,
        element: Element | None,
        phase: int,
        slack: int,
        only: Variable | None = None,
    ) -> Iterator[Need]:
        """With no element, what the node may need for any. `only` spares work on other reads."""
        controls = self._controls(node, element, slack)
        if controls is None:
            return
        yield from controls
        for need in self._reads(node, element, phase, slack, only):
            if need.variable not in node.reads_past:
                yield need

    def _reads(
        self, node: Node, element: Element | None, phase: int, slack: int, only: Variable | None
    ) -> Iterator[Need]:
        if isinstance(node, Equation):
            yield from self._of_equation(node, element, phase, slack, only)
        elif isinstance(node, Gather):
            if element is None:
                yield from (Need(view.variable, view.member) for view in node.parts.values())
            else:
                view = node.parts[element.member]
                yield Need(view.variable, view.member + element.index[len(element.member) :])
        elif isinstance(node, Loop):
            yield from (Need(carry.start) for carry in node.carries)
            own = set[Variable](node.locals)
            for inner in node.nodes:
                for part in inner.elements.every if element else [None]:
                    found = self.of(inner, part, 0, slack, only)
                    yield from (need for need in found if need.variable not in own)

    def _of_equation(
        self, node: Equation, element: Element | None, phase: int, slack: int, only: Variable | None
    ) -> Iterator[Need]:
        if node.op.slack is not None:
            yield Need(node.scope.variable(node.op.slack))
        definition = element and element.definition
        reads = definition.reads if definition else node.static.conditions
        accesses = [self._access(node, read) for read in reads]
        if element is None:
            wanted = (a for a in accesses if only in (None, a.view.variable))
            yield from (Need(a.view.variable, (), a.times) for a in wanted)
            return
        fixed = self._point(node, element, phase)
        for index, extent in zip(element.point, definition.extents if definition else ()):
            if index >= self._trial(node, extent).extent(extent, slack):
                return
        for access in accesses:
            self._note_sizes(access.trial)
            yield from access.needs(fixed, slack)

    @staticmethod
    def _point(node: Equation, element: Element, phase: int) -> dict[SSAValue, Any]:
        fixed: dict[SSAValue, Any] = dict(zip(node.op.body.block.args, (*element.member, phase)))
        if element.definition is not None:
            fixed.update(zip(element.definition.indices, element.point))
        return fixed

    def _note_sizes(self, trial: Trial) -> None:
        self.dynamic_sizes.update(trial.extent(size) for size in trial.slice.sizes)

    def _controls(self, node: Node, element: Element | None, slack: int) -> list[Need] | None:
        """What says whether it fires. None if a static condition says that it does not."""
        found: list[Need] = []
        for place in reversed(list(node.place.chain())):
            assert place.branch is not None
            selector = place.branch.selector
            if node.once and isinstance(selector.variable, Stream):
                continue
            at: Index = ()
            if element is not None:
                member = element.member if place.member is None else place.member
                at = selector.member + member[: len(selector.shape)]
                if self._static_choice(selector.variable, at, slack) not in (None, place.case):
                    return None
            found.append(Need(selector.variable, at))
        places = node.deciders() if isinstance(node, Rule) else []
        selectors = [selector for place in places for selector in place.selectors]
        found += map(Need, selectors)
        if not node.once:
            polled = [v for v in node.polls if v not in node.reads_past]
            held = [v for v in node.remembered if v not in node.reads_past]
            awaited = (*node.statement.may_lack(node), *polled, *held)
            found += map(Need, _deciding(awaited, node.place))
        return found

    def _static_choice(self, selector: Variable, at: Index, slack: int) -> int | None:
        node = selector.definers[0] if len(selector.definers) == 1 else None
        if not isinstance(node, Equation) or not node.definitions:
            return None
        value = node.definitions[-1].write.value
        if node.static.kind(value) is Kind.DATA:
            return None
        trial = self._trial(node, value)
        self._note_sizes(trial)
        points = (self._point(node, element, 0) for element in node.elements.of(selector, at))
        choices = {int(choice) for point in points for (choice,) in trial.everywhere(point, slack)}
        return choices.pop() if len(choices) == 1 else None


def _deciding(streams: tuple[Variable, ...], place: Place) -> Iterator[Variable]:
    """The conditions that say whether these streams have a token in a firing around the place."""
    depth = place.statement.depth if place.statement else None
    seen, pending = set(streams), list(streams)
    while pending and depth is not None:
        variable = pending.pop()
        for thinning in (variable.level or ())[depth:] if isinstance(variable, Stream) else ():
            if isinstance(thinning.kept, Variable):
                yield thinning.kept
                continue
            assert isinstance(thinning.kept, frozenset)
            path: Path
            for path in thinning.kept:
                yield from (branch.selector.variable for branch, _ in path.cases)
                pending += path.lacking - seen
                seen |= path.lacking
