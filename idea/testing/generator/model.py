"""What the generator knows about the ranges, variables and values that it has written."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from math import prod

from idea.frontend.ctypes import Type


@dataclass(frozen=True)
class Rate:
    tokens: Fraction
    """About how many tokens a run has. On one clock, the ratio of two of these is exact."""
    clock: str = ""
    """Names the construct that made it dynamic. Streams combine only on one clock."""
    thinned_from: Rate | None = None
    """The rate at which a `when` can wait for it."""

    def consumed_by(self, firings: Rate) -> int:
        """How many tokens each of those firings takes, or 0 if the rates cannot balance."""
        ratio = self.tokens / firings.tokens
        return int(ratio) if self.clock == firings.clock and ratio.denominator == 1 else 0


@dataclass(frozen=True)
class Range:
    name: str
    size: int
    """The limit, if it is dynamic."""
    dynamic: bool = False
    rate: Rate | None = None
    """Of a dynamic range's size."""


def points(ranges: Iterable[Range]) -> int:
    return prod(over.size for over in ranges)


def subscripts(ranges: Iterable[Range]) -> str:
    return "".join(f"[{over.name}]" for over in ranges)


@dataclass(frozen=True)
class Grid:
    """Multiples of 2 ** -fraction, up to 2 ** whole. Arithmetic that stays on one is exact."""

    whole: int
    fraction: int = 0

    @property
    def fits_float(self) -> bool:
        return self.whole + self.fraction <= 24

    def join(self, other: Grid) -> Grid:
        return Grid(max(self.whole, other.whole), max(self.fraction, other.fraction))

    def widened(self, bits: int) -> Grid:
        return Grid(self.whole + bits, self.fraction)


ANYTHING = Grid(64)
SMALL = Grid(8, 2)
"""For a variable that is read before its equation is written. Two of them multiply exactly."""


@dataclass(frozen=True)
class Value:
    text: str
    type: Type
    grid: Grid = ANYTHING
    atomic: bool = False

    def __str__(self) -> str:
        """As an operand."""
        return self.text if self.atomic else f"({self.text})"


@dataclass(frozen=True)
class Variable:
    name: str
    type: Type
    dimensions: tuple[Range, ...] = ()
    rate: Rate | None = None
    """None for a parameter."""
    grid: Grid = SMALL
    families: int = 0
    origin: str = ""
    """An input or a source to whose rate it is certainly tied."""
    pending: bool = False
    """Its equation is still to come, so only its earlier tokens can be read."""

    @property
    def is_variable_array(self) -> bool:
        return any(over.dynamic for over in self.dimensions)

    def indexed(self, indices: Iterable[str] | None = None) -> str:
        """By default with its own ranges, as on the left of its equation."""
        names = (over.name for over in self.dimensions)
        groups = [f"[{index}]" for index in (names if indices is None else indices)]
        return "".join([*groups[: self.families], self.name, *groups[self.families :]])


@dataclass(frozen=True)
class Function:
    """One that takes scalars and keeps the rate, so that any expression can call it again."""

    name: str
    inputs: tuple[Variable, ...]
    output: Variable
    calls: Fraction
    """How many calls its body was sized for."""
