"""Tries generated programs on every core, until one goes wrong."""

from __future__ import annotations

import contextvars
import mmap
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from itertools import count
from multiprocessing.connection import wait
from random import Random
from typing import Any

import numpy as np
from xdsl.context import Context
from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from idea.base.diagnostics import CompileError, InternalError, OptionError, did_you_mean
from idea.driver import plugins, registry
from idea.driver.compiler import Compiler
from idea.driver.options import Options
from idea.passes.pipeline import STEPS, run_passes
from idea.passes.remarks import Site, collecting, counting
from idea.passes.simplify import Simplify
from idea.testing import dspl, generator, ted, workloads
from idea.testing.blame.stages import with_prerequisites
from idea.testing.equivalence import compare
from idea.testing.example import Example
from idea.testing.generator.grammar import GRAMMAR
from idea.testing.isolation import Crash, Job
from idea.testing.variations import vary

_MOST_SECONDS = 120
"""For one program."""


def _grammar(random: Random) -> Example:
    return generator.write(random, GRAMMAR, None, random.randint(1, 4), 100, imports=True)


KINDS: Mapping[str, Callable[[Random], Example]] = {
    **{kind: partial(workloads.write, kind=kind) for kind in workloads.WORKLOADS},
    "grammar": _grammar,
    "dspl": lambda random: dspl.write(random, random.random() < 0.5, 4, 1),
    "ted": lambda random: ted.write(random, 2, 16).example(),
}
_WEIGHTS = {"grammar": 8, "dspl": 2}


@dataclass(frozen=True)
class Case:
    kind: str
    example: Example
    options: Mapping[str, Any]


@dataclass
class Tally:
    programs: int = 0
    changed: Counter[str] = field(default_factory=Counter)
    """For each of the user's passes and strategies, the programs whose IR it changed."""
    sites: Counter[Site] = field(default_factory=Counter)
    failure: str | None = None
    case: Case | None = None
    """The one that failed."""


@dataclass(frozen=True)
class _Watched(ModulePass):
    """Says that it is running, and perhaps whether it changes the IR."""

    inner: ModulePass
    running: mmap.mmap
    changed: set[str] | None

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.inner.name

    def apply(self, ctx: Context, op: ModuleOp) -> None:
        self.running[:] = f"the pass '{self.name}'".encode().ljust(len(self.running))[
            : len(self.running)
        ]
        if self.changed is None:
            self.inner.apply(ctx, op)
        else:
            run_passes(list(with_prerequisites(self.inner, op))[:-1], ctx, op)
            before = op.clone()
            self.inner.apply(ctx, op)
            op.verify()
            self.changed.update([self.name] * self._has_rewritten(ctx, before, op))
        self.running[:] = b"the compiler".ljust(len(self.running))

    def _has_rewritten(self, ctx: Context, before: ModuleOp, after: ModuleOp) -> bool:
        """Many passes simplify first, which changes nearly every program and tests nothing."""
        if before.is_structurally_equivalent(after):
            return False
        if isinstance(self.inner, Simplify):
            return True
        # Apart, so that the copy's rewrites are not counted.
        contextvars.Context().run(Simplify().apply, ctx, before)
        return not before.is_structurally_equivalent(after)


