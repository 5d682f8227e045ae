"""What a built program's buffers are called in C, and where those that it owns are."""

from __future__ import annotations

import re
from dataclasses import dataclass
from enum import IntEnum
from string import Template
from typing import Any

import numpy as np

from idea.backends.c.spelling import c_type_of_dtype
from idea.base import limits
from idea.dialects.abi import ALIGNMENT, Interface, Slot, slack_label
from idea.dialects.ports import Port, fields


class OwnWord(IntEnum):
    """What the run time keeps, in the cache line before the compiled code's words."""

    HAS_PARAMETERS = -1
    FULL_SLOT = -2
    CLOCK_TOKEN = -3
    CLOCK_NOW = -4
    SLEEPS = -5
    SLEEPS_UNTIL = -6


@dataclass(frozen=True)
class Buffer:
    """A port, or one field of a struct, or the slack of a variable array."""

    number: int
    slot: Slot
    member: str
    port: Port
    path: str
    dtype: np.dtype[Any]
    shape: tuple[int, ...]

    @property
    def c_type(self) -> str:
        return c_type_of_dtype(self.dtype)

    @property
    def values(self) -> int:
        """Of that type, in one token."""
        return self.slot.token_bytes // self.dtype.itemsize * (2 if self.dtype.kind == "c" else 1)


def identifier(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")


class Layout:
    def __init__(self, name: str, interface: Interface) -> None:
        self.name, self.interface = name, interface
        self._members: set[str] = set()
        inputs = [b for port in interface.inputs for b in self._buffers("input", port)]
        outputs = [b for port in interface.outputs for b in self._buffers("output", port)]
        self.parameters, self.inputs = (
            [b for b in inputs if b.port.stream is s] for s in (False, True)
        )
        self.results, self.outputs = (
            [b for b in outputs if b.port.stream is s] for s in (False, True)
        )
        self.offsets: dict[int, int] = {}
        """Of queues, parameters and results, by slot, from the start of the code's own state."""
        end, kept = interface.state_bytes, {b.number for b in (*self.parameters, *self.results)}
        for number, slot in enumerate(interface.slots):
            if slot.role == "queue" or number in kept:
                self.offsets[number] = end + -(end + slot.history * slot.token_bytes) % ALIGNMENT
                tokens = slot.history + slot.capacity if slot.role == "queue" else 1
                end = self.offsets[number] + tokens * slot.token_bytes
        # One line for the run time's words, and one so that the state can lie anywhere.
        self.state_bytes = end + 2 * ALIGNMENT
        limits.MEMORY.check(self.state_bytes, None)

    def _buffers(self, role: str, port: Port) -> list[Buffer]:
        slots = self.interface.slots
        numbers = {slot.label: number for number, slot in enumerate(slots) if slot.role == role}
        parts = [(port.name + path, path, dtype, port.sizes) for path, dtype in fields(port.dtype)]
        parts += ((slack_label(port.name, a), "", np.dtype("i4"), ()) for a in port.dynamic_axes)
        buffers = []
        for label, path, dtype, shape in parts:
            number, member = numbers[label], self._member(role, label)
            buffers.append(Buffer(number, slots[number], member, port, path, dtype, shape))
        return buffers

    def _member(self, role: str, label: str) -> str:
        """The prefix keeps it from being a keyword or a macro."""
        member = f"{role.removesuffix('put')}_{identifier(label.replace('#', '_slack'))}"
        while member in self._members:
            member += "_"
        self._members.add(member)
        return member

    def fill(self, template: str, **parts: object) -> str:
        """`${p}` is the prefix of functions and types, and `${P}` that of constants."""
        return Template(template).substitute(parts, p=self.name, P=self.name.upper())
