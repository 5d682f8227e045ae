"""Stands in front of the compiler, and answers from the cache without importing xDSL if it can.

A program has one entry for its front end, which lists the files that it looked for and read. Once
those are found unchanged, they are part of the key of every other entry of the program.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from idea.base import forks
from idea.base.collector import collecting_seldom
from idea.base.diagnostics import IdeaError, Span
from idea.dialects.abi import Interface
from idea.dialects.ports import Array, Port
from idea.driver import cache, cache_keys
from idea.driver.builds import Build
from idea.driver.cache import Entry
from idea.driver.options import Options
from idea.frontend.sources import Sources

if TYPE_CHECKING:
    from idea.driver.compiler import Compiler, Shapes

T = TypeVar("T")


@dataclass(frozen=True)
class Question(Generic[T]):
    """Something that the compiler works out from shapes and values, and how the answer is kept."""

    name: str
    work_out: Callable[[Compiler, Shapes, Mapping[str, Array]], T]
    to_entry: Callable[[T], Entry]
    from_entry: Callable[[Entry], T]


@dataclass
class _WatchedSources(Sources):
    """Notes what the front end asks of the file system, and never changes an answer."""

    looked_for: dict[str, bool] = field(default_factory=dict)
    were_read: list[str] = field(default_factory=list)

    def exists(self, path: Path) -> bool:
        return self.looked_for.setdefault(str(path), super().exists(path))

    def read(self, path: Path, wanted_at: Span | None = None) -> None:
        super().read(path, wanted_at)
        self.were_read.append(str(path))

    def state(self, main: str) -> str:
        # A file is imported once, however many links lead to it.
        found = [main, *(path for path, exists in self.looked_for.items() if exists)]
        real = [os.path.realpath(path) for path in found]
        texts = [self.texts[path] for path in self.were_read]
        return cache_keys.digest(self.looked_for, texts, [real.index(path) for path in real])


class CachedCompiler:
    inputs: Sequence[Port]
    outputs: Sequence[Port]

    @forks.postponed()
    def __init__(self, file: str, sources: Sources, options: Options) -> None:
        self._file, self.options = file, options
        self.sources = _WatchedSources(dict(sources.texts))
        self._compiler: Compiler | None = None
        self._lock = threading.Lock()
        forks.mend_in_child(self)
        self._folder = cache.folder() if _is_cacheable(options) else None
        if self._folder is not None:
            try:
                self._setting = cache_keys.setting(options, cache_keys.IMPORTED_CODE)
            except (cache_keys.NoKeyError, RecursionError):
                self._folder = None
        if self._folder is None:
            self._run_front_end()
            return
        # The compiler may start later, when the caller has changed its arrays.
        self.options = replace(options, constants=deepcopy(options.constants))
        key = cache_keys.digest(self._setting, file, sources.texts)
        entry = cache.read(self._folder, key)
        if entry is None or not self._restore_front_end(entry.data):
            self._run_front_end()
            entry = Entry(self._front_end_data())
            self._keep(key, entry)
        self._key = cache_keys.digest(key, entry.data["state"])

    def _mend_after_fork(self) -> None:
        self._lock = threading.Lock()

    @property
    def compiler(self) -> Compiler:
        with forks.postponed(), self._lock:
            if self._compiler is None:
                from idea.driver.compiler import Compiler

                self._compiler = Compiler(self._file, self.sources, self.options)
            return self._compiler

    @collecting_seldom()
    def _run_front_end(self) -> None:
        from idea.passes.analysis.evaluate import NeedsInput

        self.inputs, self.outputs = self.compiler.inputs, self.compiler.outputs
        if all(isinstance(size, int) for port in self.inputs for size in port.shape):
            with suppress(NeedsInput):
                self.compiler.checked({}, {})

    def _front_end_data(self) -> dict[str, Any]:
        sources = self.sources
        return {
            "looked_for": list(sources.looked_for),
            "were_read": sources.were_read,
            "state": sources.state(self._file),
            "built_in": {
                name: text
                for name, text in sources.texts.items()
                if name != self._file and name not in sources.were_read
            },
            "ports": Interface(list(self.inputs), list(self.outputs)).to_data(),
            "warnings": [[w.message, w.span and asdict(w.span), w.hint] for w in sources.warnings],
        }

    def _restore_front_end(self, data: dict[str, Any]) -> bool:
        """Unless the front end would now find other files."""
        sources = _WatchedSources(dict(self.sources.texts))
        for path in data["looked_for"]:
            sources.exists(Path(path))
        try:
            for path in data["were_read"]:
                if not sources.looked_for.get(path, True):
                    return False
                sources.read(Path(path))
        except IdeaError:
            return False
        if sources.state(self._file) != data["state"]:
            return False
        sources.texts.update(data["built_in"])
        for message, span, hint in data["warnings"]:
            sources.warn(message, _span(span), hint)
        ports = Interface.from_data(data["ports"])
        self.sources, self.inputs, self.outputs = sources, ports.inputs, ports.outputs
        return True

    def _keep(self, key: str, entry: Entry) -> None:
        # After an edit to the compiler or a plugin, there is no telling which version did the work.
        with suppress(IdeaError):
            now = cache_keys.setting(self.options, cache_keys.code_on_disk())
            if self._folder is not None and now == self._setting:
                cache.write(self._folder, key, entry)

    @forks.postponed()
    def answer(
        self,
        question: Question[T],
        shapes: Shapes,
        arrays: Mapping[str, Array],
        specialising: tuple[str, ...] = (),
    ) -> tuple[T, tuple[str, ...]]:
        """Also gives `specialising`, with any other of the `arrays` whose value was needed."""
        values = {name: arrays[name] for name in specialising}
        key, entry = "", None
        if self._folder is not None:
            key = cache_keys.digest(self._key, question.name, sorted(shapes.items()), values)
            entry = cache.read(self._folder, key)
        if entry is not None and "answer" in entry.data:
            return question.from_entry(Entry(entry.data["answer"], entry.code)), specialising
        if entry is not None and entry.data["needs"] in arrays:
            return self.answer(question, shapes, arrays, (*specialising, entry.data["needs"]))

        from idea.passes.analysis.evaluate import NeedsInput

        try:
            found = question.work_out(self.compiler, shapes, values)
        except NeedsInput as needed:
            if needed.input in values or needed.input not in arrays:
                raise
            if key:
                self._keep(key, Entry({"needs": needed.input}))
            return self.answer(question, shapes, arrays, (*specialising, needed.input))
        if key:
            data, code = question.to_entry(found)
            self._keep(key, Entry({"answer": data}, code))
        return found, specialising


def _is_cacheable(options: Options) -> bool:
    # A custom pipeline can name a pass of any package, or one that is run for what it prints.
    return bool(options.cache) and options.backend == "llvm" and options.passes is None


def _span(data: dict[str, Any]) -> Span:
    return Span(**{**data, "caller": data["caller"] and _span(data["caller"])})


def build_question(*, pulled: bool) -> Question[Build]:
    return Question(
        "pulled build" if pulled else "build",
        lambda compiler, shapes, values: compiler.build(shapes, values, pulled=pulled),
        _build_to_entry,
        _build_from_entry,
    )


SCHEDULE_QUESTION = Question[list[str]](
    "schedule",
    lambda compiler, shapes, values: compiler.schedule(shapes, values),
    Entry,
    lambda entry: entry.data,
)


def _build_to_entry(build: Build) -> Entry:
    from idea.backends.llvm import ObjectCode

    made = build.executable
    assert isinstance(made, ObjectCode)
    return Entry({"interface": made.interface.to_data(), "threads": made.threads}, made.code)


def _build_from_entry(entry: Entry) -> Build:
    from idea.backends.llvm import ObjectCode

    interface = Interface.from_data(entry.data["interface"])
    return Build.of_lowered(ObjectCode(interface, entry.code, entry.data["threads"]), interface)


class _Program(Protocol):
    _cached: CachedCompiler


def cache_of(program: _Program) -> CachedCompiler:
    return program._cached


def compiler_of(program: _Program) -> Compiler:
    """It imports xDSL, which a run from the cache does without."""
    return program._cached.compiler
