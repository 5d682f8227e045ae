"""Calls a Python stand-in for a kernel as C code would be called."""

import ctypes
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from idea.backends.host import c_prototype
from idea.dialects.ports import Array, Port


def as_c_function(
    kernel: Callable[..., Sequence[Array]], arguments: Sequence[tuple[str, int]], results: int
) -> Any:
    """`arguments` has each one's dtype and rank, which is 0 or 1. Results are like the first."""
    inputs = [Port("", np.dtype(dtype), ("n",) * rank) for dtype, rank in arguments]
    prototype = c_prototype(inputs, inputs[:results])
    pointers = inputs[: results if prototype._restype_ is None else 0]

    def call(*words: Any) -> Any:
        ports = [*inputs, *pointers]
        sizes = iter(words[len(ports) :])
        arrays = [
            _array(port, word, [next(sizes) for _ in port.shape], n < len(inputs))
            for n, (port, word) in enumerate(zip(ports, words))
        ]
        given = kernel(*arrays[: len(inputs)])
        for target, result in zip(arrays[len(inputs) :], given):
            target[...] = result
        return None if prototype._restype_ is None else given[0].item()

    return prototype(call)


def _array(port: Port, word: Any, shape: list[int], is_input: bool) -> Array:
    if is_input and port.by_value:
        return np.array(word, port.dtype)
    memory = (ctypes.c_char * (math.prod(shape) * port.dtype.itemsize)).from_address(word)
    return np.frombuffer(memoryview(memory), port.dtype).reshape(shape)
