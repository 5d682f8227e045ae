"""What a vectorisation strategy is."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from xdsl.dialects import scf
from xdsl.dialects.builtin import ArrayAttr
from xdsl.ir import Operation

from idea.base.diagnostics import Span
from idea.base.target import Target
from idea.dialects import collapse, ranges
from idea.passes.analysis import effects
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.dependences import clashing, shared_accesses
from idea.passes.rewriting import find, walk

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


ON_LOOPS = ("family", "recurrence")
"""The strategies for sequential loops. The maps that they leave are vectorised across."""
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


def why_sequential(loop: scf.ForOp) -> Refusal:
    """What keeps the steps of a loop from being lanes."""
    if loop.results:
        return Refusal("it carries a value from step to step")
    if effects.stores(loop) is None or find(loop, scf.WhileOp):
        return Refusal("its steps have effects, or loops of unknown length")
    accesses, index, distances = shared_accesses(loop), loop.body.block.args[0], set[int]()
    for store, load in clashing((op for op in accesses if not op.results), accesses):
        stride, apart = store.address.stride(index), (store.address - load.address).constant
        if apart is not None and load.results and (apart % stride if stride else apart) == 0:
            distances.add(apart // stride if stride else 1)
    shortest = min((distance for distance in distances if distance > 0), default=None)
    if shortest is None:
        return Refusal("its steps are not known to be independent")
    return Refusal(f"each step needs the one {'' if shortest == 1 else f'{shortest} steps '}before")
