"""The functions that compiled code calls back. An exception in one stops the run and is raised
when the code has returned."""

from __future__ import annotations

import ctypes
import functools
import math
import operator
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from idea.backends import Kernels, host
from idea.base import libraries
from idea.dialects.abi import GROW, NOW, POLL, WAKE, Import, Interface
from idea.dialects.ports import Array, Port

if TYPE_CHECKING:
    from idea.backends.native.instance import NativeInstance


class _Running(threading.local):
    instance: NativeInstance


running = _Running()
"""The instance whose code this thread is in."""


def _guarded(prototype: Any, function: Callable[..., Any]) -> Any:
    def callback(*arguments: Any) -> Any:
        instance = running.instance
        try:
            return function(*arguments)
        except BaseException as error:
            instance.stop(error)
            return 0 if prototype._restype_ else None
        finally:
            # A kernel may have run another program.
            running.instance = instance

    return prototype(callback)


def _polls() -> Iterator[None]:
    """Python runs signal handlers when a frame resumes. A generator resumes inside its `try`, so
    the KeyboardInterrupt cannot escape, as it could on entry to a function."""
    while True:
        try:
            while True:
                yield
        except GeneratorExit:
            return
        except BaseException as error:
            running.instance.stop(error)


class _Poller(threading.local):
    def __init__(self) -> None:
        polls = _polls()
        next(polls)
        self.resume = polls.__next__


_poller = _Poller()
# Both calls are made from C, so no Python frame is entered before the generator's.
poll = ctypes.CFUNCTYPE(None)(functools.partial(operator.methodcaller("resume"), _poller))
_grow = _guarded(
    ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64), lambda *a: running.instance.grow(*a)
)
_now = _guarded(
    ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64),
    lambda token: running.instance.clock.now(token),
)
_wake = _guarded(
    ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64),
    lambda *a: running.instance.clock.wake(*a),
)


def bind_imports(interface: Interface, kernels: Kernels) -> dict[str, Any]:
    functions = {POLL: poll, GROW: _grow, NOW: _now, WAKE: _wake}
    for entry in interface.imports:
        if entry.foreign:
            functions[entry.symbol] = libraries.require(entry.foreign, entry.library, entry.span)
        elif not entry.kernel:
            functions[entry.symbol] = _printer(entry)
        elif host.is_c_function(kernel := kernels[entry.kernel]):
            functions[entry.symbol] = kernel
        else:
            functions[entry.symbol] = _python_kernel(entry, kernel)
    return functions


def _printer(entry: Import) -> Any:
    def parts(piece: Port) -> list[np.dtype[Any]]:
        count = 2 if piece.dtype.kind == "c" else math.prod(piece.sizes)
        return [np.empty(0, piece.dtype).real.dtype] * count

    types = [part for piece in entry.pieces if isinstance(piece, Port) for part in parts(piece)]

    def print_values(*arguments: Any) -> None:
        values = iter(arguments)

        def piece_of(piece: str | Port) -> Any:
            if isinstance(piece, str):
                return piece
            if piece.shape:
                return host.from_words([next(values) for _ in range(piece.sizes[0])])
            return piece.dtype.type(
                complex(next(values), next(values)) if piece.dtype.kind == "c" else next(values)
            )

        host.print_line([piece_of(piece) for piece in entry.pieces])

    return _guarded(ctypes.CFUNCTYPE(None, *map(np.ctypeslib.as_ctypes_type, types)), print_values)


def _array_at(address: int, port: Port) -> Array:
    memory = (ctypes.c_char * (math.prod(port.sizes) * port.dtype.itemsize)).from_address(address)
    return np.frombuffer(memoryview(memory), port.dtype).reshape(port.sizes)


def _python_kernel(entry: Import, kernel: Callable[..., Any]) -> Any:
    prototype = host.c_prototype(entry.inputs, entry.outputs)
    returns = prototype._restype_ is not None

    if not entry.outputs and all(port.by_value for port in entry.inputs):
        types = [port.dtype.type for port in entry.inputs]

        def notify(*arguments: Any) -> None:
            kernel(*map(operator.call, types, arguments))

        return _guarded(prototype, notify)

    def call(*arguments: Any) -> Any:
        given = iter(arguments)
        inputs = [
            np.array(a, p.dtype) if p.by_value else _array_at(a, p)
            for p, a in zip(entry.inputs, given)
        ]
        outputs = [
            np.zeros((), p.dtype) if returns else _array_at(next(given), p) for p in entry.outputs
        ]
        host.call_kernel(entry.kernel, kernel, inputs, outputs, list(given), entry.span)
        return outputs[0].item() if returns else None

    return _guarded(prototype, call)
