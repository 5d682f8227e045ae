"""Source locations on ops."""

from collections.abc import Callable
from typing import TypeVar

from xdsl.dialects.builtin import FileLineColLoc, IntAttr, LocationAttr, StringAttr
from xdsl.ir import Operation
from xdsl.printer import Printer

from idea.diagnostics import Span

_Op = TypeVar("_Op", bound=Operation)


def location_of(span: Span) -> LocationAttr:
    return FileLineColLoc(StringAttr(span.file), IntAttr(span.line), IntAttr(span.column))


def span_of(op: Operation | None) -> Span | None:
    """Where `op`, or else the nearest op around it, came from."""
    while op is not None:
        if isinstance(at := op.location, FileLineColLoc):
            return Span(at.filename.data, at.line.data, at.column.data)
        op = op.parent_op()
    return None


def prints_location(cls: type[_Op]) -> type[_Op]:
    """Make an op that diagnostics can name always print its location, so resumed IR keeps it."""
    print_op: Callable[[_Op, Printer], None] = cls.print

    def print_with_location(op: _Op, printer: Printer) -> None:
        print_op(op, printer)
        if not printer.print_debuginfo and isinstance(op.location, FileLineColLoc):
            printer.print_string(" ")
            printer.print_attribute(op.location)

    cls.print = print_with_location  # type: ignore[method-assign, assignment]
    return cls
