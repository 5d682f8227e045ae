"""A program with inputs to run it on."""

from __future__ import annotations

import io
import warnings
from collections.abc import Collection, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np

import idea
from idea.backends import Results
from idea.dialects.ports import Array, Port, scalar_parts
from idea.testing import noise


class _Discard(io.TextIOBase):
    def write(self, text: str) -> int:
        return len(text)


@dataclass(frozen=True)
class Subject:
    """A program's file, and the options that all its variants share."""

    file: str
    options: Mapping[str, Any]

    def load(self, **changes: Any) -> idea.Program:
        # The user has seen its warnings once.
        with warnings.catch_warnings(action="ignore", category=idea.IdeaWarning):
            return idea.load(self.file, **{**self.options, **changes})

    def reference(self, **changes: Any) -> idea.Program:
        """As strict code, without the schedule or planner that is to be verified against it."""
        return self.load(schedule=None, planner=None, strict_fp=True, **changes)

    def plain(self, **changes: Any) -> idea.Program:
        """As strict scalar code, from the default pipeline."""
        return self.reference(passes=None, vectorize="none", **changes)


@dataclass(frozen=True)
class Case:
    ports: Mapping[str, Port]
    inputs: Mapping[str, Array]
    tokens: int | None
    """For a program without stream inputs."""
    rate: float
    may_shorten: bool = False
    """Its length was not the user's choice."""
    generated: Collection[str] = ()
    """The inputs whose values were not either."""

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {name: array.shape[self.ports[name].stream :] for name, array in self.inputs.items()}

    @property
    def lengths(self) -> dict[str, int]:
        return {name: len(self.inputs[name]) for name, port in self.ports.items() if port.stream}

    @property
    def length(self) -> int | None:
        """In tokens of the first stream. None for a program that has no streams."""
        return next(iter(self.lengths.values()), self.tokens)

    def run(self, program: idea.Program, out: Mapping[str, Array] | None = None) -> Results:
        with redirect_stdout(_Discard()):
            return program.run(self.inputs, tokens=self.tokens, rate=self.rate, out=out)

    def seconds(self, program: idea.Program) -> float:
        """Of one run, without compiling."""
        program.build_for(self.inputs, pulled=False)
        start = perf_counter()
        self.run(program)
        return perf_counter() - start

    def shortened(self, program: idea.Program, seconds: float) -> Case:
        """Halved as often as it takes for `program` to run it in about so long."""
        if not self.may_shorten or self.length is None:
            return self
        for halvings in range(self.length.bit_length() - 1, 0, -1):
            shorter = self.prefix(self.length >> halvings)
            # A run may be held up once by something else on the machine.
            if all(shorter.seconds(program) > seconds / 2 for _ in range(2)):
                return shorter
        return self

    def prefix(self, length: int) -> Case:
        """The first tokens, with the streams' lengths still in proportion."""
        whole = self.length or 1
        cut = {name: self.inputs[name][: n * length // whole] for name, n in self.lengths.items()}
        return replace(self, inputs={**self.inputs, **cut}, tokens=self.tokens and length)

    def nudged(self) -> Case:
        """With each real of the inputs moved up or down by its last bit."""
        random = np.random.default_rng(0)
        inputs = {name: array.copy() for name, array in self.inputs.items()}
        for part in (part for array in inputs.values() for part in scalar_parts(array)):
            if part.dtype.kind == "f":
                part += np.spacing(part) * random.choice(np.array([-1, 1], part.dtype), part.shape)
        return replace(self, inputs=inputs)

    def at_edges(self, names: Collection[str]) -> Case:
        """A few tokens fewer, with the integers of these inputs from the whole of their types."""
        case = self.prefix(self.length - 3) if (self.length or 0) > 3 and self.length else self
        random, inputs = np.random.default_rng(0), dict(case.inputs)
        for name in (name for name in names if inputs[name].ndim and not self.ports[name].packing):
            inputs[name] = inputs[name].copy()
            for part in (part for part in scalar_parts(inputs[name]) if part.dtype.kind in "iu"):
                part[...] = noise.integers(random, part.shape, part.dtype)
        return replace(case, inputs=inputs)

    def cropped(self, most: int) -> Case:
        """With no more than `most` of each size that the program leaves open.

        One size may have to be less than another, so they keep their order.
        """
        open_sizes = {
            size
            for name, shape in self.shapes.items()
            for size, declared in zip(shape, self.ports[name].shape)
            if isinstance(declared, str)
        }
        limit = {size: max(most >> n, 1) for n, size in enumerate(sorted(open_sizes)[::-1])}

        def crop(port: Port) -> Array:
            sizes = zip(self.shapes[port.name], port.shape)
            window = (slice(limit[n] if isinstance(d, str) else None) for n, d in sizes)
            return self.inputs[port.name][..., *window]

        return replace(self, inputs={name: crop(port) for name, port in self.ports.items()})
