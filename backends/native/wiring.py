"""Which slots hold which ports. It is worked out once, and serves every run of the code."""

import ctypes
from typing import Any, NamedTuple

import numpy as np

from idea.dialects.abi import Interface, Slot, slack_label
from idea.dialects.ports import Port, fields


class Part(NamedTuple):
    """The share of a port that one slot holds."""

    number: int
    slot: Slot
    port: Port
    path: str
    dtype: np.dtype[Any]
    shape: tuple[int, ...]


class Wiring:
    def __init__(self, interface: Interface) -> None:
        self.interface = interface
        self._numbers = {(slot.role, slot.label): n for n, slot in enumerate(interface.slots)}
        self.table_type = ctypes.c_void_p * len(interface.slots)
        self.queues = [(n, slot) for n, slot in enumerate(interface.slots) if slot.role == "queue"]
        self.outputs = [(port, self._parts("output", port)) for port in interface.outputs]
        taken = [part for port in interface.inputs for part in self._parts("input", port)]
        given = [part for _, parts in self.outputs for part in parts]
        self.parameters = [part for part in taken if not part.port.stream]
        self.streams = [part for part in taken if part.port.stream]
        self.results = [part for part in given if not part.port.stream]
        self.emitted = [part for part in given if part.port.stream]

    def _parts(self, role: Any, port: Port) -> list[Part]:
        def part(label: str, path: str, dtype: np.dtype[Any], shape: tuple[int, ...]) -> Part:
            number = self._numbers[role, label]
            return Part(number, self.interface.slots[number], port, path, dtype, shape)

        slack = (slack_label(port.name, axis) for axis in port.dynamic_axes)
        return [
            *(
                part(port.name + path, path, dtype, port.sizes)
                for path, dtype in fields(port.dtype)
            ),
            *(part(label, "", np.dtype(np.int32), ()) for label in slack),
        ]
