"""Turns a traced design's reports into the values that its signals settle to at each time."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol

from idea.dialects.packing import Layout
from idea.frontend.settings import TRACE

Words = Sequence[int]


class Integer(NamedTuple):
    """One of those that make up a signal."""

    path: tuple[str, ...]
    """The signal's name and then its fields', each with its indices."""
    at: int
    bits: int
    signed: bool

    @property
    def end(self) -> int:
        return self.at - (-self.bits // 64)

    def of(self, words: Words) -> int:
        if self.bits <= 64:
            return words[self.at] if self.signed else words[self.at] % 2**64
        return sum(word % 2**64 << 64 * n for n, word in enumerate(words[self.at : self.end]))


@dataclass(eq=False)
class Signal:
    instance: tuple[str, ...]
    """From the top module down."""
    name: str
    integers: Sequence[Integer]


class Observer(Protocol):
    def settled(self, time: int, values: Mapping[Signal, Words]) -> None:
        """The signals that were written at a time. Some may be as they were."""


class Trace:
    def __init__(self, kernel_names: Iterable[str]) -> None:
        self.signals: list[Signal] = []
        self.kernels: dict[str, Callable[[Any, Any], None]] = {}
        self.observers: list[Observer] = []
        self._time, self._written = 0, dict[Signal, Words]()
        for kernel in sorted(kernel_names):
            path, packing = kernel.removeprefix(TRACE).split(" ", 1)
            *instance, name = path.split(".")
            signal = Signal(tuple(instance), name, list(_integers(json.loads(packing), (name,), 0)))
            self.signals.append(signal)
            self.kernels[kernel] = partial(self._report, signal)

    def _report(self, signal: Signal, time: Any, words: Any) -> None:
        if (now := int(time)) != self._time:
            self.flush()
            self._time = now
        self._written[signal] = words.tolist() if words.ndim else (int(words),)

    def flush(self) -> None:
        written, self._written = self._written, {}
        for observer in self.observers if written else ():
            observer.settled(self._time, written)


def _integers(layout: Layout, path: tuple[str, ...], at: int) -> Iterator[Integer]:
    if isinstance(layout, str):
        yield Integer(path, at, int(layout[1:]), layout[0] == "i")
        return
    if isinstance(layout, dict):
        parts = [(field, (*path, name)) for name, field in layout.items()]
    else:
        parts = [(layout[1], (*path[:-1], f"{path[-1]}[{n}]")) for n in range(layout[0])]
    for part, part_path in parts:
        for integer in _integers(part, part_path, at):
            yield integer
            at = integer.end
