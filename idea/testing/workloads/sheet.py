"""The workload being written: its inputs, their data and its equations."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from random import Random

import numpy as np

from idea.dialects.ports import Array
from idea.testing.example import Example
from idea.testing.tolerances import Tolerance

WORK = 120_000
"""About how many terms one run may have: a second of the interpreter's time."""

DTYPES = {
    "float": "float32",
    "double": "float64",
    "complex": "complex64",
    "dcomplex": "complex128",
    "char": "int8",
    "unsigned char": "uint8",
    "short": "int16",
    "unsigned short": "uint16",
    "int": "int32",
    "unsigned int": "uint32",
    "dint": "int64",
}


def is_integer(type: str) -> bool:
    return np.dtype(DTYPES[type]).kind in "iu"


@dataclass
class Sheet:
    random: Random
    exact: bool
    """Whether real inputs are small whole numbers, whose sums and products do not round."""
    ranges: list[str] = field(default_factory=list)
    header: list[str] = field(default_factory=list)
    equations: list[str] = field(default_factory=list)
    streams: dict[str, Array] = field(default_factory=dict)
    parameters: dict[str, Array] = field(default_factory=dict)
    tolerances: dict[str, Tolerance] = field(default_factory=dict)

    def one_in(self, count: int) -> bool:
        return self.random.randint(1, count) == count

    def pick(self, *options: str) -> str:
        return self.random.choice(options)

    def size(self, low: int, high: int) -> int:
        """Any size, but often one at or beside a multiple of a vector's width."""
        size = self.random.randint(low, max(low, high))
        beside = size // 8 * 8 + self.random.randint(-1, 1)
        return beside if self.one_in(3) and low <= beside <= high else size

    def joined(self, operator: str, *operands: str) -> str:
        """In any order."""
        return f" {operator} ".join(self.random.sample(operands, len(operands)))

    def range(self, **sizes: int) -> None:
        self.ranges += [f"range {name} = {size};" for name, size in sizes.items()]

    def add(self, equation: str) -> None:
        self.equations.append(equation.strip())

    def stream(self, type: str, declarator: str, *shape: int) -> None:
        """The input `x`. The first size is its number of tokens."""
        self.header.append(f"stream {type} {declarator}")
        self.streams["x"] = self.data(type, shape)

    def parameter(self, type: str, declarator: str, *shape: int) -> None:
        self.header.append(f"{type} {declarator}")
        self.parameters[declarator.partition("[")[0]] = self.data(type, shape)

    def data(self, type: str, shape: Sequence[int]) -> Array:
        random = np.random.default_rng(self.random.randint(0, 255))
        dtype = np.dtype(DTYPES[type])
        if dtype.kind not in "iu":
            size = (2, *shape)
            real, imaginary = (
                random.integers(-8, 9, size) if self.exact else random.normal(0, 1, size)
            )
            return np.asarray(real + 1j * imaginary if dtype.kind == "c" else real, dtype)
        limits = np.iinfo(dtype.name)
        anything = random.integers(limits.min, limits.max, shape, dtype, endpoint=True)
        # Whole windows of one extreme are what overflow a lane that is too narrow.
        lowest, highest = self.random.choice(
            ((0.1, 0.1), (0.0, 0.0), (0.5, 0.5), (0.01, 0.97), (0.97, 0.01))
        )
        if self.one_in(3):
            # A sensor with bits to spare, and a few hot pixels.
            anything, lowest, highest = (anything >> 4) & (limits.max >> 4), 0.002, 0.005
        chance = random.random(shape)
        ends = [dtype.type(limits.min), dtype.type(limits.max)]
        return np.asarray(np.select([chance < lowest, chance > 1 - highest], ends, anything), dtype)

    def example(self, outputs: str) -> Example:
        body = [f"    {equation}" for equation in self.equations]
        lines = [*self.ranges, f"{outputs} main({', '.join(self.header)}) {{", *body, "}", ""]
        cuts: list[dict[str, int]] = []
        if self.streams:
            ends = (self.random.randint(0, len(self.streams["x"])) for _ in range(3))
            cuts = [{"x": end} for end in sorted(ends)]
        return Example(
            "\n".join(lines),
            self.streams,
            self.parameters,
            cuts=cuts,
            exact=self.exact,
            tolerances=self.tolerances,
        )
