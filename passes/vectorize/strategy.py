"""What a vectorisation strategy is."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from xdsl.dialects import scf
from xdsl.dialects.builtin import ArrayAttr
from xdsl.ir import Operation

from idea.base.diagnostics import Span
from idea.base.target import Target
from idea.dialects import collapse, ranges
from idea.passes.analysis.bounds import Bounds
from idea.passes.rewriting import walk

Nest = ranges.MapOp | collapse.ReduceOp | scf.ForOp
"""A sequential loop, a map with no map inside it, or a collapse outside any such map."""


class Plan(NamedTuple):
    cost: float
    """Of the whole nest, as `Costs` counts it."""
    summary: str
    apply: Callable[[], None]
    """For a loop, it may leave maps, which are then vectorised in their turn."""


class Refusal(NamedTuple):
    reason: str


class Strategy(Protocol):
    def __call__(self, nest: Nest, target: Target, bounds: Bounds, /) -> Plan | Refusal:
        """Say how the nest would be vectorised, without changing it."""


REQUEST = "vectorize"
"""Of a store: the axis and the strategy that a schedule asks for, and where it does."""


class Request(NamedTuple):
    axis: str
    strategy: str
    span: Span | None


def request_of(nest: Operation) -> Request | None:
    """A collapse outside any map answers to the store that takes its total."""
    users = (use.operation for result in nest.results for use in result.uses)
    for op in (*walk(nest), *users):
        if isinstance(asked := op.attributes.get(REQUEST), ArrayAttr):
            parts: Any = asked.data
            axis, strategy, file = (part.data for part in parts[:3])
            line, column = (part.value.data for part in parts[3:])
            return Request(axis, strategy, Span(file, line, column) if file else None)
    return None
