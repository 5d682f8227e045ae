"""Lets a pass say what it did, or why it did not.

A remark is for the user, in `idea-opt --remarks`. A count is for the fuzzer, which must reach
every rewrite and make every legality check refuse:

    if not legal(reads_meet_writes(first, second), "the reads meet the writes"):
        return
    fired("two maps become one")

Such a call is also the declaration: `idea.testing.coverage` finds it in the source, so its last
argument is a string literal.
"""

import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from xdsl.ir import Operation

from idea.base.diagnostics import Span
from idea.dialects.locations import span_of


class Remark(NamedTuple):
    span: Span | None
    source: str
    """The pass that made it."""
    done: bool
    message: str
    strategy: str | None = None
    """Of a remark on vectorising."""


_collected: ContextVar[list[Remark] | None] = ContextVar("remarks", default=None)


@contextmanager
def collecting() -> Iterator[list[Remark]]:
    remarks: list[Remark] = []
    token = _collected.set(remarks)
    try:
        yield remarks
    finally:
        _collected.reset(token)


def remark(
    op: Operation | Span | None,
    source: str,
    message: str,
    *,
    done: bool = True,
    strategy: str | None = None,
) -> None:
    if (remarks := _collected.get()) is not None:
        span = op if isinstance(op, Span) else span_of(op)
        remarks.append(Remark(span, source, done, message, strategy))


_schedule: ContextVar[list[str] | None] = ContextVar("schedule", default=None)


@contextmanager
def collecting_schedule() -> Iterator[list[str]]:
    """The steps that `apply-schedule` takes, as lines of a schedule file."""
    lines: list[str] = []
    token = _schedule.set(lines)
    try:
        yield lines
    finally:
        _schedule.reset(token)


def report_schedule(describe: Callable[[], list[str]]) -> None:
    if (lines := _schedule.get()) is not None:
        lines += describe()


class Site(NamedTuple):
    """A rewrite, or a legality check."""

    module: str
    name: str
    is_check: bool


_counted: ContextVar[Counter[Site] | None] = ContextVar("counts", default=None)


@contextmanager
def counting() -> Iterator[Counter[Site]]:
    """How often each rewrite fires and each check refuses. An outer count includes an inner one."""
    counts: Counter[Site] = Counter()
    token = _counted.set(counts)
    try:
        yield counts
    finally:
        _counted.reset(token)
        if (outer := _counted.get()) is not None:
            outer.update(counts)


def fired(name: str) -> None:
    """Count a rewrite that is being applied."""
    _count(name, is_check=False)


def legal(holds: object, name: str) -> bool:
    """Whether a condition holds that a rewrite would be wrong without. Counts when it does not."""
    if not holds:
        _count(name, is_check=True)
    return bool(holds)


def _count(name: str, *, is_check: bool) -> None:
    if (counts := _counted.get()) is not None:
        counts[Site(sys._getframe(2).f_globals["__name__"], name, is_check)] += 1


def line_of(op: Operation, seen_from: Operation) -> str:
    """For a remark on `seen_from`."""
    span, here = span_of(op), span_of(seen_from)
    if span is None:
        return "another loop"
    return f"line {span.line}" if here and here.file == span.file else f"{span.file}:{span.line}"
