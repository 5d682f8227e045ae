"""Runs compiled code that follows `dialects/abi.py`, whichever backend made it."""

import ctypes
from collections.abc import Callable, Mapping
from typing import Protocol

from idea.backends import Kernels
from idea.backends.native.callbacks import bind_imports
from idea.backends.native.instance import NativeInstance
from idea.dialects.abi import PROCESS, SETUP, Interface

# ctypes lets go of the GIL while a function of this type runs.
_ENTRY = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)


class Library(Protocol):
    def address(self, name: str) -> int: ...


class NativeCode:
    def __init__(self, interface: Interface, load: Callable[[Mapping[str, int]], Library]) -> None:
        """`load` links the code against the addresses of its imports."""
        self.interface, self._load = interface, load
        self._linked: tuple[object, ...] | None = None

    def start(self, kernels: Kernels, rate: float | None) -> NativeInstance:
        linked = self._linked
        if linked is None or linked[0] is not kernels:
            functions = bind_imports(self.interface, kernels)
            library = self._load(
                {name: ctypes.cast(f, ctypes.c_void_p).value or 0 for name, f in functions.items()}
            )
            entries = _ENTRY(library.address(SETUP)), _ENTRY(library.address(PROCESS))
            linked = self._linked = (kernels, entries, functions, library)
        return NativeInstance(self.interface, *linked[1], rate, keep=linked)  # type: ignore[misc]
