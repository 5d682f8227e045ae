"""Groups nodes into domains: sets whose firing counts are fixed multiples of one counter.

Inside a domain a stream never has a backlog, so it needs only a block and its history. Most
programs are one domain. A new one starts at a decimation, a thinning, or where inputs meet.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal, NamedTuple

from xdsl.ir import SSAValue

from idea.base import graphs
from idea.dialects import stream
from idea.passes.analysis.network import Node

_MOST_REPEATS = 256
"""Past this many firings for each count, a node starts a domain, which has its own block size."""


@dataclass(eq=False, repr=False)
class Domain:
    kind: Literal["input", "thinned", "supplied", "demanded"]
    """Counted by the caller; by a `stream.thin`; as often as its sources allow; or as often as its
    readers need."""
    limits: dict[Domain, Fraction] = field(default_factory=dict)
    """Of a supplied domain: its count is the least of these counts, each times its ratio."""
    demands: dict[Domain, Fraction] = field(default_factory=dict)
    """Demanded domains, each with how many counts it must run for each count of this one."""
    nodes: list[Node] = field(default_factory=list)
    upstream: set[Domain] = field(default_factory=set)
    """The domains whose counts bound this one's, directly or not."""
    origin: Node | None = None
    """The input or the `stream.thin` that counts it."""


class Place(NamedTuple):
    domain: Domain
    repeats: int
    """Firings for each count of the domain."""


class Edge(NamedTuple):
    source: Node
    reader: Node
    ratio: Fraction
    """Firings of the reader for each firing of the source, or for each token if that thins."""

    @property
    def is_dynamic(self) -> bool:
        return isinstance(self.source.op, stream.ThinOp)


