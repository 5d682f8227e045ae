"""Runs an example, and records everything that a user could see."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

import idea
from idea.backends import Results
from idea.dialects.ports import Array
from idea.testing.example import Example


@dataclass(frozen=True)
class Effect:
    """A call of a kernel, or a printed line."""

    label: str
    line: str = ""
    arguments: list[Array] = field(default_factory=list)


@dataclass
class Observation:
    blocks: list[Results] = field(default_factory=list)
    effects: list[Effect] = field(default_factory=list)
    error: idea.RunError | None = None


class Recorder:
    """An example compiled with some options. It stands in for standard output and the kernels.

    A kernel gives back its first arguments, reversed. One without arguments counts its calls.
    """

    def __init__(self, example: Example, **options: Any) -> None:
        self._example, self._seen, self._unfinished_line = example, Observation(), ""
        kernels = {name: partial(self._kernel, name) for name in example.kernels}
        if example.language:
            options.setdefault("language", example.language)
        with warnings.catch_warnings(action="ignore", category=idea.IdeaWarning):
            self.program = idea.compile(example.source, **{"kernels": kernels, **options})

    def whole(self) -> Observation:
        example = self._example
        return self._observe(
            lambda: iter(
                [self.program.run(example.inputs, tokens=example.tokens, rate=example.rate)]
            )
        )

    def in_blocks(self) -> Observation:
        return self._observe(self._blocks)

    def _blocks(self) -> Iterator[Results]:
        example = self._example
        ends = {name: len(array) for name, array in example.streams.items()}
        ends = ends or {"tokens": example.tokens or 0}
        running = self.program.start(example.parameters, rate=example.rate)
        for start, end in pairwise([dict.fromkeys(ends, 0), *example.cuts, ends]):
            if example.streams:
                yield running.push({n: a[start[n] : end[n]] for n, a in example.streams.items()})
            else:
                yield running.pull(end["tokens"] - start["tokens"])

    def _observe(self, run: Callable[[], Iterator[Results]]) -> Observation:
        self._seen = Observation()
        try:
            with redirect_stdout(self):
                self._seen.blocks.extend(run())
        except idea.RunError as error:
            self._seen.error = error
        return self._seen

    def write(self, text: str) -> int:
        *lines, self._unfinished_line = (self._unfinished_line + text).split("\n")
        self._seen.effects += [Effect(line.partition(" ")[0], line) for line in lines]
        return len(text)

    def flush(self) -> None:
        """Nothing is buffered."""

    def _kernel(self, name: str, *arguments: Any) -> Any:
        arrays = [np.array(argument) for argument in arguments]
        self._seen.effects.append(Effect(name, arguments=arrays))
        if not arrays:
            return sum(effect.label == name for effect in self._seen.effects) % 100
        results = [np.flip(array) for array in arrays[: self._example.kernels[name]]]
        return results[0] if len(results) == 1 else results
