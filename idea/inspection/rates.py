"""The rate of a stream, in terms of a program's ports."""

from dataclasses import dataclass, field
from fractions import Fraction


@dataclass(frozen=True)
class Rate:
    """`ratio` tokens for each token of `source`: a stream input, or without any, an output."""

    source: str
    ratio: Fraction = Fraction(1)
    dynamic: bool | None = False
    """If so, `ratio` is the rate that it was thinned from. Lowered IR does not tell."""
    needs: frozenset[str] = frozenset()
    """The stream inputs at the end of any of which it stops."""
    firings: Fraction | None = None
    """Of a dynamic rate: the last static one on the way to it, in firings."""


@dataclass(frozen=True)
class PortRates:
    """Of streams only."""

    inputs: dict[str, Rate] = field(default_factory=dict)
    outputs: dict[str, Rate] = field(default_factory=dict)
    effects: list[Rate] = field(default_factory=list)
    """Of the statements that print or call a kernel."""