class Domains:
    def __init__(self, nodes: Sequence[Node], inputs: Sequence[Node]) -> None:
        self.nodes = list(nodes)
        self.all: list[Domain] = []
        """Each after those that limit it."""
        self.places: dict[Node, Place] = {}
        self.thinned: dict[Node, Domain] = {}
        self.definer: dict[SSAValue, Node] = {v: node for node in nodes for v in node.writes}
        self.into: dict[Node, list[Edge]] = defaultdict(list)
        self.out_of: dict[Node, list[Edge]] = defaultdict(list)
        self._by_limits: dict[frozenset[tuple[Domain, Fraction]], Domain] = {}
        for node in nodes:
            self.connect(node)
        for node in inputs:
            self.add_input(node)

    def add_input(self, node: Node) -> Node:
        self._place(node, self._new("input", origin=node), 1)
        return node

    def add(self, node: Node) -> None:
        self.nodes.append(node)
        self.definer.update(dict.fromkeys(node.writes, node))
        self.connect(node)

    def connect(self, reader: Node) -> None:
        for variable, window in reader.windows.items():
            source = self.definer[variable]
            self.link(Edge(source, reader, Fraction(source.produces, window.consumes)))

    def link(self, edge: Edge) -> None:
        self.into[edge.reader].append(edge)
        self.out_of[edge.source].append(edge)

    def writer(self, variable: SSAValue) -> Place:
        """The domain that counts a stream's tokens, and how many it gets for each count."""
        node = self.definer[variable]
        if node in self.thinned:
            return Place(self.thinned[node], 1)
        return Place(self.places[node].domain, self.places[node].repeats * node.produces)

    def spread(self) -> None:
        """Place all that is connected to what is placed: its readers, then what those read."""
        while True:
            readers = self._reach(lambda node: (edge.reader for edge in self.out_of[node]))
            for group in graphs.components({n: [e.source for e in self.into[n]] for n in readers}):
                self._supply(group)
            sources = self._reach(
                lambda node: (e.source for e in self.into[node] if not e.is_dynamic)
            )
            for group in graphs.components(
                {n: [e.reader for e in self.out_of[n]] for n in sources}
            ):
                self._demand(group)
            if not readers and not sources:
                return

    def _reach(self, neighbours: Callable[[Node], Iterable[Node]]) -> list[Node]:
        found, pending = set[Node](), list(self.places)
        while pending:
            for node in neighbours(pending.pop()):
                if node not in self.places and node not in found:
                    found.add(node)
                    pending.append(node)
        return [node for node in self.nodes if node in found]

    def rates(self, start: Node, within: Callable[[Node], bool]) -> dict[Node, Fraction]:
        """Firings for each firing of `start`, of the nodes that static rates connect to it."""
        rates, pending = {start: Fraction(1)}, [start]
        while pending:
            here = pending.pop()
            onward = [(e, e.reader, e.ratio) for e in self.out_of[here]]
            for edge, other, ratio in (
                *onward,
                *((e, e.source, 1 / e.ratio) for e in self.into[here]),
            ):
                if not edge.is_dynamic and other not in rates and within(other):
                    rates[other] = rates[here] * ratio
                    pending.append(other)
        return rates

    def tokens_per_firing(self, node: Node) -> Fraction:
        """How many tokens of the first input, or ticks, pass in one firing of a node."""
        rates = self.rates(node, lambda _: True)
        clocks = (domain.origin for domain in self.all if domain.kind == "input")
        return next((rates[clock] for clock in clocks if clock in rates), Fraction(1))

    def _period(self, group: Sequence[Node]) -> dict[Node, int]:
        """A cycle fires in whole periods."""
        rates = self.rates(group[0], set(group).__contains__)
        scale = math.lcm(*(rate.denominator for rate in rates.values()))
        return {node: int(rates[node] * scale) for node in group}

    def _supply(self, group: Sequence[Node]) -> None:
        period, limits = self._period(group), dict[Domain, Fraction]()
        for edge in (e for node in group for e in self.into[node] if e.source in self.places):
            domain, repeats = (
                Place(self.thinned[edge.source], 1) if edge.is_dynamic else self.places[edge.source]
            )
            limits[domain] = repeats * edge.ratio / period[edge.reader]
        # What is downstream of a domain never runs ahead of it.
        limits = {
            d: ratio
            for d, ratio in limits.items()
            if not any(d in other.upstream for other in limits)
        }
        domain, ratio = next(iter(limits.items()))
        joins = len(limits) == 1 and ratio.denominator == 1 and ratio <= _MOST_REPEATS
        if not joins or domain.kind == "thinned":
            key = frozenset(limits.items())
            if key not in self._by_limits:
                upstream = {d for limit in limits for d in (limit, *limit.upstream)}
                self._by_limits[key] = self._new("supplied", limits=limits, upstream=upstream)
            domain, ratio = self._by_limits[key], Fraction(1)
        for node in group:
            self._place(node, domain, int(ratio) * period[node])

    def _demand(self, group: Sequence[Node]) -> None:
        period, needs = self._period(group), dict[Domain, Fraction]()
        for edge in (e for node in group for e in self.out_of[node] if e.reader in self.places):
            domain, repeats = self.places[edge.reader]
            needs[domain] = repeats / edge.ratio / period[edge.source]
        needs = {d: ratio for d, ratio in needs.items() if d.upstream.isdisjoint(needs)}
        domain, ratio = next(iter(needs.items()))
        if len(needs) > 1 or ratio.denominator != 1 or ratio > _MOST_REPEATS:
            domain, ratio = self._new("demanded"), Fraction(1)
            for reader, counts in needs.items():
                reader.demands[domain] = counts
        for node in group:
            self._place(node, domain, int(ratio) * period[node])

    def _new(self, kind: str, **fields: object) -> Domain:
        self.all.append(Domain(kind, **fields))  # type: ignore[arg-type]
        return self.all[-1]

    def _place(self, node: Node, domain: Domain, repeats: int) -> None:
        self.places[node] = Place(domain, repeats)
        domain.nodes.append(node)
        if isinstance(node.op, stream.ThinOp):
            self.thinned[node] = self._new("thinned", origin=node)
