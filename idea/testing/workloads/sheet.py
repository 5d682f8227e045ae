"""The workload being written: its inputs, their data and its equations."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from random import Random
from typing import TypeVar

import numpy as np

from idea.dialects.ports import Array
from idea.testing import noise
from idea.testing.example import Example
from idea.testing.tolerances import Tolerance

T = TypeVar("T")

WORK = 120_000
"""About how many terms one run has at most, unless it is meant to be huge."""
_INTERPRETED = 60_000
"""Operators that a run may evaluate, before scalar code takes over from the interpreter."""
PIXELS = ("unsigned char", "short", "unsigned short", "char")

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
    number: int = 0
    """Which of its kind's variants it is."""
    variants: int = 1
    """How many numbers it takes to see each option of every `turn` so far."""
    has_specials: bool = False
    """Whether real inputs from here on have a few NaNs and infinities."""
    language: str | None = None
    imports: list[str] = field(default_factory=list)
    functions: list[str] = field(default_factory=list)
    ranges: list[str] = field(default_factory=list)
    header: list[str] = field(default_factory=list)
    equations: list[str] = field(default_factory=list)
    streams: dict[str, Array] = field(default_factory=dict)
    parameters: dict[str, Array] = field(default_factory=dict)
    tolerances: dict[str, Tolerance] = field(default_factory=dict)
    sizes: dict[str, int] = field(default_factory=dict)
    """Of each range."""
    _operations: int = 0

    def turn(self, *options: T) -> T:
        """Each option in turn, so that a few examples of a kind are sure to have them all."""
        self.variants = max(self.variants, len(options))
        return options[self.number % len(options)]

    def one_in(self, count: int) -> bool:
        return self.random.randint(1, count) == count

    def pick(self, *options: T) -> T:
        return self.random.choice(options)

    def some(self, count: int, *options: T) -> list[T]:
        """As `turn`, but several at a time, for programs that have many independent parts."""
        self.variants = max(self.variants, -(-len(options) // count))
        return [options[(self.number * count + n) % len(options)] for n in range(count)]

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
        self.sizes |= sizes

    def add(self, equation: str, repeats: int = 1) -> None:
        """`repeats` is how often it runs, beyond once for each token and value of its ranges."""
        self.equations.append(equation.strip())
        names = set(re.findall(r"(?<![#\w])\w+", equation))
        points = math.prod(size for name, size in self.sizes.items() if name in names)
        self._operations += repeats * points * len(re.findall(r"[-+*/%<>?&|^(\[=]", equation))

    def outputs(self, *forms: str) -> str:
        """An equation for each form, in which `$` is a new variable. Gives their names."""
        names = [f"y{len(self.equations) + number}" for number in range(len(forms))]
        for name, form in zip(names, forms):
            self.add(form.replace("$", name))
        return ", ".join(names)

    def stream(self, type: str, declarator: str, *shape: int) -> None:
        """An input. The first size is its number of tokens."""
        self.header.append(f"stream {type} {declarator}")
        self.streams[self._name(declarator, shape[1:])] = self.data(type, shape)

    def parameter(self, type: str, declarator: str, *shape: int) -> None:
        self.header.append(f"{type} {declarator}")
        self.parameters[self._name(declarator, shape)] = self.data(type, shape)

    def array(self, type: str, declarator: str, *shape: int) -> None:
        """A parameter input, or at times a stream of two."""
        if self.one_in(4):
            self.stream(type, declarator, 2, *shape)
        else:
            self.parameter(type, declarator, *shape)

    def limit(self, name: str, low: int, high: int) -> None:
        """Give an input values from `low` to `high` instead, as an index or a divisor needs."""
        array = (self.streams | self.parameters)[name]
        array[...] = noise.integers(self._numbers(), array.shape, np.dtype(int), (low, high))

    def _name(self, declarator: str, shape: Sequence[int]) -> str:
        self.sizes |= dict(zip(re.findall(r"\[(\w+)]", declarator), shape))
        return re.sub(r"\[\w+]", "", declarator)

    def _numbers(self) -> np.random.Generator:
        return np.random.default_rng(self.random.randint(0, 255))

    def data(self, type: str, shape: Sequence[int]) -> Array:
        random, dtype = self._numbers(), np.dtype(DTYPES[type])
        if dtype.kind in "iu":
            return noise.integers(random, shape, dtype)
        size = (2, *shape)
        real, imaginary = random.integers(-8, 9, size) if self.exact else random.normal(0, 1, size)
        array = np.asarray(real + 1j * imaginary if dtype.kind == "c" else real, dtype)
        if self.has_specials and dtype.kind == "f":
            return noise.sprinkled(random, array, (np.nan, np.inf, -np.inf, -0.0))
        return array

    def example(self, outputs: str) -> Example:
        body = [f"    {equation}" for equation in self.equations]
        top = [*(f"import {name};" for name in self.imports), *self.ranges, *self.functions]
        lines = [*top, f"{outputs} main({', '.join(self.header)}) {{", *body, "}", ""]
        if self.language == "dspl":
            lines = ["{", *(f"    {variable};" for variable in self.header), *body, "}", ""]
        ends = {
            name: sorted(self.random.randint(0, len(array)) for _ in range(3))
            for name, array in self.streams.items()
        }
        tokens = max(map(len, self.streams.values()), default=1)
        return Example(
            "\n".join(lines),
            self.streams,
            self.parameters,
            cuts=[dict(zip(ends, cut)) for cut in zip(*ends.values())],
            exact=self.exact,
            tolerances=self.tolerances,
            language=self.language,
            large=tokens * self._operations > _INTERPRETED,
        )
