"""One running copy of compiled code: its state, its queues and its outputs."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from idea.backends import Results
from idea.backends.host import RealClock
from idea.backends.native.callbacks import running
from idea.backends.native.wiring import Part, Wiring
from idea.base import limits, poison
from idea.base.diagnostics import InternalError, RunError, with_values
from idea.dialects.abi import ALIGNMENT, STOPPED, Slot, Word
from idea.dialects.ports import Array, Port, field_of, trimmed

_Entry = Callable[[int, int], None]
_LARGEST_GUESS = 1 << 28
"""Bytes. The most that a dynamic output could get is often far more than it does."""
_LARGEST_KEPT = 31 << 20
_STATUS, _TICKS = int(Word.STATUS), int(Word.TICKS)


def address_of(array: Array) -> int:
    try:
        # Several times faster than `array.ctypes`, but not for an empty or a read-only array.
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return array.ctypes.data


def aligned_zeros(size: int, aligned_at: int = 0) -> Array:
    memory = np.zeros(size + ALIGNMENT, np.uint8)
    start = -(address_of(memory) + aligned_at) % ALIGNMENT
    return memory[start : start + size]


def _queue(slot: Slot, capacity: int) -> Array:
    return aligned_zeros(
        (slot.history + capacity) * slot.token_bytes, slot.history * slot.token_bytes
    )


class NativeInstance:
    _helpers: Sequence[NativeInstance] = ()

    def __init__(
        self, wiring: Wiring, setup: _Entry, process: _Entry, keep: object, rate: float | None
    ) -> None:
        self._wiring, self._interface = wiring, wiring.interface
        self._setup, self._process, self._code = setup, process, keep
        self._state = aligned_zeros(self._interface.state_bytes)
        spoilt = self._interface.scratch_bytes if poison.is_on() else 0
        self._scratch = self._state[-spoilt:] if spoilt else None
        words = self._state.data[: 8 * self._interface.words]
        self._words = words.cast("q")
        if rate:
            words.cast("d")[Word.RATE] = rate
        self._pointers = wiring.table_type()
        self.arguments = address_of(self._state), ctypes.addressof(self._pointers)
        self._buffers: dict[int, Array] = {}
        self._arrived: dict[str, int] = {}
        self._error: BaseException | None = None
        for number, slot in wiring.queues:
            self._attach(number, _queue(slot, slot.capacity))
            self._words[slot.word + 1] = slot.capacity

    @cached_property
    def clock(self) -> RealClock:
        return RealClock()

    def _attach(self, number: int, buffer: Array) -> None:
        self._buffers[number] = buffer
        self._pointers[number] = address_of(buffer)

    def set(self, parameters: Mapping[str, Array], out: Mapping[str, Array]) -> None:
        for part in self._wiring.parameters:
            self._attach(part.number, _dense_field(parameters[part.port.name], part.path))
        if len(results := self._wiring.results) > 1:
            # glibc keeps twice the largest block that it has freed. Unless it sees one the size of
            # all the results, it gives up their pages after each run, only to fault them in again.
            np.empty(min(sum(part.slot.token_bytes for part in results), _LARGEST_KEPT), np.uint8)
        for part in results:
            given = out.get(part.slot.label)
            self._attach(
                part.number, poison.blank(part.shape, part.dtype) if given is None else given
            )
        self._enter(self._setup)

    def push(self, streams: Mapping[str, Array], tokens: int, out: Mapping[str, Array]) -> Results:
        self.offer(streams, tokens, out)
        self.process()
        return self.collect()

    def offer(self, streams: Mapping[str, Array], tokens: int, out: Mapping[str, Array]) -> None:
        """Point the slots at the next tokens, and at room for what they give."""
        words, arrived = self._words, self._arrived
        words[_TICKS] = arrived[""] = words[_TICKS] + tokens
        for number, slot, port, path, _, _ in self._wiring.streams:
            block = _dense_field(streams[port.name], path) if path else streams[port.name]
            first = words[slot.word] = words[slot.word] + words[slot.word + 1]
            words[slot.word + 1] = len(block)
            arrived[slot.label] = first + len(block)
            self._attach(number, block)
        for number, slot, _, _, dtype, shape in self._wiring.emitted:
            given = words[slot.word] = words[slot.counter] * slot.per_count
            buffer = out.get(slot.label) if out else None
            if buffer is None:
                most = arrived[slot.source] * slot.ratio[0] // slot.ratio[1] - given
                if most * slot.token_bytes > _LARGEST_GUESS and (
                    slot.sparse or not self._interface.endless
                ):
                    most = _LARGEST_GUESS // slot.token_bytes
                buffer = poison.blank((max(most, 0), *shape), dtype)
            words[slot.word + 1] = len(buffer)
            self._attach(number, buffer)

    @property
    def ended(self) -> bool:
        return 0 < self._interface.finishes <= self._words[Word.FINISHED]

    def has_room_for(self, tokens: int) -> bool:
        """Whether the outputs that were offered hold all that so many tokens of input give."""
        return all(
            self._words[slot.word + 1] >= tokens * slot.ratio[0] // slot.ratio[1]
            for _, slot, *_ in self._wiring.emitted
        )

    def copy_of_slots(self) -> ctypes.Array[ctypes.c_void_p]:
        return self._wiring.table_type.from_buffer_copy(self._pointers)

    def process(self) -> None:
        self._enter(self._process)

    def run_together(self, job: Callable[[], None], helpers: Sequence[NativeInstance]) -> None:
        """The helpers run on other threads meanwhile, and stop if this does."""
        self._helpers = helpers
        try:
            self._enter(lambda state, slots: job())
        finally:
            self._helpers = ()

    def collect(self) -> Results:
        words, buffers = self._words, self._buffers
        for number, slot, _, _, _, _ in self._wiring.emitted:
            count = words[slot.counter] * slot.per_count - words[slot.word]
            if count != len(buffers[number]):
                buffers[number] = buffers[number][:count]
        results: Results = {}
        for port, parts in self._wiring.outputs:
            is_whole = len(parts) == 1 and not parts[0].path
            results[port.name] = (
                buffers[parts[0].number] if is_whole else self._assemble(port, parts)
            )
        return results

    def _assemble(self, port: Port, parts: list[Part]) -> Array | list[Array]:
        count = len(parts) - len(port.dynamic_axes)
        arrays = [self._buffers[part.number] for part in parts]
        whole = arrays[0]
        if port.dtype.names:
            whole = np.empty(whole.shape, port.dtype)
            for part, array in zip(parts[:count], arrays):
                field_of(whole, part.path)[...] = array
        return trimmed(port, whole, arrays[count:])

    def _enter(self, entry: _Entry) -> None:
        if self._scratch is not None:
            poison.spoil(self._scratch)
        running.instance = self
        entry(*self.arguments)
        del running.instance
        if self._words[_STATUS]:
            self.raise_failure()

    def raise_failure(self) -> None:
        if (status := self._words[_STATUS]) == STOPPED:
            raise self._error or InternalError("the run", "a buffer was too small")
        if status:
            raise self._run_error()

    def _run_error(self) -> RunError:
        status, token, *values = self._words[: Word.SECOND_VALUE + 1]
        site = self._interface.sites[status - 1]
        message = with_values(site.message, values)
        return RunError(message, site.span, None if token < 0 else token)

    def stop(self, error: BaseException) -> None:
        self._error, self._words[_STATUS] = error, STOPPED
        for helper in self._helpers:
            helper.stop(error)

    def grow(self, number: int, tokens: int) -> None:
        slot, old = self._interface.slots[number], self._buffers[number]
        capacity = max(tokens, 2 * self._words[slot.word + 1])
        if (slot.history + capacity) * slot.token_bytes > limits.MEMORY.most:
            raise RunError(f"'{slot.label}' would need more than {limits.MEMORY.most:,} bytes")
        new = (
            _queue(slot, capacity)
            if slot.role == "queue"
            else poison.blank((capacity, *old.shape[1:]), old.dtype)
        )
        new[: len(old)] = old
        self._words[slot.word + 1] = capacity
        self._attach(number, new)


def _dense_field(array: Array, path: str) -> Array:
    return np.require(field_of(array, path), requirements=["C", "A"]) if path else array
