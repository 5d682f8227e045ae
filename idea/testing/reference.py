"""What an example must give, and the verdict on any code that claims to be its program."""

from __future__ import annotations

import copy
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import accumulate, takewhile
from typing import Any

from xdsl.dialects.builtin import ModuleOp

from idea.backends import Executable
from idea.base.diagnostics import InternalError
from idea.dialects.context import new_context
from idea.dialects.ports import Array
from idea.driver.builds import Build
from idea.driver.cached_compiler import compiler_of
from idea.driver.compiler import Compiler, reporting
from idea.passes.pipeline import STEPS, run_passes
from idea.passes.remarks import collecting
from idea.testing.allowance import Allowance
from idea.testing.differences import differences, joined
from idea.testing.example import Example
from idea.testing.isolation import Crash, isolated
from idea.testing.observation import Cuts, Observation, Recorder
from idea.testing.rounding import disturb

_MEANING = (
    *("language", "constants", "outputs", "kernels", "plugins", "link"),
    *("top", "clock", "period", "inputs", "hold", "trace"),
)
"""The options that change what a program means, and so go to the reference too."""
_SCALAR = {"passes": STEPS[-1].name, "threads": 1}
"""The last pass brings along the required lowerings, and nothing else."""
_STAIRS = (1, 16, 15, 0, 17, 33, 2, 64, 31, 3, 8, 7, 65, 32, 9, 4, 63, 128, 5, 127, 129, 257, 511)
"""Lengths of blocks: on both sides of each vector and register tile."""
_LEAST_SECONDS = 10
"""How long native code may take, beyond twice the reference's time, before it counts as hung."""
_SEEDS = (1, 2)


@dataclass(frozen=True)
class Objection:
    words: str
    actual: Observation | None = None
    """None after a crash."""


class Reference:
    """The interpreter's run of an example or, if that is `large`, unoptimised scalar code's.

    Results must be equal, within the example's tolerances. With `rounds`, nothing is known of the
    program, and the reference finds out how far rounding can move them.
    """

    expected: Observation

    def __init__(
        self,
        example: Example,
        options: Mapping[str, Any],
        *,
        strict_fp: bool,
        pulled: bool = False,
        rounds: bool = False,
    ) -> None:
        self.example, self.strict_fp, self.pulled, self.rounds = example, strict_fp, pulled, rounds
        shared = {name: options[name] for name in _MEANING if name in options}
        own = _SCALAR if example.large else {"backend": "interp"}
        self._recorder = Recorder(example, strict_fp=True, cache=False, **own, **shared)
        program = self._recorder.program
        self._compiler = compiler_of(program)
        arrays = program.convert(example.inputs, program.inputs)
        self.values: dict[str, Array] = {
            name: arrays[name]
            for name in program.specialised_on(self._recorder.build(pulled=pulled))
        }
        """The inputs whose values the code depends on."""
        self.shapes = {port.name: arrays[port.name].shape[port.stream :] for port in program.inputs}
        self._streams = {port.name for port in program.outputs if port.stream}
        self.seconds = 0.0

    @property
    def title(self) -> str:
        return "scalar code" if self.example.large else "the interpreter"

    @property
    def is_exact(self) -> bool:
        """Whether no operation of the program may round differently."""
        return not disturb(self.bound(self._compiler), 0, 1, self.strict_fp)

    def run(self, seconds: float | None = None, on: Example | None = None) -> Reference:
        """Gives a reference that knows what to expect, perhaps of other inputs. Raises `Crash`."""
        other = copy.copy(self)
        vars(other).pop("allowance", None)
        other.example = example = on or self.example
        other._recorder = self._recorder.on(example)
        cuts = example.cuts if self.pulled or (example.streams and not self.rounds) else ()

        def timed() -> tuple[Observation, float]:
            start = time.process_time()
            return other._recorder.observe(cuts), time.process_time() - start

        other.expected, other.seconds = isolated(timed, seconds)
        return other

    def bound(self, compiler: Compiler) -> ModuleOp:
        """A front end's IR, for the example's inputs."""
        return compiler.bound(self.shapes, self.values, pulled=self.pulled)

    def objection(self, recorder: Recorder, slowdown: float = 2) -> Objection | None:
        """Runs the code whole, in the example's blocks and in blocks of many lengths."""
        ways = list(self._cuttings())
        try:
            run = partial(_observe, recorder.on(self.example), [cuts for _, cuts in ways])
            observations = isolated(run, _LEAST_SECONDS + slowdown * len(ways) * self.seconds)
        except Crash as crash:
            return Objection(f"it {crash}")
        except InternalError as error:
            return Objection(error.message)
        for (how, cuts), actual in zip(ways, observations):
            expected = self.expected
            if cuts is not self.example.cuts or self.rounds:
                actual, expected = (joined(one, self._streams) for one in (actual, expected))
            found = next(differences(self.example, actual, expected, self.strict_fp), None)
            if found and self.rounds:
                left = self.allowance.forgiven(actual, self.strict_fp)
                found = next(differences(self.example, left, expected, self.strict_fp), None)
            if found:
                return Objection(found + how, actual)
        return None

    def _cuttings(self) -> Iterator[tuple[str, Cuts]]:
        example = self.example
        if not self.pulled:
            # With the fence on each side of the inputs.
            yield from [("", ()), ("", ())]
        if example.cuts and (self.pulled or example.streams):
            yield ", when run in blocks", example.cuts
        # Pulling paces the outputs by the first one, so only pushes add up to the whole run.
        if example.streams:
            longest = max(example.lengths.values())
            ends = takewhile(lambda end: end < longest, accumulate(_STAIRS))
            cuts = [{name: min(end, n) for name, n in example.lengths.items()} for end in ends]
            yield ", when pushed in blocks of many lengths", cuts

    def recorder_of(self, executable: Executable) -> Recorder:
        return self._recorder.running(replace(self._ports, executable=executable))

    @cached_property
    def _ports(self) -> Build:
        return self._compiler.build(self.shapes, self.values, pulled=self.pulled)

    @cached_property
    def allowance(self) -> Allowance:
        return Allowance(joined(self.expected, self._streams), list(self._disturbed_runs()))

    def _disturbed_runs(self) -> Iterator[Observation | None]:
        cuts = self.example.cuts if self.pulled else ()
        for seed, sign in ((seed, sign) for seed in _SEEDS for sign in (1, -1)):
            module = self.bound(self._compiler)
            if not disturb(module, seed, sign, self.strict_fp):
                return
            run = partial(self.recorder_of(built(self._compiler, module)).observe, cuts)
            try:
                # A loop that waits for an error to vanish may not end once it is disturbed.
                yield joined(isolated(run, 5 + 20 * self.seconds), self._streams)
            except Crash:
                yield None
                return


def finished(compiler: Compiler, module: ModuleOp) -> ModuleOp:
    """A copy of the IR, after whatever lowerings the compiler's backend still needs."""
    module = module.clone()
    # The remarks of this copy are not those of the user's pipeline.
    with collecting(), reporting("the pipeline", compiler.sources):
        if compiler.backend.level == "low":
            run_passes([STEPS[-1].load()()], new_context(), module)
    return module


def built(compiler: Compiler, module: ModuleOp) -> Executable:
    with reporting(f"the {compiler.options.backend} backend", compiler.sources):
        return compiler.backend.build(finished(compiler, module))


def _observe(recorder: Recorder, cuttings: list[Cuts]) -> list[Observation]:
    return [recorder.observe(cuts, in_front=n % 2 == 1) for n, cuts in enumerate(cuttings)]
