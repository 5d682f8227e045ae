"""The design that modules are flattened into, and what can be told only of the whole of it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from xdsl.dialects.builtin import IntegerAttr, i64
from xdsl.ir import SSAValue

from idea.base.diagnostics import Span
from idea.dialects import ranges, timed
from idea.dialects.builder import Build
from idea.dialects.locations import location_of
from idea.dialects.timed import Kind
from idea.dialects.variables import fill
from idea.frontend.ted import triggers
from idea.frontend.ted.drivers import Drivers
from idea.frontend.ted.failures import Failures, Reports
from idea.frontend.ted.types import Type
from idea.frontend.ted.values import Memory, Place

DEFAULT_HISTORY = 2**16
_LONGEST_HISTORY, _MOST_HISTORY_WORDS = 2**20, 2**24
_MOST_RUNS = 32
"""Of equal words, in a table that code writes. One with more is kept as data."""


@dataclass(eq=False)
class Signal:
    type: Type
    op: timed.SignalOp
    source: Signal | None = None
    """What it is wired to."""
    is_input: bool = False
    reaches: set[int | None] = field(default_factory=set)
    """How far back it is read, in picoseconds. None where that has no bound."""

    @property
    def place(self) -> Place:
        return Place(self.type, self.op.result, signal=self)

    @property
    def origin(self) -> Signal:
        return self.source.origin if self.source else self


class Design:
    def __init__(self, op: timed.DesignOp) -> None:
        self.op, self.period = op, int(op.period.value.data)
        self.b = Build(op.body.block, location=op.location)
        self.signals: list[Signal] = []
        self.tasks: list[Memory] = []
        self.grain = self.period
        """Every time at which something happens is a multiple of this."""
        self._tables: dict[tuple[int, ...], SSAValue] = {}
        self._written: list[tuple[int, ...]] = []
        self._probes: dict[Signal, Signal] = {}
        self.reports = Reports(self.b)
        self.drivers = Drivers()

    def signal(self, name: str, type: Type, span: Span) -> Signal:
        self.b.location = location_of(span)
        op = self.b.insert(timed.SignalOp(name, self.b.constant(type.words)))
        self.signals.append(Signal(type, op))
        return self.signals[-1]

    def hidden_signal(self, name: str, type: Type, span: Span) -> Signal:
        signal = self.signal(name, type, span)
        signal.op.hidden = ranges.flag(True)
        return signal

    def _probe(self, signal: Signal, span: Span) -> Signal:
        """A port wired to the signal, which has a write only once its change is dispatched."""
        if signal not in self._probes:
            probe = self.hidden_signal(f"{signal.op.label.data}.probe", signal.type, span)
            self.wire(signal, probe)
            self._probes[signal] = probe
        return self._probes[signal]

    def wire(self, source: Signal, port: Signal) -> None:
        port.source = source
        self.b.insert(timed.WireOp(source.op.result, port.op.result))

    def task(
        self, kind: Kind, span: Span, signals: Sequence[Signal] = (), *, waits: bool = False
    ) -> Memory:
        """Its place among the tasks is where it joins `tasks`."""
        op = timed.TaskOp(kind, [signal.op.result for signal in signals])
        op.location = location_of(span)
        task = Memory(self, op, signals, span)
        if kind in (Kind.CONTINUOUS, Kind.CHANGE, Kind.LOOP) and not waits:
            task.failures = Failures(self.reports, op)
        return task

    def table(self, words: Sequence[int]) -> SSAValue:
        """Constant words, which are there before anything else runs."""
        if (key := tuple(words)) not in self._tables:
            table = self._tables[key] = self.b.local("table", [len(words)], i64, kept=True)
            if sum(1 for _ in itertools.groupby(words)) > _MOST_RUNS:
                self.b.insert(fill(table, np.array(words, np.uint64).view(np.int64)))
            else:
                self._written.append(key)
        return self._tables[key]

    def finish(self) -> None:
        for signal in self.signals:
            if signal.reaches:
                signal.op.properties["history"] = IntegerAttr(self._depth(signal), i64)
        triggers.require_wakeable(self.tasks)
        continuous = triggers.in_order([t for t in self.tasks if t.task.kind == Kind.CONTINUOUS])
        for task, signal in list(triggers.racing_reads(self.tasks, continuous)):
            task.read_instead(signal, self._probe(signal, task.span))
        causes_first = triggers.in_order(self.tasks)
        triggers.count_runs(self.b, causes_first)
        if self._written:
            b = Build(self.b.insert(timed.TaskOp(Kind.INITIAL)).body.block)
            for words in self._written:
                _write_runs(b, self._tables[words], words)
        for task in itertools.chain(*continuous):
            task.task.operands = [signal.op.result for signal in task.reads]
            self.b.insert(task.task)
        for task in self.tasks:
            if task.task.kind != Kind.CONTINUOUS:
                self.b.insert(task.task)
        self.reports.finish(t.failures for t in itertools.chain(*causes_first) if t.failures)

    def _depth(self, signal: Signal) -> int:
        depths = (DEFAULT_HISTORY if r is None else r // self.grain + 2 for r in signal.reaches)
        most = min(_LONGEST_HISTORY, max(_MOST_HISTORY_WORDS // signal.type.words, 4))
        return min(1 << (max(depths) - 1).bit_length(), 1 << most.bit_length() - 1)

    def note_delay(self, picoseconds: int) -> None:
        self.grain = math.gcd(self.grain, picoseconds)


def _write_runs(b: Build, table: SSAValue, words: Sequence[int]) -> None:
    """Equal neighbours are written by one loop, and zeros not at all."""
    at = 0
    for word, run in itertools.groupby(words):
        start, at = at, at + len(list(run))
        if word and at - start == 1:
            b.write(b.constant(word, i64), table, [b.constant(start)])
        elif word:
            with b.loop(start, at) as number:
                b.write(b.constant(word, i64), table, [number])
