"""Writes a value change dump, with a scope for each instance and each struct."""

from __future__ import annotations

import codecs
from collections.abc import Mapping, Sequence
from typing import IO, cast

from vcd.writer import VCDWriter

from idea.commands.ted.traces import Signal, Words


class Waveform:
    def __init__(self, file: IO[bytes], signals: Sequence[Signal]) -> None:
        text = cast(IO[str], codecs.getwriter("utf-8")(file))
        # Without a date, equal runs give equal files.
        self._writer = writer = VCDWriter(text, timescale="1 ps", date="", version="ted")
        self._variables = {
            signal: [
                writer.register_var(
                    (*signal.instance, *one.path[:-1]), one.path[-1], "wire", one.bits, 0
                )
                for one in signal.integers
            ]
            for signal in signals
        }
        for signal in signals:
            for path in {
                one.path[:end] for one in signal.integers for end in range(1, len(one.path))
            }:
                writer.set_scope_type((*signal.instance, *path), "begin")

    def settled(self, time: int, values: Mapping[Signal, Words]) -> None:
        for signal, words in values.items():
            for integer, variable in zip(signal.integers, self._variables[signal]):
                if (value := integer.of(words)) != variable.value:
                    self._writer.change(variable, time, value)

    def close(self, end: int | None) -> None:
        self._writer.close(end)
