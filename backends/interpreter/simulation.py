"""Runs a `timed.design`. A task is a generator that yields how long it waits."""

from __future__ import annotations

import bisect
import heapq
import itertools
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from xdsl.dialects import scf
from xdsl.ir import Block, Operation, SSAValue
from xdsl.traits import IsTerminator

from idea.backends import Kernels, Results
from idea.backends.host import RealClock
from idea.backends.interpreter.bodies import Frame, Step, step_of
from idea.base.diagnostics import RunError, with_values
from idea.dialects import ranges, stream, timed
from idea.dialects.builder import constant_of
from idea.dialects.locations import span_of
from idea.dialects.ports import Array
from idea.dialects.timed import Kind, Role
from idea.dialects.variables import filled_value, output_ports, shape_of


@dataclass(eq=False)
class Signal:
    op: timed.SignalOp
    words: Array
    role: Role
    ports: list[Signal] = field(default_factory=list)
    readers: list[timed.TaskOp] = field(default_factory=list)
    """The continuous tasks that follow it."""
    is_heard: bool = False
    """Whether a handler or a loop listens to it."""
    history: list[tuple[int, Array]] = field(default_factory=list)

    def reached(self) -> list[Signal]:
        return [self, *(signal for port in self.ports for signal in port.reached())]

    @property
    def triggers(self) -> bool:
        return any(signal.is_heard for signal in self.reached())


class Change(NamedTuple):
    signal: Signal
    at: int
    words: Array


@dataclass(eq=False)
class Task:
    """One running copy of a task's body, and what that body sees of the design."""

    simulation: Simulation
    op: timed.TaskOp
    read: set[Signal] = field(default_factory=set)
    stopped: bool = False
    number: int | None = None

    def __post_init__(self) -> None:
        self.steps = self._loop() if self.op.kind == Kind.LOOP else self._once()

    @property
    def kernels(self) -> Kernels:
        return self.simulation.kernels

    @property
    def time(self) -> tuple[Fraction, float | None, RealClock]:
        return Fraction(1), None, RealClock()

    def outer(self, value: SSAValue) -> Any:
        return self.simulation.values.get(value, constant_of(value))

    def source(self, variable: Signal, time: int = 0, at: tuple[int, ...] = ()) -> Array:
        self.read.add(variable)
        return variable.words

    def target(self, variable: Any) -> Array:
        raise RunError("a signal is written with 'timed.write'", span_of(self.op))

    def _once(self) -> Iterator[tuple[int, Operation] | None]:
        return self._block(self.op.body.block, Frame(self))

    def _loop(self) -> Iterator[tuple[int, Operation] | None]:
        """None stands for waiting until a signal changes."""
        while not self.stopped:
            began, self.read = self.simulation.now, set()
            yield from self._once()
            if self.simulation.now == began and not self.stopped:
                yield None

    def _block(self, block: Block, frame: Frame) -> Iterator[tuple[int, Operation]]:
        for op, step in self.simulation.steps_of(block):
            if step is not None:
                step(frame)
            elif isinstance(op, timed.WaitOp):
                yield frame[op.delay], op
            elif isinstance(op, scf.IfOp):
                if taken := op.regions[0 if frame[op.cond] else 1].first_block:
                    yield from self._block(taken, frame)
                    frame.update(zip(op.results, _yielded(taken, frame)))
            elif op.regions:
                yield from self._repeat(op, frame)
            else:
                self._timed(op, frame)

    def _repeat(self, op: Operation, frame: Frame) -> Iterator[tuple[int, Operation]]:
        body = op.regions[0].block
        if isinstance(op, scf.ForOp):
            carried = [frame[value] for value in op.iter_args]
            for index in range(frame[op.lb], frame[op.ub], frame[op.step]):
                frame.update(zip(body.args, [index, *carried]))
                yield from self._block(body, frame)
                carried = _yielded(body, frame)
        else:
            again, carried = True, [frame[value] for value in op.operands]
            while again:
                frame.update(zip(body.args, carried))
                yield from self._block(body, frame)
                again, *carried = _yielded(body, frame)
        frame.update(zip(op.results, carried))

    def _timed(self, op: Operation, frame: Frame) -> None:
        simulation = self.simulation
        match op:
            case timed.WriteOp():
                simulation.write(frame[op.signal], frame[op.at], np.array([frame[op.value]]))
            case timed.CopyOp():
                source = frame[op.source]
                words = self.source(source) if isinstance(source, Signal) else source
                taken = words[frame[op.start] :][: op.count.value.data]
                simulation.write(frame[op.signal], frame[op.at], taken.copy())
            case timed.PastOp():
                self.read.add(frame[op.signal])
                words = simulation.past(frame[op.signal], frame[op.ago], op)
                frame[op.result] = int(words[frame[op.at]])
            case timed.NowOp():
                frame[op.result] = simulation.now
            case timed.StopOp():
                self.stopped = True


def _yielded(block: Block, frame: Frame) -> list[Any]:
    return [frame[value] for value in block.last_op.operands] if block.last_op else []


