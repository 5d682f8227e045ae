"""What a comparison finds. The fields of these classes are the keys of its JSON."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

FORMAT_VERSION = 1

Status = Literal["ok", "not applicable", "unavailable", "wrong", "failed"]


@dataclass(frozen=True)
class Variant:
    strategy: str | None
    """None under a pipeline of the user's."""
    cpu: str
    tile: int | None = None
    block: int | None = None

    def options(self) -> dict[str, Any]:
        return {"vectorize": self.strategy, "cpu": self.cpu, "tile": self.tile, "block": self.block}

    @property
    def title(self) -> str:
        """Of all but the CPU level."""
        sizes = (f"{name} {size}" for name in ("tile", "block") if (size := getattr(self, name)))
        return ", ".join([self.strategy or "custom", *sizes])


@dataclass(frozen=True)
class Timing:
    seconds: list[float]
    """Of one run, in each round."""
    throughput: float
    """At the median, and then at the quartiles."""
    low: float
    high: float
    fma_share: float | None
    """None without flops, or if their number depends on the data."""
    memory_share: float


@dataclass
class Row:
    variant: Variant
    status: Status
    note: str = ""
    pipeline: str | None = None
    compile_seconds: float | None = None
    timing: Timing | None = None


@dataclass(frozen=True)
class Peak:
    flops_per_second: float
    """In single precision."""
    bytes_per_second: float


@dataclass
class Report:
    program: str
    processor: str
    threads: int
    inputs: dict[str, list[int]]
    generated: list[str]
    unit: Literal["tokens", "runs"]
    count: int
    """Of those units in one run."""
    flops: float | None
    flops_are_exact: bool
    bytes: int
    verified_against: list[str]
    rows: list[Row] = field(default_factory=list)
    peaks: dict[str, Peak] = field(default_factory=dict)
    winner: Row | None = None

    def to_json(self) -> str:
        return json.dumps({"format_version": FORMAT_VERSION, **asdict(self)}, indent=1) + "\n"
