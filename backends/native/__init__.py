"""Runs compiled code that follows `dialects/abi.py`, whichever backend made it.

Machine code and its interface go in, and running instances come out. Buffers, callbacks and
threads belong here.
"""

import ctypes
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple, Protocol

from idea.backends import Instance, Kernels
from idea.backends.native.callbacks import bind_imports
from idea.backends.native.instance import NativeInstance
from idea.backends.native.time_slices import Slicer, TimeSliced, thread_pool
from idea.backends.native.wiring import Wiring
from idea.base import forks, libraries
from idea.dialects.abi import PARALLEL, PROCESS, SETUP, Interface

# ctypes lets go of the GIL while a function of this type runs.
_ENTRY = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)


class Library(Protocol):
    def address(self, name: str) -> int: ...


class _Linked(NamedTuple):
    kernels: Kernels
    make: Callable[[float | None], NativeInstance]
    slicer: Slicer | None


class NativeCode:
    def __init__(
        self,
        interface: Interface,
        load: Callable[[Mapping[str, int]], Library],
        threads: int = 1,
        has_tasks: bool = False,
    ) -> None:
        """`load` links the code against the addresses of its imports."""
        self.threads, self._has_tasks = threads, has_tasks
        self.interface, self._load = interface, load
        self._linked: _Linked | None = None

    def start(self, kernels: Kernels, rate: float | None) -> Instance:
        linked = self._linked
        if linked is None or linked.kernels is not kernels:
            linked = self._linked = self._link(kernels)
        if self._has_tasks:
            thread_pool(self.threads)
        if linked.slicer is not None:
            return TimeSliced(linked.slicer, partial(linked.make, rate))
        return linked.make(rate)

    @forks.postponed()
    def _link(self, kernels: Kernels) -> _Linked:
        functions = bind_imports(self.interface, kernels)
        if self._has_tasks:
            functions[PARALLEL] = thread_pool(self.threads).run
        library = self._load(
            {name: ctypes.cast(f, ctypes.c_void_p).value or 0 for name, f in functions.items()}
        )
        setup: Callable[[int, int], None]
        process: Callable[[int, int], None]
        setup, process = (_ENTRY(library.address(name)) for name in (SETUP, PROCESS))
        if any(entry.foreign for entry in self.interface.imports):
            setup, process = libraries.flushing()(setup), libraries.flushing()(process)
        # The code and its callbacks must outlive every instance.
        keep, wiring = (functions, library), Wiring(self.interface)
        slices = self.threads > 1 and self.interface.memory[1] and not self._has_tasks
        slicer = Slicer(wiring, library.address(PROCESS), self.threads) if slices else None
        return _Linked(kernels, partial(NativeInstance, wiring, setup, process, keep), slicer)
