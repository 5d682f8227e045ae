"""One firing of a design: apply the inputs, run the cycles, and sample the outputs."""

import math
from collections.abc import Mapping
from functools import partial

from xdsl.dialects.builtin import i1, i64
from xdsl.ir import SSAValue

from idea.dialects import ranges, stream, timed
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Values
from idea.dialects.timed import Kind
from idea.dialects.types import element_of, is_unsigned, signless
from idea.dialects.variables import shape_of
from idea.passes.flatten.lower_timed.events import Events
from idea.passes.flatten.lower_timed.state import State, copy, each, get, later, put, words_of
from idea.passes.flatten.lower_timed.tasks import Tasks


class Cycles:
    def __init__(
        self, state: State, events: Events, tasks: Tasks, program: stream.ProgramOp
    ) -> None:
        self.state, self.events, self.tasks, self.design = state, events, tasks, state.design
        self.b = Build(state.block, location=self.design.location)
        self.period: int = self.design.period.value.data
        self.drives = self.design.all(timed.DriveOp)
        self.outputs = {port.variable for port in program.outputs}
        self.has_streams = bool(program.inputs or program.outputs)
        self.begun = state.array("begun")

    def emit(self, tables: Mapping[SSAValue, SSAValue]) -> None:
        """`tables` has the parameter that each of some arrays starts as."""
        b, state = self.b, self.state
        with b.when(b.compare("eq", get(b, self.begun), 0)):
            for table, data in tables.items():
                copy(b, data, 0, table, 0, words_of(table))
            self._settle()
        count = self._count()
        if all(drive.stream is not None for drive in self.drives):
            self._cycles(count)
        elif count is None:
            self._cycles(None)
        else:
            b.fold_while([count], self._count_down)
        for sample in self.design.all(timed.SampleOp):
            if sample.stream in self.outputs:
                self._sample(sample)
        state.finish()

    def _count(self) -> SSAValue | None:
        """Of the cycles in this firing, unless that is always 1."""
        b = self.b
        if self.design.lasting is not None:
            return b.arith("maxsi", b.read(self.design.lasting), 1)
        return None if self.has_streams else b.resize(b.insert(stream.BatchOp()).count, i64)

    def _count_down(self, left: Values) -> Values:
        b = self.b
        self._cycles(None)
        more = b.both(b.compare("sgt", left[0], 1), b.proceed(64))
        return [more, b.arith("subi", left[0], 1)]

    def _settle(self) -> None:
        b, state = self.b, self.state
        with state.routine("settle") as (inner, _):
            put(inner, -1, state.now)
            for task in state.tasks:
                if task.kind == Kind.INITIAL:
                    self.tasks.start(inner, task)
            self.events.continuous.add(inner, self.events.continuous.items)
            self.events.drain(inner)
            put(inner, 0, state.now)
        state.invoke(b, "settle")

    def _cycles(self, count: SSAValue | None) -> None:
        """Without a clock, nothing tells one of several cycles from the next."""
        b, events = self.b, self.events
        start = get(b, self.state.now)
        for drive in self.drives:
            self._apply(drive)
        events.drain(b)
        with b.when(b.compare("eq", get(b, self.begun), 0)):
            put(b, 1, self.begun)
            for task in self.state.tasks:
                if task.kind in (Kind.START, Kind.LOOP):
                    self.tasks.start(b, task)
                    events.drain(b)
        for clock in (drive.signal for drive in self.drives if drive.stream is None):
            self._run_until(later(b, start, self.period // 2))
            events.write(b, clock, 0, b.constant(1, i64))
            events.drain(b)
        left = b.arith("subi", timed.END_OF_TIME, start)
        if count is None:
            fits, length = b.compare("sge", left, self.period), b.constant(self.period, i64)
        else:
            fits = b.compare("sle", count, b.arith("divui", left, self.period))
            length = b.arith("muli", count, self.period)
        self._run_until(b.select(fits, b.arith("addi", start, length), timed.END_OF_TIME))
        if not self.drives and (self.design.lasting is not None or not self.has_streams):
            suspended = self.tasks.suspended
            is_over = suspended.is_empty(b) if suspended else b.compare("eq", start, start)
            with b.when(b.both(b.negate(fits) if self.has_streams else None, is_over)):
                b.insert(stream.FinishOp())
            fits = b.arith("ori", fits, is_over)
        # In a routine, like every other check, so that its message names no token.
        with self.state.routine("check_time", i1) as (inner, (ok,)):
            inner.insert(ranges.CheckOp(ok, timed.PAST_THE_END))
        self.state.invoke(b, "check_time", fits)

    def _run_until(self, end: SSAValue) -> None:
        if self.tasks.suspended is not None:
            self.tasks.suspended.resume_until(self.b, end)
        self.tasks.advance(self.b, end)

    def _apply(self, drive: timed.DriveOp) -> None:
        b = self.b
        if drive.stream is None:
            self.events.write(b, drive.signal, 0, b.constant(0, i64))
        elif (count := math.prod(shape_of(drive.stream))) == 1:
            self.events.write(b, drive.signal, 0, self._word(drive.stream, Affine()))
        else:
            self.events.copy(b, drive.signal, 0, count, partial(self._word, drive.stream))

    def _word(self, variable: SSAValue, number: Affine) -> SSAValue:
        element = self.b.read(variable, self._indices(variable, number))
        return self.b.resize(element, i64, unsigned=is_unsigned(element_of(variable)))

    def _sample(self, op: timed.SampleOp) -> None:
        b = self.b
        with each(b, math.prod(shape_of(op.stream))) as number:
            word = get(b, self.state.arrays[op.signal], number)
            value = b.resize(word, signless(element_of(op.stream)))
            b.write(value, op.stream, self._indices(op.stream, number))

    def _indices(self, variable: SSAValue, number: Affine) -> Values:
        """Of an element, from its place in the token."""
        b, shape = self.b, shape_of(variable)
        return [
            b.arith("remui", b.arith("divui", b.index(number), math.prod(shape[axis + 1 :])), size)
            for axis, size in enumerate(shape)
        ]