class Campaign:
    """`options` are fixed, and the others are drawn for each program."""

    def __init__(self, options: Mapping[str, Any], seed: int, kinds: Collection[str] = ()) -> None:
        self._language = options.get("language")
        self._fixed = {name: value for name, value in options.items() if name != "language"}
        self._seed = seed
        for kind in (kind for kind in kinds if kind not in KINDS):
            hint = did_you_mean(kind, KINDS) or f"choose from {', '.join(KINDS)}"
            raise OptionError(f"there is no kind of program '{kind}'", hint=hint)
        if self._language:
            languages = {kind: KINDS[kind](Random(0)).language for kind in kinds or KINDS}
            kinds = [kind for kind, own in languages.items() if (own or "idea") == self._language]
        self._kinds = [
            kind
            for kind in (kinds if kinds or self._language else KINDS)
            for _ in range(_WEIGHTS.get(kind, 1))
        ]
        if not self._kinds:
            raise OptionError(f"no program of those kinds is in the language '{self._language}'")
        self.watched = _users_own(Options.of(self._fixed))
        """The names of the passes and strategies that are under test."""

    def case(self, number: int) -> Case:
        lap, place = divmod(number, len(self._kinds))
        kind = Random(f"{self._seed} {lap}").sample(self._kinds, len(self._kinds))[place]
        random = Random(f"{self._seed} {kind} {number}")
        example = KINDS[kind](random)
        strict_fp = bool(self._fixed.get("strict_fp")) or not example.exact
        return Case(kind, example, vary(random, {**self._fixed, "strict_fp": strict_fp}))

    def run(self, seconds: float, jobs: int) -> Iterator[Tally]:
        """Gives the tally as it grows. Of the programs that fail, the first is the one reported."""
        warm_up(self._fixed)
        end, numbers, tally = time.monotonic() + seconds, count(), Tally()
        running: dict[Any, tuple[int, Job[Tally], mmap.mmap]] = {}
        failed: int | None = None
        try:
            while True:
                goes_on = failed is None and (time.monotonic() < end or not tally.programs)
                while goes_on and len(running) < jobs:
                    number, marker = next(numbers), mmap.mmap(-1, 200)
                    job = Job(partial(self._try, number, marker), _MOST_SECONDS)
                    running[job.connection] = number, job, marker
                if not any(failed is None or number < failed for number, _, _ in running.values()):
                    return
                for connection in wait(list(running), timeout=1):
                    number, job, marker = running.pop(connection)
                    one = _result(job, marker)
                    tally.programs += 1
                    tally.changed += one.changed
                    tally.sites += one.sites
                    if one.failure and (failed is None or number < failed):
                        failed, tally.failure, tally.case = number, one.failure, self.case(number)
                yield tally
        finally:
            for _, job, _ in running.values():
                job.stop()

    def _try(self, number: int, running: mmap.mmap) -> Tally:
        case, changed = self.case(number), set[str]()

        def watch(compiler: Compiler) -> None:
            compiler.passes = [
                _Watched(one, running, changed if one.name in self.watched else None)
                for one in compiler.passes
            ]

        words: str | None
        with counting() as sites, collecting() as remarks:
            try:
                failure = compare(case.example, case.options, prepare=watch)
                words = str(failure) if failure else None
            except (CompileError, InternalError) as error:
                words = f"neither side compiles it: {error}"
        changed |= {remark.strategy for remark in remarks if remark.strategy} & set(self.watched)
        return Tally(1, Counter(changed), sites, words)


def _result(job: Job[Tally], running: mmap.mmap) -> Tally:
    try:
        return job.result()
    except Crash as crash:
        culprit = running[:].decode(errors="replace").strip("\0 ") or "the compiler"
        return Tally(1, failure=f"{culprit} {crash}")


def _users_own(options: Options) -> Sequence[str]:
    """What the plugins define and the pipeline borrows, or else the optimisations that it names."""
    added, own = plugins.load(options.plugins), {step.name: step for step in STEPS}
    names = [one.name for one in registry.pipeline(options)]
    foreign = [name for name in names if name not in own]
    chosen = [name for name in names if options.passes and name in own and not own[name].required]
    return list(dict.fromkeys([*(foreign or [*added.passes]), *added.strategies] or chosen))


def warm_up(options: Mapping[str, Any]) -> None:
    """What is imported and set up here is not done again in every child process."""
    for place in registry.LANGUAGES.values():
        import_module(place.partition(":")[0])
    example = Example("y main(int x) { y = x; }", parameters={"x": np.array(1)})
    compare(example, {})
    registry.backend(options.get("backend", "llvm"), Options.of(options).plugins)
