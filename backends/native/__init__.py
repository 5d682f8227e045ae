"""Runs compiled code that follows `dialects/abi.py`, whichever backend made it."""

import ctypes
from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

from idea.backends import Kernels
from idea.backends.native.callbacks import bind_imports
from idea.backends.native.instance import NativeInstance
from idea.dialects.abi import PROCESS, SETUP, Interface

# ctypes lets go of the GIL while a function of this type runs.
_ENTRY = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)


class Library(Protocol):
    def address(self, name: str) -> int: ...


class _Linked(NamedTuple):
    kernels: Kernels
    setup: Callable[[int, int], None]
    process: Callable[[int, int], None]
    keep: object
    """The code and its callbacks, which must outlive every instance."""


class NativeCode:
    def __init__(self, interface: Interface, load: Callable[[Mapping[str, int]], Library]) -> None:
        """`load` links the code against the addresses of its imports."""
        self.interface, self._load = interface, load
        self._linked: _Linked | None = None

    def start(self, kernels: Kernels, rate: float | None) -> NativeInstance:
        linked = self._linked
        if linked is None or linked.kernels is not kernels:
            linked = self._linked = self._link(kernels)
        return NativeInstance(self.interface, linked.setup, linked.process, rate, linked.keep)

    def _link(self, kernels: Kernels) -> _Linked:
        functions = bind_imports(self.interface, kernels)
        library = self._load(
            {name: ctypes.cast(f, ctypes.c_void_p).value or 0 for name, f in functions.items()}
        )
        setup, process = (_ENTRY(library.address(name)) for name in (SETUP, PROCESS))
        return _Linked(kernels, setup, process, (functions, library))
