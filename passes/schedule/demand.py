"""Finds the tokens that nothing reads, so that they need not be made."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

from xdsl.dialects import scf
from xdsl.ir import SSAValue

from idea.base import graphs
from idea.dialects import collapse, ranges, stream
from idea.dialects.variables import shape_of
from idea.passes.analysis import effects
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.network import Node
from idea.passes.remarks import fired, legal, remark
from idea.passes.rewriting import find, walk
from idea.passes.schedule.storage import Storage

_LANES = 16
"""A token that is made alone can cost as much as this many that are made together."""
_LONGEST_PERIOD = 2**32


class Demand(NamedTuple):
    """Of every `period` tokens, counted from the stream's start, `length` from `first` on."""

    period: int = 1
    first: int = 0
    length: int = 1

    @staticmethod
    def of(period: int, first: int, length: int) -> Demand:
        is_part = length < period <= _LONGEST_PERIOD
        return Demand(period, first % period, length) if is_part else ALL

    def covering(self, other: Demand) -> Demand:
        period = math.gcd(self.period, other.period)
        length, first = min(
            (max(a.length, (b.first - a.first) % period + b.length), a.first)
            for a, b in ((self, other), (other, self))
        )
        return Demand.of(period, first, length)

    def firings(self, produces: int) -> Demand:
        """Those that make any of these tokens."""
        if self.period % produces:
            return ALL
        first, last = self.first // produces, (self.first + self.length - 1) // produces
        return Demand.of(self.period // produces, first, last - first + 1)


ALL = Demand()


def sparse_nodes(storage: Storage) -> dict[Node, Demand]:
    """The nodes that are to make only some of their tokens."""
    domains, bounds = storage.domains, Bounds()
    if all(w.consumes == 1 for node in domains.nodes for w in node.windows.values()):
        return {}
    sources = {node: [edge.source for edge in domains.into[node]] for node in domains.nodes}
    groups = graphs.components(sources)
    acyclic = [g[0] for g in groups if len(g) == 1 and g[0] not in sources.get(g[0], g)]
    outputs = {output.variable for output in storage.program.outputs}
    demands: dict[Node, Demand] = {}
    for node in reversed(acyclic):
        reads = [
            demand
            for variable in node.writes
            for reader in storage.readers[variable]
            for demand in _read_by(reader, demands.get(reader, ALL), variable, bounds)
        ]
        if not reads or not outputs.isdisjoint(node.writes):
            continue
        demand = reduce(Demand.covering, reads)
        if demand != ALL and legal(_can_skip(node), "a token that is skipped has no effect"):
            demands[node] = demand
    chosen: dict[Node, Demand] = {}
    for node in (node for node in acyclic if node in demands):
        # A reader that made all its tokens would need all those of its sources.
        if _pays(node, demands[node], bounds) or any(source in chosen for source in sources[node]):
            period, _, length = chosen[node] = demands[node]
            fired("tokens that nothing reads are skipped")
            remark(node.op, "schedule-blocks", f"only {length} of every {period} tokens are made")
    return chosen


def _read_by(reader: Node, made: Demand, variable: SSAValue, bounds: Bounds) -> Iterable[Demand]:
    reads = [op for op in reader.uses if isinstance(op, stream.ReadOp) and op.variable is variable]
    if not reads or variable is reader.slack:
        yield ALL
        return
    (consumes, history), firings = reader.windows[variable], made.firings(reader.produces)
    for read in reads:
        ends = (0, 0) if read.time is None else bounds.of(read.time)
        low, high = (min(max(end, -history), consumes - 1) for end in ends)
        length = (firings.length - 1) * consumes + high - low + 1
        yield Demand.of(firings.period * consumes, firings.first * consumes + low, length)


def _can_skip(node: Node) -> bool:
    """A run error, or a loop that never ends, shows even if the token is not read."""
    shows = *stream.EFFECTS, stream.ClockOp, stream.BatchOp, ranges.CheckOp, scf.WhileOp
    return isinstance(node.op, stream.EquationOp) and not any(
        isinstance(op, shows) or (isinstance(op, ranges.ArrayOp) and op.kept)
        for op in walk(node.op)
    )


def _pays(node: Node, demand: Demand, bounds: Bounds) -> bool:
    """Time is then no longer an axis for vectors, so a token needs one of its own."""
    if demand.length * _LANES <= demand.period:
        return True
    widths = [math.prod(shape_of(variable)) for variable in node.writes]
    if demand.length == node.produces == 1:
        widths += (effects.trips(op, bounds) for op in find(node.op, collapse.ReduceOp))
    return max(widths) >= _LANES and 2 * demand.length <= demand.period
