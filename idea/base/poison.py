"""Memory that shows a store which is missing, or which strays.

A fresh array often holds the last run's answer, which would pass for this one's. While poisoning
is on, outputs and scratch start as a pattern that is a NaN in both precisions and no likely
integer. `IDEA_POISON=1` turns it on for a whole process.
"""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import NDArray

_WORD = 0x7FFDA5A5
_MARGIN = 256
"""Bytes on each side of an array: a register tile's worth of a stray access."""
_LARGEST = 64 << 20
"""A larger block comes straight from the system, and holds nothing of an earlier run."""
_ALWAYS = os.environ.get("IDEA_POISON", "") not in ("", "0")


class Margins:
    """Those around the arrays that were handed out."""

    def __init__(self) -> None:
        self._kept: list[tuple[NDArray[Any], bytes]] = []

    def watch(self, memory: NDArray[Any]) -> None:
        self._kept.append((memory, memory.tobytes()))

    @property
    def are_intact(self) -> bool:
        return all(memory.tobytes() == before for memory, before in self._kept)


_margins: ContextVar[Margins | None] = ContextVar("margins", default=None)


@contextmanager
def poisoning() -> Iterator[Margins]:
    token = _margins.set(margins := Margins())
    try:
        yield margins
    finally:
        _margins.reset(token)


def is_on() -> bool:
    return _ALWAYS or _margins.get() is not None


def spoil(memory: NDArray[np.uint8]) -> None:
    if memory.size < _LARGEST:
        memory[: memory.size // 4 * 4].view(np.uint32)[...] = _WORD


def blank(shape: Sequence[int], dtype: np.dtype[Any]) -> NDArray[Any]:
    """As `np.empty`. Poisoned, it starts a cache line just if it has an even number of elements."""
    if not is_on():
        return np.empty(shape, dtype)
    count = math.prod(shape)
    size = count * dtype.itemsize
    memory = np.empty(size + 3 * _MARGIN, np.uint8)
    spoil(memory)
    start = _MARGIN + -memory.ctypes.data % 64 + count % 2 * dtype.alignment
    if (margins := _margins.get()) is not None:
        margins.watch(memory[:start])
        margins.watch(memory[start + size :])
    return memory[start : start + size].view(dtype).reshape(shape)
