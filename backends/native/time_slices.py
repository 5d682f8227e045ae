"""Shares a long push among threads, where a program's memory is finite.

Each thread has its own copy of the program. It first runs over the tokens just before its slice
and drops the result, which leaves it with the right history. Slices start where all blocks do, so
every token is computed exactly as one thread would.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from idea.backends import Results
from idea.backends.native.instance import NativeInstance
from idea.dialects.abi import Interface
from idea.dialects.ports import Array

if TYPE_CHECKING:
    from idea.backends.llvm.pool import Pool

_LEAST_WORK = 1 << 24
"""Scalar ops for each thread: a few tenths of a millisecond."""
_MOST_WORK = 1 << 32
"""For each thread between two looks for an interrupt."""


def thread_pool(threads: int) -> Pool:
    from idea.backends.llvm.pool import pool

    pool().reserve(threads)
    return pool()


class TimeSliced:
    def __init__(
        self,
        interface: Interface,
        make: Callable[[], NativeInstance],
        spares: list[NativeInstance],
        threads: int,
    ) -> None:
        self._interface, self._make, self._spares, self._threads = interface, make, spares, threads
        self._own, self._seen = make(), 0
        self._work = max(interface.work, 1)
        (self._port,) = [port for port in interface.inputs if port.stream]

    @property
    def ended(self) -> bool:
        return self._own.ended

    def set(self, parameters: Mapping[str, Array], out: Mapping[str, Array]) -> None:
        self._parameters = parameters
        self._own.set(parameters, out)

    def push(self, streams: Mapping[str, Array], tokens: int, out: Mapping[str, Array]) -> Results:
        port, (warm_up, period) = self._port, self._interface.memory
        block = streams[port.name]
        aligned, self._seen = self._seen % period == 0, self._seen + len(block)
        if len(block) * self._work < 2 * _LEAST_WORK:
            return self._own.push(streams, tokens, out)
        threads = min(
            self._threads,
            len(block) * self._work // _LEAST_WORK,
            len(block) // (4 * max(warm_up, period)),
        )
        if threads < 2 or not aligned or (outputs := self._outputs(len(block), out)) is None:
            return self._own.push(streams, tokens, out)

        def tokens_of(start: int, stop: int) -> tuple[dict[str, Array], int, dict[str, Array]]:
            places = {
                name: array[start * n // d : stop * n // d]
                for name, (array, n, d) in outputs.items()
            }
            return {port.name: block[start:stop]}, 0, places

        def skip_to(instance: NativeInstance, start: int) -> None:
            if warm_up:
                instance.push({port.name: block[start - warm_up : start]}, 0, {})

        size = (
            min(len(block) // threads, max(_MOST_WORK // self._work, 4 * warm_up, period))
            // period
            * period
        )
        helpers = [self._spare() for _ in range(threads - 1)]
        pool, done = thread_pool(threads), 0
        while done + threads * size <= len(block):
            self._own.offer(*tokens_of(done, done + size))
            for number, helper in enumerate(helpers, 1):
                skip_to(helper, done + number * size)
                helper.offer(*tokens_of(done + number * size, done + (number + 1) * size))
            rows = (ctypes.c_void_p * (3 * threads))(
                *(p for i in (self._own, *helpers) for p in i.call)
            )
            self._own.run_together(lambda rows=rows: pool.run(pool.enter, rows, threads))  # type: ignore[misc]
            for helper in helpers:
                helper.raise_failure()
            done += threads * size
            skip_to(self._own, done)
        self._spares += helpers
        results = self._own.push(*tokens_of(done, len(block)))
        for name, (array, n, d) in outputs.items():
            count = done * n // d + len(results[name])
            results[name] = array if count == len(array) else array[:count]
        return results

    def _spare(self) -> NativeInstance:
        try:
            helper = self._spares.pop()
        except IndexError:
            helper = self._make()
        helper.set(self._parameters, {})
        return helper

    def _outputs(
        self, tokens: int, out: Mapping[str, Array]
    ) -> dict[str, tuple[Array, int, int]] | None:
        """For each stream output, an array and its ratio to the input. None if one is not plain."""
        slots = {slot.label: slot for slot in self._interface.slots if slot.role == "output"}
        found = {}
        for port in (port for port in self._interface.outputs if port.stream):
            if port.name not in slots or port.dynamic_axes:
                return None
            n, d = slots[port.name].ratio
            count, array = tokens * n // d, out.get(port.name)
            if array is not None and len(array) < count:
                return None
            array = np.empty((count, *port.sizes), port.dtype) if array is None else array
            found[port.name] = array if len(array) == count else array[:count], n, d
        return found
