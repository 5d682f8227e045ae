"""Finds the bits that a continuous assignment drives and another task writes too."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from idea.base.diagnostics import Span
from idea.dialects.timed import Kind, TaskOp
from idea.frontend.sources import Sources

if TYPE_CHECKING:
    from idea.frontend.ted.design import Signal
    from idea.frontend.ted.scopes import Scope

Path = tuple[range, ...]
"""A part of a signal: at each step down, the words or at last the bits that it may be among."""

_HINT = "give it one driver, as in 'x = if pick { a } else { b };'"


class Driver(NamedTuple):
    task: TaskOp
    instance: Scope
    path: Path
    span: Span

    @property
    def is_continuous(self) -> bool:
        return self.task.kind == Kind.CONTINUOUS

    @property
    def extent(self) -> range:
        return self.path[0] if self.path else range(2**62)

    def conflicts_with(self, other: Driver) -> bool:
        """Tasks of two instances meet only at an `inout`, where the last write is meant to win."""
        return (
            self.instance is other.instance
            and self.task is not other.task
            and all(a.start < b.stop and b.start < a.stop for a, b in zip(self.path, other.path))
        )


class Drivers:
    def __init__(self) -> None:
        self._of: dict[Signal, list[Driver]] = defaultdict(list)

    def note(self, signal: Signal, driver: Driver) -> None:
        if driver.task.kind != Kind.INITIAL:
            self._of[signal].append(driver)

    def warn_of_conflicts(self, sources: Sources) -> None:
        for signal, drivers in self._of.items():
            name = signal.op.label.data.rpartition(".")[2]
            for pair in _conflicts(drivers):
                first, second = sorted(pair, key=lambda one: (one.span.line, one.span.column))
                message = (
                    f"'{name}' has two drivers, here and on line {first.span.line},"
                    " and follows whichever ran last"
                )
                sources.warn(message, second.span, _HINT)


def _conflicts(drivers: Sequence[Driver]) -> Iterator[tuple[Driver, Driver]]:
    """For each driver, at most one that starts no later in the signal."""
    continuous: list[Driver] = []
    others: list[Driver] = []
    for driver in sorted(drivers, key=lambda one: one.extent.start):
        start = driver.extent.start
        continuous = [one for one in continuous if one.extent.stop > start]
        if driver.is_continuous:
            others = [one for one in others if one.extent.stop > start]
        rivals = continuous + others * driver.is_continuous
        if (rival := next(filter(driver.conflicts_with, rivals), None)) is not None:
            yield rival, driver
        if rival is None or not (rival.is_continuous and rival.path == driver.path):
            (continuous if driver.is_continuous else others).append(driver)
