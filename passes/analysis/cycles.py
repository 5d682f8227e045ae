"""Orders the tokens of equations that depend on each other, or finds one that needs itself."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from xdsl.ir import SSAValue

from idea.base import graphs, limits
from idea.base.diagnostics import CompileError
from idea.dialects import stream
from idea.dialects.locations import span_of
from idea.dialects.ranges import declaration_of
from idea.dialects.variables import name_of
from idea.passes.analysis.network import Node
from idea.passes.analysis.windows import Reach, Window

ORDERED = "ordered"
"""Marks an equation whose body makes each element of a token before it reads that element."""


class Run(NamedTuple):
    """Tokens of one node that can be made together."""

    node: Node
    first: int
    tokens: int


class Period(NamedTuple):
    """The least whole number of firings of each node that balances, and an order for them."""

    firings: dict[Node, int]
    runs: list[Run]


class Dependences:
    def __init__(self, nodes: Sequence[Node], ordered: Sequence[Sequence[Node]] = ()) -> None:
        """Within each of the `ordered` groups, a token may be read while it is being made."""
        self._group = {node: node for node in nodes if ORDERED in node.op.attributes}
        self._group |= {node: group[0] for group in ordered for node in group}
        self.definers: dict[SSAValue, list[Node]] = {}
        for node in nodes:
            for variable in node.writes:
                self.definers.setdefault(variable, []).append(node)
        self.sources = {n: [d for v in n.reads for d in self.definers.get(v, ())] for n in nodes}
        """The nodes whose values each node needs, now or from earlier firings."""
        self._reach = Reach()

    def highest(self, node: Node, variable: SSAValue) -> int:
        reads = [
            op for op in node.uses if isinstance(op, stream.ReadOp) and op.variable is variable
        ]
        if not reads or (isinstance(node.op, stream.LoopOp) and variable is node.op.guard):
            return node.windows.get(variable, Window()).consumes - 1
        return max(self._reach.of(read).high for read in reads)

    def _are_ordered(self, node: Node, source: Node) -> bool:
        return node in self._group and self._group[node] is self._group.get(source)

    def at_once(self, node: Node) -> list[Node]:
        """The nodes whose token `n` this node needs for its own token `n`."""
        if node.produces == 1:
            whole = (v for v in node.reads if node.windows.get(v, Window()).consumes == 1)
            read = [variable for variable in whole if self.highest(node, variable) >= 0]
        else:
            read = [
                variable
                for variable, times in self._times(node)
                if node.windows[variable].consumes == node.produces
                and all(phase in own for phase, own in enumerate(times))
            ]
        sources = (source for variable in read for source in self.definers.get(variable, ()))
        return [
            s for s in sources if s.produces == node.produces and not self._are_ordered(node, s)
        ]

    def period(self, group: Sequence[Node], firings: Mapping[Node, int] | None = None) -> Period:
        """The order of `group` breaks ties. With no order, raises a `causality` error."""
        counts = self._balance(group) if firings is None else firings
        divisor = math.gcd(*counts.values())
        counts = {node: counts[node] // divisor for node in group}
        # Whole nodes first: a node needs another if its last firing reads within the period.
        needs = {
            node: [
                source
                for variable in node.reads
                for source in self.definers.get(variable, ())
                if source in counts and self._last_read(node, variable, counts[node]) >= 0
                if not (self._are_ordered(node, source) and counts[node] * node.produces == 1)
            ]
            for node in group
        }
        if (order := graphs.ordered(needs)) is not None:
            return Period(counts, [Run(node, 0, counts[node] * node.produces) for node in order])
        if all(counts[node] * node.produces == 1 for node in group):
            raise causality_error(graphs.cycle(needs))
        return Period(counts, self._token_order(counts))

    def _last_read(self, node: Node, variable: SSAValue, firings: int) -> int:
        consumes = node.windows.get(variable, Window()).consumes
        return (firings - 1) * consumes + self.highest(node, variable)

    def _balance(self, group: Sequence[Node]) -> dict[Node, int]:
        rates, pending, members = {group[0]: Fraction(1)}, [group[0]], set(group)
        while pending:
            node = pending.pop()
            for variable in node.reads:
                consumes = node.windows.get(variable, Window()).consumes
                for source in self.definers.get(variable, ()):
                    if source in members and source not in rates:
                        rates[source] = rates[node] * consumes / source.produces
                        pending.append(source)
        scale = math.lcm(*(rate.denominator for rate in rates.values()))
        return {node: int(rate * scale) for node, rate in rates.items()}

    def _token_order(self, counts: Mapping[Node, int]) -> list[Run]:
        total = sum(count * node.produces for node, count in counts.items())
        limits.CYCLE_PERIOD.check(total, span_of(next(iter(counts)).op))
        needs: dict[tuple[Node, int], list[tuple[Node, int]]] = {}
        for node, count in counts.items():
            reads = self._times(node)
            for token in range(count * node.produces):
                firing, phase = divmod(token, node.produces)
                needs[node, token] = [
                    (source, number)
                    for variable, times in reads
                    for source in self.definers.get(variable, ())
                    if source in counts
                    for time in times[phase]
                    if (number := firing * node.windows[variable].consumes + time) >= 0
                    if not (number == token and self._are_ordered(node, source))
                ]
        if (order := graphs.ordered(needs)) is None:
            raise causality_error(list(dict.fromkeys(node for node, _ in graphs.cycle(needs))))
        runs: list[Run] = []
        for node, token in order:
            if runs and runs[-1].node is node and runs[-1].first + runs[-1].tokens == token:
                runs[-1] = runs[-1]._replace(tokens=runs[-1].tokens + 1)
            else:
                runs.append(Run(node, token, 1))
        return runs

    def _times(self, node: Node) -> list[tuple[SSAValue, list[set[int]]]]:
        phase = node.op.phase if isinstance(node.op, stream.EquationOp) else None
        reads = [op for op in node.uses if isinstance(op, stream.ReadOp)]
        whole = [
            v for v in node.reads if v in node.windows and v not in {r.variable for r in reads}
        ]
        return [
            *((read.variable, self._reach.by_phase(read, phase, node.produces)) for read in reads),
            *((v, [set(range(node.windows[v].consumes))] * node.produces) for v in whole),
        ]


def causality_error(cycle: Sequence[Node]) -> CompileError:
    """Each node needs the next, and the last the first."""
    named = [node for node in cycle if node.writes and not declaration_of(node.writes[0]).hidden]
    shown = named or list(cycle)
    names = [name_of(node.writes[0]) for node in shown]
    pairs = zip(shown, names, [*names[1:], names[0]])
    notes = [(span_of(node.op), f"'{name}' needs '{needed}'") for node, name, needed in pairs]
    hint = None if shown[0].once else f"delay one of them, as in '{names[0]}(-1)'"
    message = f"'{names[0]}' needs itself: {' -> '.join([*names, names[0]])}"
    return CompileError("causality", message, span_of(shown[0].op), notes=notes[1:8], hint=hint)
