"""Source locations on ops."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar, cast

from xdsl.dialects.builtin import CallSiteLoc, FileLineColLoc, IntAttr, LocationAttr, StringAttr
from xdsl.ir import Attribute, Operation
from xdsl.printer import Printer

from idea.base.diagnostics import Span

_Op = TypeVar("_Op", bound=Operation)


@lru_cache(maxsize=4096)
def location_of(span: Span) -> LocationAttr:
    return FileLineColLoc(StringAttr(span.file), IntAttr(span.line), IntAttr(span.column))


def called_from(location: LocationAttr, call: LocationAttr) -> LocationAttr:
    """The location of an op's copy for one call."""
    if isinstance(location, CallSiteLoc):
        return CallSiteLoc(location.callee, called_from(cast(LocationAttr, location.caller), call))
    return CallSiteLoc(location, call)


def _span(location: Attribute) -> Span | None:
    if isinstance(location, CallSiteLoc):
        span = _span(location.callee)
        return span and replace(span, caller=_span(location.caller))
    if isinstance(location, FileLineColLoc):
        return Span(location.filename.data, location.line.data, location.column.data)
    return None


def span_of(op: Operation | None) -> Span | None:
    """Where `op`, or else the nearest op around it, came from."""
    while op is not None:
        if (span := _span(op.location)) is not None:
            return span
        op = op.parent_op()
    return None


def print_location(op: Operation, printer: Printer) -> None:
    """If diagnostics can name the op, and the printer does not show every location anyway."""
    is_named = getattr(op, "is_named_by_diagnostics", False)
    if is_named and not printer.print_debuginfo and _span(op.location) is not None:
        printer.print_string(" ")
        printer.print_attribute(op.location)


def prints_location(cls: type[_Op]) -> type[_Op]:
    """Make an op that diagnostics can name always print its location, so resumed IR keeps it."""
    print_op: Callable[[_Op, Printer], None] = cls.print

    def print_with_location(op: _Op, printer: Printer) -> None:
        print_op(op, printer)
        print_location(op, printer)

    cls.is_named_by_diagnostics = True  # type: ignore[attr-defined]
    cls.print = print_with_location  # type: ignore[method-assign, assignment]
    return cls
