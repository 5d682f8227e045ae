"""Prints a design's outputs: their final values, or a row for each change."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from idea.commands.ted.traces import Signal, Words
from idea.frontend.settings import PICOSECONDS

_TIME_WIDTH, _WIDEST = 12, 40


def spelled(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"[{', '.join(map(spelled, value))}]"
    if isinstance(value, np.void):
        fields = (f"{name}: {spelled(value[name])}" for name in value.dtype.names or ())
        return f"{{ {', '.join(fields)} }}"
    # `str` refuses an integer of more than a few thousand digits.
    return str(Decimal(int(value)))


def time_text(picoseconds: int) -> str:
    """In the largest unit that is exact."""
    unit = [name for name, size in PICOSECONDS.items() if picoseconds % size == 0][-1]
    return f"{picoseconds // PICOSECONDS[unit]}{unit}"


class Changes:
    def __init__(self, outputs: Sequence[Signal]) -> None:
        self._values: dict[Signal, Words] = dict.fromkeys(outputs, ())
        integers = [integer for signal in outputs for integer in signal.integers]
        names = [".".join(integer.path) for integer in integers]
        digits = (min(len(spelled(2**one.bits)) + one.signed, _WIDEST) for one in integers)
        self._widths = [_TIME_WIDTH, *map(max, map(len, names), digits)]
        self._print(["time", *names])

    def settled(self, time: int, values: Mapping[Signal, Words]) -> None:
        latest = {signal: values.get(signal, old) for signal, old in self._values.items()}
        if latest != self._values and all(latest.values()):
            cells = (spelled(one.of(words)) for s, words in latest.items() for one in s.integers)
            self._print([time_text(time), *cells])
        self._values = latest

    def _print(self, cells: Sequence[str]) -> None:
        print("  ".join(map(str.rjust, cells, self._widths)))
