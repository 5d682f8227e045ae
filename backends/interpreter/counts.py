"""How often each statement fires."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Container, Sequence
from fractions import Fraction
from typing import NamedTuple

from idea.backends.interpreter.statements import Statement
from idea.backends.interpreter.variables import Stream

_UNLIMITED = 1 << 200


class Edge(NamedTuple):
    source: Statement
    reader: Statement
    produced: int
    consumed: int
    dynamic: Stream | None = None
    """Set if the number of tokens is known only by running the source."""


class Counts:
    """The rules that tie firing counts together. `given` statements are counted by the caller."""

    def __init__(self, statements: Sequence[Statement], given: Sequence[Statement]) -> None:
        self.statements = list(statements)
        self.into: dict[Statement, list[Edge]] = defaultdict(list)
        self.out_of: dict[Statement, list[Edge]] = defaultdict(list)
        self.layers: list[tuple[bool, list[Statement]]] = []
        """Statements in the order in which their counts follow; True where readers set them."""
        self.settled = set(given)
        for statement in statements:
            for variable, consumed in statement.inputs.items():
                self.link(self._edge(variable, statement, consumed))

    @staticmethod
    def _edge(variable: Stream, reader: Statement, consumed: int) -> Edge:
        if reader.is_sparse(variable):
            assert variable.level is not None
            return Edge(variable.level[reader.depth].statement, reader, 1, 1)
        source = variable.statement
        return Edge(
            source, reader, source.produces, consumed, variable if variable.dynamic else None
        )

    def link(self, edge: Edge) -> None:
        self.into[edge.reader].append(edge)
        self.out_of[edge.source].append(edge)

    def pace(self, source: Statement, clock: Statement, *, by_tokens: bool) -> None:
        """Add a reader that takes one token, or one firing, of `source` for each of `clock`."""
        reader = Statement()
        self.statements.append(reader)
        self.link(Edge(source, reader, source.produces if by_tokens else 1, 1))
        self.link(Edge(clock, reader, 1, 1))

    def spread(self) -> None:
        """Settle all that is connected to what is settled: its readers, then their sources."""
        while True:
            readers = self._reach(lambda s: [e.reader for e in self.out_of[s]])
            sources = self._reach(lambda s: [e.source for e in self.into[s] if not e.dynamic])
            if not readers and not sources:
                return
            self.layers += [(False, readers), (True, sources)]

    def _reach(self, neighbours: Callable[[Statement], list[Statement]]) -> list[Statement]:
        found, pending = list[Statement](), list(self.settled)
        while pending:
            for statement in neighbours(pending.pop()):
                if statement not in self.settled:
                    self.settled.add(statement)
                    found.append(statement)
                    pending.append(statement)
        return found

    def rates(
        self, start: Statement, avoiding: Container[Statement] = ()
    ) -> dict[Statement, Fraction]:
        """Firings for each firing of `start`, of the statements that static rates connect to it."""
        rates, pending = {start: Fraction(1)}, [start]
        while pending:
            here = pending.pop()
            for edge in (*self.into[here], *self.out_of[here]):
                forward = edge.source is here
                other = edge.reader if forward else edge.source
                if not edge.dynamic and other not in rates and other not in avoiding:
                    ratio = Fraction(edge.produced, edge.consumed)
                    rates[other] = rates[here] * (ratio if forward else 1 / ratio)
                    pending.append(other)
        return rates

    def tokens_per_firing(self, statement: Statement, clock: Statement) -> Fraction:
        """Measured against the first input, or else the first stream that is paced."""
        rates = self.rates(statement, avoiding=[] if statement is clock else [clock])
        ties = (edge for edge in self.out_of[clock] if edge.reader in rates)
        return next((rates[edge.reader] * edge.consumed for edge in ties), Fraction(1))

    def pace_the_rest(self, clock: Statement) -> set[Statement]:
        """Pace the fastest streams of each group that is still free. Gives their statements."""
        paced: set[Statement] = set()
        for start in list(self.statements):
            if start in self.settled or start.depth:
                continue
            rates = self.rates(start)
            fixed = {s: not any(getattr(n.op, "slack", None) for n in s.nodes) for s in rates}
            speeds = {s: rate * (s.produces if fixed[s] else 1) for s, rate in rates.items()}
            fastest = max(speeds.values())
            for statement in (s for s in speeds if speeds[s] == fastest):
                self.pace(statement, clock, by_tokens=fixed[statement])
                paced.add(statement)
            self.spread()
        return paced

    def solve(self, given: dict[Statement, int], tokens: dict[Stream, int]) -> dict[Statement, int]:
        """The firing counts, if each dynamic stream has the given number of tokens."""
        counts = dict(given)

        def supply(edge: Edge) -> int:
            made = (
                tokens.get(edge.dynamic, 0) if edge.dynamic else counts[edge.source] * edge.produced
            )
            return made // edge.consumed

        def demand(edge: Edge) -> int:
            return math.ceil(Fraction(counts[edge.reader] * edge.consumed, edge.produced))

        for demanded, layer in self.layers:
            counts.update(dict.fromkeys(layer, 0 if demanded else _UNLIMITED))
            changed = True
            while changed:
                before = [counts[statement] for statement in layer]
                for s in layer:
                    if demanded:
                        edges = (e for e in self.out_of[s] if e.reader in counts and not e.dynamic)
                        counts[s] = max(map(demand, edges))
                    else:
                        edges = (e for e in self.into[s] if e.source in counts or e.dynamic)
                        counts[s] = min([counts[s], *map(supply, edges)])
                changed = before != [counts[statement] for statement in layer]
        return counts
