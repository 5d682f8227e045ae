"""Runs an example on poisoned memory, and records everything that a user could see."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from tempfile import NamedTemporaryFile
from typing import Any

import numpy as np

import idea
from idea.api.packed_ports import presented_build
from idea.backends import Results
from idea.base import libraries, poison
from idea.dialects.ports import Array
from idea.driver.builds import Build
from idea.testing.example import Example
from idea.testing.fences import fenced
from idea.testing.kernels import as_c_function

Cuts = Sequence[Mapping[str, int]]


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
    damage: str | None = None
    """What it did to memory that is not its own."""


class _Prebuilt(idea.Program):
    def __init__(self, like: idea.Program, build: Build) -> None:
        vars(self).update(vars(like))
        self._only_build = presented_build(build)

    def build_for(self, arrays: Mapping[str, Array], *, pulled: bool) -> Build:
        return self._only_build


class _Log:
    """Stands in for standard output and for the kernels."""

    def __init__(self) -> None:
        self.effects: list[Effect] = []
        self.unfinished_line = ""

    def write(self, text: str) -> int:
        *lines, self.unfinished_line = (self.unfinished_line + text).split("\n")
        self.effects += [Effect(line.partition(" ")[0], line) for line in lines]
        return len(text)

    def flush(self) -> None:
        """Nothing is buffered."""

    def results(self, name: str, count: int, *arguments: Any) -> list[Array]:
        arrays = [np.array(argument) for argument in arguments]
        self.effects.append(Effect(name, arguments=arrays))
        if not arrays:
            return [np.array(sum(effect.label == name for effect in self.effects) % 100)]
        return [np.flip(array) for array in arrays[:count]]

    def kernel(self, name: str, example: Example) -> Callable[..., Any]:
        count = example.kernels[name]
        results = partial(self.results, name, count)
        if name in example.c_kernels:
            return as_c_function(results, example.c_kernels[name], count)  # type: ignore[no-any-return]
        return (lambda *arguments: results(*arguments)[0]) if count == 1 else results


class Recorder:
    """An example compiled with some options. It stands in for standard output and the kernels.

    A kernel gives back its first arguments, reversed. One without arguments counts its calls.
    """

    def __init__(self, example: Example, **options: Any) -> None:
        self.example, self._log = example, _Log()
        kernels = {name: self._log.kernel(name, example) for name in example.kernels}
        given = example.options_with({"kernels": kernels, **options})
        with warnings.catch_warnings(action="ignore", category=idea.IdeaWarning):
            self.program = idea.Program(example.file, example.sources(), given)

    def running(self, build: Build) -> Recorder:
        """With other code in the place of the program's own."""
        other = copy.copy(self)
        other.program = _Prebuilt(self.program, build)
        return other

    def on(self, example: Example) -> Recorder:
        """The same program, with other inputs."""
        other = copy.copy(self)
        other.example = example
        return other

    def build(self, *, pulled: bool) -> Build:
        arrays = self.program.convert(self.example.inputs, self.program.inputs)
        return self.program.build_for(arrays, pulled=pulled)

    def whole(self) -> Observation:
        return self.observe(())

    def in_blocks(self) -> Observation:
        return self.observe(self.example.cuts or [dict.fromkeys(self.example.lengths, 0)])

    def observe(self, cuts: Cuts, *, in_front: bool = False) -> Observation:
        """`in_front` says on which side of the first block's inputs the fence is. It alternates."""
        self._log.effects, self._log.unfinished_line = [], ""
        seen = Observation(effects=self._log.effects)
        with poison.poisoning() as margins, NamedTemporaryFile() as from_c:
            try:
                with redirect_stdout(self._log), libraries.printing_to(from_c.name):
                    for results, changed in self._blocks(cuts, in_front):
                        seen.blocks.append(results)
                        seen.damage = seen.damage or changed
            except idea.RunError as error:
                seen.error = error
            lines = from_c.read().decode(errors="replace").splitlines()
        seen.effects += [Effect("printed by C", line) for line in lines]
        if not margins.are_intact:
            seen.damage = "it writes beyond the end of an array"
        return seen

    def _blocks(self, cuts: Cuts, in_front: bool) -> Iterator[tuple[Results, str | None]]:
        example, program = self.example, self.program
        if not cuts:
            run = partial(program.run, tokens=example.tokens, rate=example.rate)
            yield _lending(example.inputs, run, in_front)
            return
        stream = program.start(example.parameters, rate=example.rate)
        for start, end in pairwise([dict.fromkeys(example.lengths, 0), *cuts, example.lengths]):
            if example.streams:
                block = {name: a[start[name] : end[name]] for name, a in example.streams.items()}
                yield _lending(block, stream.push, in_front)
                in_front = not in_front
            else:
                yield stream.pull(end["tokens"] - start["tokens"]), None


def _lending(
    inputs: Mapping[str, Array], run: Callable[[Mapping[str, Array]], Results], in_front: bool
) -> tuple[Results, str | None]:
    """Run on fenced copies. Also says if one was changed."""
    arrays = {name: np.asarray(value) for name, value in inputs.items()}
    lent = {n: fenced(a, in_front=in_front) for n, a in arrays.items() if not a.dtype.hasobject}
    before = {name: array.tobytes() for name, array in lent.items()}
    results = run({**inputs, **lent})
    changed = (name for name, array in lent.items() if array.tobytes() != before[name])
    return results, next((f"it changes its input '{name}'" for name in changed), None)
