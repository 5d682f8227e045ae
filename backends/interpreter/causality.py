"""Looks for a token or an element that needs itself, by following what each one reads."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from idea.backends.interpreter.demands import Task, needs_itself
from idea.backends.interpreter.needs import Needs
from idea.backends.interpreter.network import Network
from idea.backends.interpreter.nodes import Equation, Node
from idea.backends.interpreter.variables import Stream, Variable
from idea.base import graphs, limits
from idea.dialects.locations import span_of

_SIZES_TRIED = 16
"""Of a dynamic range, so many at each end. A cycle at another size shows when the program runs."""


def check(network: Network) -> None:
    """Raises a `causality` error, even for equations that nothing needs."""
    network.complete()
    nodes = network.connect(v for node in network.nodes for v in node.writes)
    needs = Needs()
    for group in _cycles({node: _definers(node, needs.sources(node)) for node in nodes}):
        period = _Period(group, needs)
        for cycle in _cycles({node: list(period.sources(node)) for node in group}):
            period.search(cycle)


def _definers(reader: Node, variables: Iterable[Variable]) -> list[Node]:
    """Seen from outside a loop, the loop itself reads what its body does."""
    loop = None if reader.once else reader.place.loop
    inside = (v for v in variables if loop is None or getattr(v, "loop", None) is loop)
    return [node for variable in inside for node in variable.definers]


def _cycles(graph: Mapping[Node, Sequence[Node]]) -> list[list[Node]]:
    return [g for g in graphs.components(graph) if len(g) > 1 or g[0] in graph[g[0]]]


def _produces(node: Node) -> int:
    return node.emits if isinstance(node, Equation) and node.place.statement is None else 1


class _Part(NamedTuple):
    """The elements of a token that fit a pattern."""

    variable: Variable
    token: int
    pattern: tuple[int | None, ...]


class _Period:
    """The fewest firings of a group of nodes after which the same reads come again.

    No token needs one of a later period, so a cycle lies within one.
    """

    def __init__(self, group: Sequence[Node], needs: Needs) -> None:
        self.needs = needs
        self.sources_of = {
            node: {
                variable: definers
                for variable in needs.sources(node)
                if (definers := [d for d in _definers(node, [variable]) if d in members])
            }
            for members in [set(group)]
            for node in group
        }
        self.thinned = len({node.statement.depth for node in group}) > 1
        """The cycle leaves a dynamic rate and comes back, so any firing may be the one in which
        a reader at that rate gets the last of its tokens."""
        rates, pending = {group[0]: Fraction(1)}, [group[0]]
        while pending:
            node = pending.pop()
            for variable, definers in self.sources_of[node].items():
                for source in (d for d in definers if d not in rates):
                    rates[source] = rates[node] * self._stride(node, variable) / _produces(source)
                    pending.append(source)
        scale = math.lcm(*(rate.denominator for rate in rates.values()))
        self.firings = {node: int(rate * scale) for node, rate in rates.items()}

    def _stride(self, node: Node, variable: Variable) -> int:
        return 1 if self.thinned and node.statement.depth else _consumes(node, variable)

    def _start(self, node: Node, variable: Variable, firing: int) -> int:
        """The token that time index 0 stands for."""
        return (firing + 1) * self._stride(node, variable) - _consumes(node, variable)

    def sources(self, node: Node) -> Iterator[Node]:
        """Those of which it may need a token of the same period."""
        for variable, definers in self.sources_of[node].items():
            latest = self.needs.latest(node, variable)
            if (
                latest is not None
                and self._start(node, variable, self.firings[node] - 1) >= -latest
            ):
                yield from definers

    def search(self, nodes: Sequence[Node]) -> None:
        tokens = sum(self.firings[node] * _produces(node) for node in nodes)
        limits.CYCLE_PERIOD.check(tokens, span_of(nodes[0].op))
        self.needs.dynamic_sizes.clear()
        self._search(nodes, 0)
        few = range(1, _SIZES_TRIED)
        slacks = {s for most in self.needs.dynamic_sizes for n in few for s in (n, most - n)}
        for slack in sorted(s for s in slacks if 0 < s < max(self.needs.dynamic_sizes)):
            self._search(nodes, slack)

    def _search(self, nodes: Sequence[Node], slack: int) -> None:
        """Depth first, with the path so far on a stack."""
        members, finished = set(nodes), set[Hashable]()
        everything = (
            Task(node, moment, element)
            for node in nodes
            for moment in itertools.product(range(self.firings[node]), range(_produces(node)))
            for element in node.elements.every
        )
        path: dict[Task | _Part | None, Iterator[Task | _Part]] = {None: everything}
        while path:
            needed = next(next(reversed(path.values())), None)
            if needed is None:
                finished.add(path.popitem()[0])
            elif needed in path:
                cycle = list(path)[list(path).index(needed) :]
                raise needs_itself([step for step in cycle if isinstance(step, Task)])
            elif needed not in finished:
                path[needed] = (
                    self._parts(needed, slack)
                    if isinstance(needed, Task)
                    else _tasks(needed, members)
                )

    def _parts(self, task: Task, slack: int) -> Iterator[_Part]:
        node, (firing, phase), element = task
        for variable, pattern, times in self.needs.of(node, element, phase, slack):
            if variable in self.sources_of[node]:
                start = self._start(node, variable, firing)
                for token in range(max(start + times.start, 0), start + times.stop):
                    yield _Part(variable, token, pattern)


def _consumes(node: Node, variable: Variable) -> int:
    is_free = isinstance(variable, Stream) and node.place.statement is None
    return node.statement.consumes(variable) if is_free else 1  # type: ignore[arg-type]


def _tasks(part: _Part, among: set[Node]) -> Iterator[Task]:
    variable, token, pattern = part
    axes = [range(size) if at is None else [at] for at, size in zip(pattern, variable.shape)]
    for node in (node for node in variable.definers if node in among):
        moment = divmod(token, _produces(node))
        for index in itertools.product(*axes):
            yield from (Task(node, moment, e) for e in node.elements.of(variable, index))
