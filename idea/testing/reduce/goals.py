"""What a smaller program has to keep doing."""

from __future__ import annotations

import os
import shlex
import signal
import subprocess
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from idea.base.diagnostics import IdeaError, InternalError
from idea.dialects import packing
from idea.dialects.ports import Array, Port
from idea.driver.compiler import Compiler
from idea.testing.equivalence import Failure, against, compare
from idea.testing.example import Example
from idea.testing.isolation import Crash, isolated
from idea.testing.trials import RECIPES, Given, Recipe, Trials

_MOST_SECONDS = 120
"""For compiling and running one program."""


def front_end(program: Example, options: Mapping[str, Any], source: str) -> Compiler:
    program = replace(program, source=source)
    return Compiler(program.file, program.sources(), program.options_with(options))


def port_of(program: Example, options: Mapping[str, Any], source: str, name: str) -> Port | None:
    with suppress(IdeaError):
        return next(
            (p for p in front_end(program, options, source).outputs if p.name == name), None
        )
    return None


@dataclass(frozen=True)
class Symptom:
    kind: str
    """What has to stay the same."""
    words: str
    example: Example | None = None
    """With the inputs that show it."""


@dataclass(frozen=True)
class Fails:
    """The compiler fails on it in the same way, or its code differs from the reference's."""

    program: Example
    options: Mapping[str, Any]
    given: Given
    recipe: Recipe = RECIPES[0]
    rounds: bool = True
    """If not, an edit may make it round. Blaming the same pass is then the only evidence."""
    kind: str = ""

    def found(self) -> Fails | None:
        """With the first recipe for inputs that shows a failure, if one does."""
        for recipe in RECIPES:
            try:
                symptom = replace(self, recipe=recipe).symptom(self.program.source)
            except IdeaError:
                if recipe is RECIPES[0]:
                    raise
                continue
            if symptom is not None:
                return replace(self, recipe=recipe, kind=symptom.kind)
        return None

    def __call__(self, source: str) -> bool:
        try:
            symptom = self.symptom(source)
        except IdeaError:
            return False
        return symptom is not None and symptom.kind == self.kind

    def symptom(self, source: str, *, blamed: bool = False) -> Symptom | None:
        """Raises the errors that are the program's own."""
        try:
            compiler = front_end(self.program, self.options, source)
            return isolated(lambda: self._symptom(source, compiler, blamed), _MOST_SECONDS)
        except InternalError as error:
            return Symptom(_without_detail(error.message), error.message)
        except Crash as crash:
            return Symptom(f"the compiler {crash}", f"the compiler {crash}")

    def _symptom(self, source: str, compiler: Compiler, blamed: bool) -> Symptom | None:
        ports = {port.name: packing.presented(port) for port in compiler.inputs}
        given = replace(
            self.given,
            inputs=dict(_fitted(self.given.inputs, ports)),
            shapes={name: shape for name, shape in self.given.shapes.items() if name in ports},
        )
        program = replace(self.program, source=source)
        trials = Trials(program, compiler, self.options, given, rounds=self.rounds)
        failure: Failure | None
        if program.cuts and not any(port.stream for port in ports.values()):
            failure = compare(trials.of(self.recipe).example, self.options, rounds=self.rounds)
        else:
            failure = against(trials.of(self.recipe), self.options)
        if failure is None:
            return None
        kind = _without_detail(failure.words) if failure.kind == "internal error" else failure.kind
        kind += "" if self.rounds else str(failure.verdict)
        return Symptom(kind, str(failure) if blamed else failure.words, failure.example)

    def with_less_data(self, source: str) -> Fails:
        """Halves each size of the given inputs while it still fails."""
        goal, ports = self, front_end(self.program, self.options, source).inputs
        axes = {p.name: ("tokens",) * p.stream + p.shape for p in map(packing.presented, ports)}
        for axis in dict.fromkeys(a for each in axes.values() for a in each if isinstance(a, str)):
            while True:
                given = goal.given.inputs
                inputs = {n: _halved(given[n], axes[n], axis) for n in axes if n in given}
                smaller = replace(goal, given=replace(goal.given, inputs=inputs))
                is_same = all(a.shape == given[n].shape for n, a in inputs.items())
                if is_same or not smaller(source):
                    break
                goal = smaller
        return goal


def _halved(array: Array, axes: tuple[int | str, ...], axis: str) -> Array:
    window = (slice(n // 2 + 1 if one == axis else n) for one, n in zip(axes, array.shape))
    return np.asarray(array[tuple(window)])


def _without_detail(message: str) -> str:
    """The stage and the type of the exception."""
    return ":".join(message.split(":")[:2])


def _fitted(inputs: Mapping[str, Array], ports: Mapping[str, Port]) -> Iterator[tuple[str, Array]]:
    """Those that the program still takes, cut down to the sizes that it now has."""
    for name, port in ports.items():
        if name in inputs and inputs[name].ndim == port.stream + len(port.shape):
            sizes = (slice(size if isinstance(size, int) else None) for size in port.shape)
            yield name, inputs[name][..., *sizes]


class Passes:
    """A shell command exits with 0. The file goes where it has `{}`, or else at its end."""

    def __init__(self, command: str, file: Path) -> None:
        quoted, self._file = shlex.quote(str(file)), file
        self._command = command.replace("{}", quoted) if "{}" in command else f"{command} {quoted}"
        self._seconds: float | None = None

    def __call__(self, source: str) -> bool:
        self._file.write_text(source, encoding="utf-8")
        start, nowhere = time.monotonic(), subprocess.DEVNULL
        with subprocess.Popen(
            self._command,
            shell=True,
            stdin=nowhere,
            stdout=nowhere,
            stderr=nowhere,
            process_group=0,
        ) as test:
            try:
                test.wait(self._seconds)
            except subprocess.TimeoutExpired:
                return False
            finally:
                if test.returncode is None:
                    os.killpg(test.pid, signal.SIGKILL)
        # An edit may make a loop endless.
        self._seconds = self._seconds or 10 + 10 * (time.monotonic() - start)
        return test.returncode == 0
