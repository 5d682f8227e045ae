"""What a workload gives the harness."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from numpy.typing import NDArray

T = TypeVar("T")
Array = NDArray[Any]
Call = Callable[[], Array]
"""Does the whole work, from a fresh state, and gives the result. This is what is timed."""


class Missing(Exception):
    """A tool or library that a peer needs is not installed."""


@dataclass(frozen=True)
class Settings:
    cpu: str = "native"
    quick: bool = False
    skip_slow: bool = False
    tiny: bool = False

    def size(self, full: T, tiny: T) -> T:
        return tiny if self.tiny else full

    @property
    def tokens(self) -> int:
        return self.size(2**20, 4099)


@dataclass(frozen=True)
class Contestant:
    name: str
    tunings: dict[str, Callable[[], Call]]
    """Ways to build it, by label, the usual winner first. The fastest takes part."""
    slow: bool = False
    """Slow to build or to run, and not usually the fastest peer."""
    expected: Array | None = None
    """For a yardstick that does other work than the row's."""
    aside: bool = False
    """Checked and shown, but the row's target is not set against it."""


@dataclass(frozen=True)
class Unit:
    name: str
    scale: float
    is_time: bool = False

    def figure(self, work: float, seconds: float) -> float:
        return (seconds / work if self.is_time else work / seconds) / self.scale


SAMPLES = Unit("Msample/s", 1e6)
PIXELS = Unit("Mpixel/s", 1e6)
FLOPS = Unit("GFLOP/s", 1e9)
SECONDS = Unit("s", 1, is_time=True)
MICROSECONDS = Unit("µs", 1e-6, is_time=True)


@dataclass(frozen=True)
class Problem:
    ours: Contestant
    peers: Sequence[Contestant]
    expected: Array
    """Exact, or computed in higher precision than the contestants use."""
    work: float
    """What one call does, counted in the unit's samples, pixels or operations."""
    unit: Unit = SAMPLES
    tolerance: float = 0
    """The largest error allowed, as a share of the largest expected magnitude."""
    unchecked: int = 0
    """How many tokens at the start have no well-defined value."""


@dataclass(frozen=True)
class Row:
    name: str
    title: str
    problem: Callable[[Settings], Problem]
    target: float | None = None
    """The least ratio of our speed to the fastest peer's."""
    limit: float | None = None
    """For a row without peers: the longest time allowed, in its unit."""
    variant_of: str | None = None

    def variant(self, suffix: str, change: str, problem: Callable[[Settings], Problem]) -> "Row":
        """A neighbour, held to the same target, which shows that the speed is no special case."""
        name, title = f"{self.name}-{suffix}", f"{self.title}; {change}"
        return Row(name, title, problem, self.target, self.limit, self.name)
