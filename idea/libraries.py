"""Finds the C functions that a program calls by name."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from idea.diagnostics import CompileError, OptionError, Span


@cache
def _c_libraries() -> tuple[ctypes.CDLL, ...]:
    return ctypes.CDLL("libc.so.6"), ctypes.CDLL("libm.so.6")


def find(name: str, library: str = "") -> Any | None:
    """A function in the library at this path, or else in the C library and its maths part."""
    try:
        places = (ctypes.CDLL(library),) if library else _c_libraries()
    except OSError as error:
        hint = "build a shared library with 'cc -shared -fPIC'"
        raise OptionError(f"cannot link '{library}': {error}", hint=hint) from None
    for place in places if name.isascii() and name.isidentifier() else ():
        try:
            return place[name]
        except AttributeError:
            continue
    return None


def require(name: str, library: str, span: Span | None) -> Any:
    if (function := find(name, library)) is None:
        where = f"'{library}'" if library else "the C library"
        raise CompileError("name", f"there is no function '{name}' in {where}", span)
    return function


@contextmanager
def flushing() -> Iterator[None]:
    """Python and C each buffer standard output, so neither may hold text while the other writes."""
    if sys.stdout is not None:
        sys.stdout.flush()
    try:
        yield
    finally:
        _c_libraries()[0].fflush(None)
