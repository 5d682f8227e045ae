"""What a vectorisation strategy is."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from xdsl.dialects import scf

from idea.base.target import Target
from idea.dialects import collapse, ranges
from idea.passes.analysis.bounds import Bounds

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
