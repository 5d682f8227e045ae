"""Lets a pass say what it did, or why it did not, for `idea-opt --remarks`."""

from collections.abc import Iterator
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
    op: Operation, source: str, message: str, *, done: bool = True, strategy: str | None = None
) -> None:
    if (remarks := _collected.get()) is not None:
        remarks.append(Remark(span_of(op), source, done, message, strategy))


def line_of(op: Operation, seen_from: Operation) -> str:
    """For a remark on `seen_from`."""
    span, here = span_of(op), span_of(seen_from)
    if span is None:
        return "another loop"
    return f"line {span.line}" if here and here.file == span.file else f"{span.file}:{span.line}"
