"""Shares a long push among threads, where a program's memory is finite.

Each thread has its own copy of the program, and takes one slice after another. It first runs over
the tokens just before a slice and drops the result, which leaves it with the right history. Slices
start where all blocks do, so every token is computed exactly as one thread would.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from typing import TYPE_CHECKING

from idea.backends import Results
from idea.backends.native.instance import NativeInstance
from idea.backends.native.slice_job import Route
from idea.backends.native.wiring import Wiring
from idea.base import forks
from idea.dialects.ports import Array

if TYPE_CHECKING:
    from idea.backends.native.pool import Pool

_LEAST_WORK = 1 << 24
"""Scalar ops for each thread: about a tenth of a millisecond."""
_MOST_WORK = 1 << 32
"""For a slice."""


def thread_pool(threads: int) -> Pool:
    pool = _pool()
    pool.reserve(threads)
    return pool


@cache
@forks.postponed()
def _pool() -> Pool:
    from idea.backends.native.pool import pool

    return pool()


@cache
@forks.postponed()
def _slice_task() -> int:
    from idea.backends.native.slice_task import slice_task

    return slice_task()


def _words(values: Sequence[int]) -> ctypes.Array[ctypes.c_int64]:
    return (ctypes.c_int64 * len(values))(*values)


@lru_cache(maxsize=16)
def _bounds(
    tokens: int, threads: int, least: int, most: int, period: int
) -> ctypes.Array[ctypes.c_int64]:
    """Slices shrink towards the end, so that a thread on a slower core holds nobody up."""
    bounds = [0]
    while (left := tokens - bounds[-1]) >= 2 * least:
        size = max(min(left // (2 * threads), most), least)
        bounds.append(bounds[-1] + size // period * period)
    return _words([*bounds, tokens])


class Slicer:
    """What all runs of one program share."""

    def __init__(self, wiring: Wiring, process: int, threads: int) -> None:
        interface = wiring.interface
        self.process, self.threads = process, threads
        self.warm_up, self.period = interface.memory
        self.work = max(interface.work, 1)
        (self.port,) = [port for port in interface.inputs if port.stream]
        self.least = max(2 * self.warm_up, 4 * self.period)
        routes = [(n, s.word, 0, 0, s.token_bytes, 1, 1) for n, s, *_ in wiring.streams]
        for number, slot, *_ in wiring.emitted:
            counting = slot.counter, slot.per_count
            routes.append((number, slot.word, *counting, slot.token_bytes, *slot.ratio))
        self.routes = _words([word for route in routes for word in route])
        self.spares: list[NativeInstance] = []

    def threads_for(self, tokens: int) -> int:
        return min(self.threads, tokens * self.work // _LEAST_WORK, tokens // self.least)

    def run(self, tokens: int, own: NativeInstance, helpers: Sequence[NativeInstance]) -> None:
        threads = len(helpers) + 1
        bounds = _bounds(tokens, threads, self.least, _MOST_WORK // self.work, self.period)
        buffers, address = own.copy_of_slots(), ctypes.addressof
        job = [1, len(bounds) - 1, address(bounds), self.warm_up, address(self.routes)]
        job += len(self.routes) // len(Route), address(buffers), self.process, *own.arguments
        for helper in helpers:
            job += helper.arguments
        pool, task = thread_pool(threads), _slice_task()
        own.run_together(lambda: pool.run(task, _words(job), threads), helpers)
        for helper in helpers:
            helper.raise_failure()


class TimeSliced:
    def __init__(self, slicer: Slicer, make: Callable[[], NativeInstance]) -> None:
        self._slicer, self._make = slicer, make
        self._own, self._seen = make(), 0

    @property
    def ended(self) -> bool:
        return self._own.ended

    def set(self, parameters: Mapping[str, Array], out: Mapping[str, Array]) -> None:
        self._parameters = parameters
        self._own.set(parameters, out)

    def push(self, streams: Mapping[str, Array], tokens: int, out: Mapping[str, Array]) -> Results:
        slicer, own = self._slicer, self._own
        count = len(streams[slicer.port.name])
        aligned, self._seen = self._seen % slicer.period == 0, self._seen + count
        if not aligned or (threads := slicer.threads_for(count)) < 2:
            return own.push(streams, tokens, out)
        own.offer(streams, tokens, out)
        if own.has_room_for(count):
            helpers = [self._spare() for _ in range(threads - 1)]
            slicer.run(count, own, helpers)
            slicer.spares += helpers
        else:
            own.process()
        return own.collect()

    def _spare(self) -> NativeInstance:
        try:
            helper = self._slicer.spares.pop()
        except IndexError:
            helper = self._make()
        helper.set(self._parameters, {})
        return helper
