"""Finds the C functions that a program calls by name."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from idea.base.diagnostics import CompileError, OptionError, Span

_RTLD_DL_SYMENT, _ST_INFO, _STT_OBJECT = 1, 4, 1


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
            function = place[name]
        except AttributeError:
            continue
        return function if _is_code(address_of(function)) else None
    return None


def is_standard(name: str, *, maths: bool = True) -> bool:
    """Whether the C library has a function or a variable of this name."""
    for library in _c_libraries()[: 1 + maths]:
        with suppress(AttributeError):
            return library[name] is not None
    return False


def address_of(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _is_code(address: int) -> bool:
    """A library also exports variables, such as `stdout`, and calling one would crash."""
    place, symbol = (ctypes.c_void_p * 4)(), ctypes.POINTER(ctypes.c_ubyte)()
    look_up = ctypes.CDLL(None).dladdr1
    if not look_up(ctypes.c_void_p(address), place, ctypes.byref(symbol), _RTLD_DL_SYMENT):
        return False
    # The variant that a library has chosen for this processor has no symbol of its own.
    return not symbol or symbol[_ST_INFO] % 16 != _STT_OBJECT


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


@contextmanager
def printing_to(path: str) -> Iterator[None]:
    """Send what C functions print to a file. Python's own output stays where it is."""
    process = ctypes.CDLL(None)
    process.fopen.restype = ctypes.c_void_p
    stdout = ctypes.c_void_p.in_dll(process, "stdout")
    before, file = stdout.value, process.fopen(os.fsencode(path), b"w")
    if not file:
        raise OSError(f"cannot write to '{path}'")
    stdout.value = file
    try:
        yield
    finally:
        stdout.value = before
        process.fclose(ctypes.c_void_p(file))
