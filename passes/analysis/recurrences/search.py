"""Nests the ranges of some statements so that every element is made before it is read.

Statements that depend on each other in a cycle share a loop. Each gives it one of its axes, going
up or down, such that no dependence runs backwards. Those that stay within one step of the loop are
then ordered in the same way inside it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from xdsl.ir import SSAValue

from idea.base import graphs
from idea.passes.analysis.presburger import Function, OverBudget, Solver
from idea.passes.analysis.recurrences.statements import Dependence, Statement

_MOST_TRIES = 20_000


class Place(NamedTuple):
    """Where in a loop a statement runs: along one of its axes, or else in one step."""

    axis: SSAValue | None
    step: int = 0


@dataclass
class Loop:
    places: Mapping[Statement, Place]
    direction: int
    """1 or -1, or 0 if the steps do not depend on each other."""
    body: Order


Order = list[Loop | Statement]
"""A statement stands for a map over the axes that no loop around it has taken."""


def search(
    statements: Sequence[Statement], dependences: Sequence[Dependence], solver: Solver
) -> Order | None:
    return _Search(solver).order({s: s.axes for s in statements}, dependences)


class _Search:
    def __init__(self, solver: Solver) -> None:
        self.solver, self.tries = solver, 0

    def order(
        self, free: Mapping[Statement, list[SSAValue]], dependences: Sequence[Dependence]
    ) -> Order | None:
        graph: dict[Statement, list[Statement]] = {statement: [] for statement in free}
        for dependence in dependences:
            graph[dependence.reader].append(dependence.writer)
        found: Order = []
        for group in graphs.components(graph):
            inner = [d for d in dependences if d.reader in group and d.writer in group]
            one = self.loop({s: free[s] for s in group}, inner) if inner else group[0]
            if one is None:
                return None
            found.append(one)
        return found

    def loop(
        self, free: Mapping[Statement, list[SSAValue]], dependences: Sequence[Dependence]
    ) -> Loop | None:
        first = max(free, key=lambda statement: len(free[statement]))
        for pinning in (False, True):
            for axis, direction in ((axis, way) for axis in free[first] for way in (1, -1)):
                start = {first: Place(axis)}
                for places in self.complete(start, free, dependences, direction, pinning):
                    if (loop := self.around(places, free, dependences, direction)) is not None:
                        return loop
        return None

    def around(
        self,
        places: Mapping[Statement, Place],
        free: Mapping[Statement, list[SSAValue]],
        dependences: Sequence[Dependence],
        direction: int,
    ) -> Loop | None:
        within, carried = [], False
        for dependence in dependences:
            distance = self.distance(dependence, places)
            carried = carried or not dependence.pairs.intersect(distance.non_zero_set()).is_empty()
            if not (pairs := dependence.pairs.intersect(distance.zero_set())).is_empty():
                within.append(dependence._replace(pairs=pairs))
        rest = {s: [axis for axis in free[s] if axis is not places[s].axis] for s in free}
        body = self.order(rest, within)
        return None if body is None else Loop(places, direction * carried, body)

    def complete(
        self,
        places: dict[Statement, Place],
        free: Mapping[Statement, list[SSAValue]],
        dependences: Sequence[Dependence],
        direction: int,
        pinning: bool,
    ) -> Iterator[dict[Statement, Place]]:
        """Every way to place the other statements, if the last one placed breaks no dependence."""
        if (tries := self.tries + 1) > _MOST_TRIES:
            raise OverBudget
        self.tries, last = tries, next(reversed(places))
        for d in dependences:
            if last in (d.reader, d.writer) and d.reader in places and d.writer in places:
                distance = self.distance(d, places)
                backwards = (distance.neg() if direction > 0 else distance).pos_set()
                if not d.pairs.intersect(backwards).is_empty():
                    return
        following = [d for d in dependences if d.writer in places and d.reader not in places]
        if not following:
            yield places
            return
        statement = following[0].reader
        # The axis of the same name is nearly always the one.
        name = next((p.axis.name_hint for p in places.values() if p.axis is not None), None)
        choices = [Place(a) for a in sorted(free[statement], key=lambda a: a.name_hint != name)]
        if pinning:
            needs = [d for d in following if d.reader is statement]
            choices.append(Place(None, self.last_step(needs, places, direction)))
        for place in choices:
            more = {**places, statement: place}
            yield from self.complete(more, free, dependences, direction, pinning)

    def step(self, statement: Statement, place: Place, axes: Sequence[Function]) -> Function:
        if place.axis is None:
            return self.solver.constant(place.step)
        return axes[statement.axes.index(place.axis)]

    def distance(self, d: Dependence, places: Mapping[Statement, Place]) -> Function:
        read = self.step(d.reader, places[d.reader], d.reader_axes)
        return read.sub(self.step(d.writer, places[d.writer], d.writer_axes))

    def last_step(
        self, needs: Sequence[Dependence], places: Mapping[Statement, Place], direction: int
    ) -> int:
        """The step by which all that these dependences read has been made."""
        steps = [
            self.step(d.writer, places[d.writer], d.writer_axes).intersect_params(d.pairs)
            for d in needs
        ]
        if direction > 0:
            return max(int(step.max_val().to_python()) for step in steps)
        return min(int(step.min_val().to_python()) for step in steps)
