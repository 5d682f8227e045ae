"""The design that modules are flattened into, and what can be told only of the whole of it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from xdsl.dialects.builtin import IntegerAttr, i64
from xdsl.ir import SSAValue

from idea.base import limits
from idea.base.diagnostics import CompileError, Span
from idea.base.graphs import components
from idea.dialects import ranges, timed
from idea.dialects.builder import Build, integer_of
from idea.dialects.locations import location_of, span_of
from idea.dialects.timed import Kind
from idea.frontend.ted.types import BIT, Type
from idea.frontend.ted.values import Memory, Place

MOST_RUNS = 20_000
"""Of one task at one time, before its signals count as never settling."""
DEFAULT_HISTORY = 2**16
_LONGEST_HISTORY, _MOST_HISTORY_WORDS = 2**20, 2**24
_MOST_NAMED = 8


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


def _events(task: Memory) -> set[Signal | None]:
    """None stands for every `in` port whose source is not known yet, since they may share one."""
    return {None if signal.origin.is_input else signal.origin for signal in task.triggers}


class Design:
    def __init__(self, op: timed.DesignOp) -> None:
        self.op, self.period = op, int(op.period.value.data)
        self.b = Build(op.body.block, location=op.location)
        self.signals: list[Signal] = []
        self.tasks: list[Memory] = []
        self.grain = self.period
        """Every time at which something happens is a multiple of this."""
        self.size = 0
        self._tables: dict[tuple[int, ...], SSAValue] = {}
        self._probes: dict[Signal, Signal] = {}
        self._retries: dict[Signal, Place] = {}

    def grow(self, span: Span, ops: int = 4) -> None:
        """Instances and calls are written out, so a small source can stand for a huge design."""
        self.size += ops
        limits.INLINED_SIZE.check(self.size, span)

    def signal(self, name: str, type: Type, span: Span) -> Signal:
        self.grow(span)
        self.b.location = location_of(span)
        op = self.b.insert(timed.SignalOp(name, self.b.constant(type.words)))
        self.signals.append(Signal(type, op))
        return self.signals[-1]

    def hidden_signal(self, name: str, type: Type, span: Span) -> Signal:
        signal = self.signal(name, type, span)
        signal.op.hidden = ranges.flag(True)
        return signal

    def seen_from_outside(self, signal: Signal, reader: Memory, span: Span) -> Signal:
        """An instance's signal, for a task of a module around it. Where a handler of the instance
        may just have written it for the same event, the reader gets a port wired to it."""
        events = _events(reader)
        if not any(signal in task.writes and events & _events(task) for task in self.tasks):
            return signal
        if signal not in self._probes:
            probe = self.hidden_signal(f"{signal.op.label.data}.probe", signal.type, span)
            self.wire(signal, probe)
            self._probes[signal] = probe
        return self._probes[signal]

    def wire(self, source: Signal, port: Signal) -> None:
        port.source = source
        self.b.insert(timed.WireOp(source.op.result, port.op.result))

    def task(self, kind: Kind, span: Span, signals: Sequence[Signal] = ()) -> Memory:
        """Its place among the tasks is where it is `add`ed."""
        op = timed.TaskOp(kind, [signal.op.result for signal in signals])
        op.location = location_of(span)
        return Memory(self, op, signals)

    def add(self, task: Memory, span: Span) -> None:
        if task.task.kind == Kind.CONTINUOUS:
            if task.failed is not None:
                retry = self.hidden_signal("retry", BIT, span)
                self._retries[retry], task.reads[retry] = task.failed, None
            task.task.operands = [signal.op.result for signal in task.reads]
        self.tasks.append(task)

    def table(self, words: Sequence[int]) -> SSAValue:
        """Constant words, which are written before anything else runs."""
        if (key := tuple(words)) not in self._tables:
            self._tables[key] = self.b.local("table", [len(words)], i64, kept=True)
        return self._tables[key]

    def finish(self) -> None:
        for signal in self.signals:
            if signal.reaches:
                signal.op.properties["history"] = IntegerAttr(self._depth(signal), i64)
        self._retry_failures()
        self._require_wakeable()
        self._count_runs()
        if self._tables:
            b = Build(self.b.insert(timed.TaskOp(Kind.INITIAL)).body.block)
            for words, table in self._tables.items():
                _write_runs(b, table, words)
        for task in self.tasks:
            self.b.insert(task.task)

    def _retry_failures(self) -> None:
        """A continuous task that failed before time 0, and has not run since, runs at time 0."""
        if self._retries:
            task = Memory(self, timed.TaskOp(Kind.START), ())
            for retry, failed in self._retries.items():
                task.store(retry.place, failed)
            self.tasks.append(task)

    def _depth(self, signal: Signal) -> int:
        depths = (DEFAULT_HISTORY if r is None else r // self.grain + 2 for r in signal.reaches)
        most = min(_LONGEST_HISTORY, max(_MOST_HISTORY_WORDS // signal.type.words, 4))
        return min(1 << (max(depths) - 1).bit_length(), 1 << most.bit_length() - 1)

    def _require_wakeable(self) -> None:
        running = [task for task in self.tasks if task.task.kind != Kind.INITIAL]
        written = {signal for task in running for signal in task.writes}
        for task in (task for task in running if task.task.kind == Kind.LOOP):
            ops = list(task.task.walk())
            waits = any(isinstance(op, timed.WaitOp) and integer_of(op.delay) != 0 for op in ops)
            wakes = any(s.origin in written or s.origin.is_input for s in task.reads)
            if not (waits or wakes or any(isinstance(op, timed.StopOp) for op in ops)):
                raise CompileError(
                    "causality",
                    "this loop can never wake: it takes no time, and reads no signal that changes",
                    span_of(task.task),
                    hint="advance time with 'x = v @ +1', or leave it with 'break'",
                )

    def _count_runs(self) -> None:
        """Only tasks that can trigger each other in a ring can go on for ever at one time."""
        triggered: dict[Signal, list[Memory]] = {signal: [] for signal in self.signals}
        by_value: dict[SSAValue, Signal] = {signal.op.result: signal for signal in self.signals}
        for task in self.tasks:
            is_loop = task.task.kind == Kind.LOOP
            for signal in task.reads if is_loop else map(by_value.__getitem__, task.task.signals):
                triggered[signal.origin].append(task)
        graph = {task: [t for s in task.writes for t in triggered[s]] for task in self.tasks}
        for ring in components(graph):
            if len(ring) > 1 or ring[0] in graph[ring[0]]:
                inside = set(ring)
                signals = {s: None for t in ring for s in t.writes if inside & set(triggered[s])}
                names = [f"'{signal.op.label.data}'" for signal in signals]
                listed = ", ".join(sorted(names)[:_MOST_NAMED]) + ", ..." * (
                    len(names) > _MOST_NAMED
                )
                for task in ring:
                    self._count(task, f"these signals do not settle at {{}} ps: {listed}")

    def _count(self, task: Memory, message: str) -> None:
        runs, b = self.b.local("runs", [2], i64, kept=True), Build.at_start(task.task.body.block)
        stamp, count = [b.constant(0)], [b.constant(1)]
        now = b.insert(timed.NowOp()).result
        earlier = b.select(b.compare("eq", b.read(runs, stamp), now), b.read(runs, count), 0)
        b.write(now, runs, stamp)
        b.write(b.arith("addi", earlier, 1), runs, count)
        ok = b.compare("slt", earlier, MOST_RUNS)
        b.insert(ranges.CheckOp(ok, message, [b.index(b.arith("maxsi", now, 0))]))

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