class Simulation:
    def __init__(self, program: stream.ProgramOp, design: timed.DesignOp, kernels: Kernels) -> None:
        self.program, self.design, self.kernels = program, design, kernels
        self.values: dict[SSAValue, Any] = {}
        roles = design.roles()
        for op in design.all(ranges.Declaration):
            value, words = op.results[0], np.zeros(shape_of(op.results[0]), np.int64)
            is_signal = isinstance(op, timed.SignalOp)
            self.values[value] = Signal(op, words, roles[value]) if is_signal else words  # type: ignore[arg-type]
        for fill in design.all(ranges.FillOp):
            self.values[fill.array][:] = filled_value(fill)
        for wire in design.all(timed.WireOp):
            self.values[wire.source].ports.append(self.values[wire.port])
        self.tasks = design.all(timed.TaskOp)
        self.continuous, self.settled = self.of_kind(Kind.CONTINUOUS), self.of_kind(Kind.SETTLED)
        for task in self.continuous:
            for signal in task.signals:
                self.values[signal].readers.append(task)
        self.listeners = {
            task: self._heard_by(task)
            for task in (*self.of_kind(*timed.HANDLERS), *self.of_kind(Kind.LOOP))
        }
        for heard in itertools.chain(*self.listeners.values()):
            heard.is_heard = True
        self.queues = {role: deque[Change]() for role in (Role.VARIABLE, Role.REGISTER)}
        self.announced: set[Signal] = set()
        """Those in a queue only for the sake of continuous tasks, which need to be there once."""
        self.due: set[timed.TaskOp] = set()
        self.nets_before: dict[Signal, Array] = {}
        """What the nets that have been written in this round were at its start."""
        self.suspended: list[tuple[int, int, Task]] = []
        self.sleeping: dict[timed.TaskOp, Task] = {}
        self.now, self.has_begun, self.ended = -1, False, False
        self.waiting: dict[SSAValue, deque[Array]] = {}
        """The tokens of each input that another input has yet to match."""
        self._timed: set[Operation | None] = set()
        """The ops that are timed, or hold one."""
        for inner in design.walk(region_first=True):
            if inner.name.startswith("timed.") or inner in self._timed:
                self._timed |= {inner, inner.parent_op()}
        self._order = itertools.count()
        self._steps: dict[Block, list[tuple[Operation, Step | None]]] = {}

    def of_kind(self, *kinds: Kind) -> list[timed.TaskOp]:
        return [task for task in self.tasks if task.kind in kinds]

    def _heard_by(self, task: timed.TaskOp) -> list[Signal]:
        reads = ranges.ReadOp, timed.PastOp, timed.CopyOp
        read = (op.operands[0] for op in task.walk() if isinstance(op, reads))
        values = map(self.values.get, read if task.kind == Kind.LOOP else task.signals)
        return [value for value in values if isinstance(value, Signal)]

    def steps_of(self, block: Block) -> list[tuple[Operation, Step | None]]:
        """A timed op has no step."""
        if block not in self._steps:
            self._steps[block] = [
                (op, None if op in self._timed else step_of(op))
                for op in block.ops
                if not op.has_trait(IsTerminator)
            ]
        return self._steps[block]

    def write(self, signal: Signal, at: int, words: Array) -> None:
        if np.array_equal(signal.words[at : at + len(words)], words):
            return
        if signal.role == Role.NET and signal.triggers:
            self.nets_before.setdefault(signal, signal.words.copy())
        self._store(signal, at, words)
        change = Change(signal, at, words)
        if signal.role == Role.NET:
            self._dispatch(change)
        elif signal.ports or signal.is_heard:
            self.queues[signal.role].append(change)
        elif signal.readers and signal not in self.announced:
            self.announced.add(signal)
            self.queues[signal.role].append(change)

    def _store(self, signal: Signal, at: int, words: Array) -> None:
        signal.words[at : at + len(words)] = words
        if signal.op.depth:
            if signal.history and signal.history[-1][0] == self.now:
                signal.history.pop()
            signal.history.append((self.now, signal.words.copy()))

    def past(self, signal: Signal, ago: int, at: Operation) -> Array:
        when = max(self.now - ago, -1)
        known = bisect.bisect_right(signal.history, when, key=lambda entry: entry[0])
        if len(signal.history) - max(known - 1, 0) > signal.op.depth:
            raise RunError(with_values(timed.forgotten(signal.op), [ago]), span_of(at))
        return signal.history[known - 1][1] if known else np.zeros_like(signal.words)

    def resume(self, task: Task) -> None:
        for wait in itertools.islice(task.steps, 1):
            if wait is None:
                self.sleeping[task.op] = task
            elif len(self.suspended) == timed.MOST_SUSPENDED:
                raise RunError(timed.TOO_MANY_TASKS, span_of(wait[1]))
            else:
                due = min(self.now + wait[0], timed.END_OF_TIME)
                heapq.heappush(self.suspended, (due, next(self._order), task))

    def drain(self) -> None:
        while self.due or self.nets_before or any(self.queues.values()):
            fired = self._take_changes()
            while self.due:
                for task in self.continuous:
                    if task in self.due:
                        self.due.remove(task)
                        self.resume(Task(self, task))
            before, self.nets_before = self.nets_before, {}
            nets = [Change(s, 0, s.words) for s in before if not np.array_equal(s.words, before[s])]
            if self.now >= 0:
                for change in fired[:-1]:
                    self._react([change])
                self._react(fired[-1:] + nets)

    def _take_changes(self) -> list[Change]:
        """Dispatch those of one round. Gives the ones that trigger something."""
        variables, registers = self.queues[Role.VARIABLE], self.queues[Role.REGISTER]
        fired: dict[Signal, Change] = {}

        def take(queue: deque[Change]) -> None:
            self._dispatch(change := queue.popleft())
            if self.now >= 0 and change.signal.triggers:
                fired[change.signal] = change

        registers_wait = bool(variables) and self.now >= 0
        while variables and not fired:
            take(variables)
        while registers and not registers_wait and registers[0].signal not in fired:
            take(registers)
        return list(fired.values())

    def _dispatch(self, change: Change) -> None:
        self.announced.discard(change.signal)
        for signal in change.signal.reached():
            if signal is not change.signal:
                self._store(signal, change.at, change.words)
            self.due.update(signal.readers)

    def _react(self, changes: Sequence[Change]) -> None:
        causes = {signal: change for change in changes for signal in change.signal.reached()}
        for task, heard in self.listeners.items() if changes else ():
            for change in {causes[s].signal: causes[s] for s in heard if s in causes}.values():
                edge = Kind.RISING if change.words[0] else Kind.FALLING
                asleep = self.sleeping.get(task)
                if task.kind in (Kind.CHANGE, edge):
                    self.resume(Task(self, task))
                elif asleep and not asleep.read.isdisjoint(change.signal.reached()):
                    self.resume(self.sleeping.pop(task))

    def _advance(self, time: int) -> None:
        for task in self.settled if time != self.now else ():
            self.resume(Task(self, task))
        self.now = time

    def run_until(self, end: int) -> None:
        while self.suspended and self.suspended[0][0] < min(end, timed.END_OF_TIME):
            time, _, task = heapq.heappop(self.suspended)
            self._advance(time)
            self.resume(task)
            self.drain()
        self._advance(min(end, timed.END_OF_TIME))

    def fire(self, tokens: Mapping[SSAValue, Array], cycles: int) -> None:
        drives, period = self.design.all(timed.DriveOp), self.design.period.value.data
        clocks = [self.values[drive.signal] for drive in drives if drive.stream is None]
        for span in itertools.repeat(period, cycles) if clocks else [cycles * period]:
            start = self.now
            for drive in drives:
                token = np.zeros(1) if drive.stream is None else tokens[drive.stream]
                self.write(self.values[drive.signal], 0, token.astype(np.int64).ravel())
            self.drain()
            for task in () if self.has_begun else self.of_kind(Kind.START, Kind.LOOP):
                self.resume(Task(self, task))
                self.drain()
            self.has_begun = True
            for clock in clocks:
                self.run_until(start + period // 2)
                self.write(clock, 0, np.ones(1, np.int64))
                self.drain()
            self.run_until(start + span)
            is_past = start + span > timed.END_OF_TIME
            has_streams = self.program.inputs or self.program.outputs
            can_end = not has_streams or (self.design.lasting and is_past)
            self.ended = bool(can_end) and not (drives or self.suspended)
            if is_past and not self.ended:
                raise RunError(timed.PAST_THE_END, span_of(self.design))

    def set(self, parameters: Mapping[str, Array], out: Mapping[str, Array]) -> None:
        pass

    def _settle(self) -> None:
        for task in self.of_kind(Kind.INITIAL):
            self.resume(Task(self, task))
        self.due.update(self.continuous)
        self.drain()
        self.now = 0

    def push(self, streams: Mapping[str, Array], tokens: int, out: Mapping[str, Array]) -> Results:
        inputs = {port.variable: port.label.data for port in self.program.inputs}
        waiting = self.waiting
        for variable, name in inputs.items():
            waiting.setdefault(variable, deque()).extend(streams[name].copy())
        firings = min(map(len, waiting.values()), default=tokens)
        at_once = not inputs and not self.program.outputs
        signals = {op.stream: self.values[op.signal] for op in self.design.all(timed.SampleOp)}
        results = {
            p.name: np.zeros((firings, *p.sizes), p.dtype) for p in output_ports(self.program)
        }
        for number in range(min(firings, 1) if at_once else firings):
            if self.ended:
                return {name: array[:number] for name, array in results.items()}
            if self.now < 0:
                self._settle()
            given = {variable: queue.popleft() for variable, queue in waiting.items()}
            lasting = max(int(given[self.design.lasting]), 1) if self.design.lasting else 1
            self.fire(given, firings if at_once else lasting)
            for port in self.program.outputs:
                array = results[port.label.data]
                array[number] = (
                    signals[port.variable].words.astype(array.dtype).reshape(array.shape[1:])
                )
        return results
