"""Makes a routine of each task."""

from collections.abc import Sequence
from functools import partial

from xdsl.dialects.builtin import i64
from xdsl.ir import SSAValue

from idea.dialects import ranges, timed
from idea.dialects.affine import Affine
from idea.dialects.builder import Build
from idea.dialects.timed import Kind
from idea.passes.flatten.lower_timed.events import Events, read_by, signal_read_by
from idea.passes.flatten.lower_timed.resumable import RUNNING, SUSPENDED, Resumable
from idea.passes.flatten.lower_timed.state import State, copy, each, get, put, words_of
from idea.passes.flatten.lower_timed.suspended import Suspended
from idea.passes.rewriting import erase, find, replace, splice, walk

_MOST_FRAME_WORDS = 2**24
"""For all the suspended copies of one handler."""


class _Frames:
    """Where the suspended copies of a handler keep their variables. Free frames form a list."""

    def __init__(self, state: State, label: str) -> None:
        self.state, self.label = state, label
        self.free, self.used = state.array(f"{label}.free"), state.array(f"{label}.used")

    def hold(self, arrays: Sequence[SSAValue]) -> None:
        self.arrays, self.size = arrays, max(sum(map(words_of, arrays)), 1)
        self.capacity = max(min(timed.MOST_SUSPENDED, _MOST_FRAME_WORDS // self.size), 4)
        self.pool = self.state.array(f"{self.label}.frames", (self.capacity + 1) * self.size)

    def next(self, b: Build) -> SSAValue:
        """The frame that `save` takes. They count from 1, so that 0 ends the list."""
        free = get(b, self.free)
        return b.select(b.compare("ne", free, 0), free, b.arith("addi", get(b, self.used), 1))

    def _places(self, b: Build, frame: SSAValue) -> list[tuple[SSAValue, Affine]]:
        at, places = Affine.of(b.arith("minui", frame, self.capacity)) * self.size, []
        for array in self.arrays:
            places.append((array, at))
            at += words_of(array)
        return places

    def save(self, b: Build) -> None:
        frame = self.next(b)
        message = f"more than {self.capacity:,} copies of this handler are suspended at once"
        b.insert(ranges.CheckOp(b.compare("ule", frame, self.capacity), message))
        places = self._places(b, frame)
        link = get(b, self.pool, places[0][1])
        put(b, b.select(b.compare("ne", get(b, self.free), 0), link, 0), self.free)
        put(b, b.arith("maxsi", get(b, self.used), frame), self.used)
        for array, at in places:
            copy(b, array, 0, self.pool, at, words_of(array))

    def restore(self, b: Build, frame: SSAValue) -> None:
        places = self._places(b, frame)
        for array, at in places:
            copy(b, self.pool, at, array, 0, words_of(array))
        put(b, get(b, self.free), self.pool, places[0][1])
        put(b, frame, self.free)


class Tasks:
    def __init__(self, state: State, events: Events) -> None:
        self.state, self.events = state, events
        self.labels = {task: f"{task.kind}{number}" for number, task in enumerate(state.tasks)}
        self.waiting = [task for task in state.tasks if find(task, timed.WaitOp)]
        # A loop has one copy, but every trigger of a handler starts another.
        only_loops = all(task.kind == Kind.LOOP for task in self.waiting)
        capacity = len(self.waiting) if only_loops else timed.MOST_SUSPENDED
        self.suspended = Suspended(state, capacity) if self.waiting else None
        self.watched: dict[timed.TaskOp, tuple[SSAValue, list[SSAValue]]] = {}
        """Of a loop: its flags, and the signals that it may read. The first flag says that it
        sleeps, and the others which signals this run has read."""
        for task in state.tasks:
            self._define(task)
        if self.suspended is not None:
            resumes = {n: partial(self._resume, task) for n, task in enumerate(self.waiting)}
            self.suspended.define_resume(resumes, self.advance, events.drain)

    def start(self, b: Build, task: timed.TaskOp) -> None:
        self.state.invoke(b, self.labels[task], *([RUNNING, 0] if task in self.waiting else []))

    def advance(self, b: Build, time: SSAValue) -> None:
        for task in self.state.tasks:
            if task.kind == Kind.SETTLED:
                with b.when(b.compare("ne", time, get(b, self.state.now))):
                    self.start(b, task)
        put(b, time, self.state.now)

    def _resume(self, task: timed.TaskOp, b: Build, point: SSAValue, frame: SSAValue) -> None:
        self.state.invoke(b, self.labels[task], point, frame)

    def wake(self, b: Build, task: timed.TaskOp, changed: Sequence[SSAValue]) -> None:
        flags, signals = self.watched[task]
        was_read = b.constant(0, i64)
        for signal in changed:
            was_read = b.arith("ori", was_read, get(b, flags, 1 + signals.index(signal)))
        with b.when(b.compare("ne", b.arith("andi", get(b, flags), was_read), 0)):
            self.start(b, task)

    def _define(self, task: timed.TaskOp) -> None:
        state, label, waits = self.state, self.labels[task], task in self.waiting
        stopped = None
        if task.kind == Kind.LOOP:
            self._watch(task)
            stopped = state.array(f"{label}.stopped")
        self._lower_accesses(task, stopped)
        at = state.array(f"{label}.at") if waits else None
        frames = self._make_resumable(task, at) if at is not None else None
        with state.routine(label, *[i64, i64] * waits) as (b, arguments):
            b.location = task.location
            if at is not None:
                put(b, arguments[0], at)
            if frames is not None:
                with b.when(b.compare("ne", arguments[0], RUNNING)):
                    frames.restore(b, arguments[1])
            if stopped is not None:
                b.repeat(lambda: self._iteration(b, task, at, stopped))
            else:
                splice(task.body.block, b)
            if frames is not None and at is not None:
                with b.when(b.compare("eq", get(b, at), SUSPENDED)):
                    frames.save(b)

    def _watch(self, task: timed.TaskOp) -> None:
        signals = read_by(task)
        flags = self.state.array(f"{self.labels[task]}.watches", 1 + len(signals))
        self.watched[task] = flags, signals
        for op in list(walk(task)):
            if (signal := signal_read_by(op)) is not None:
                put(Build.before(op), 1, flags, 1 + signals.index(signal))

    def _iteration(
        self, b: Build, task: timed.TaskOp, at: SSAValue | None, stopped: SSAValue
    ) -> SSAValue:
        now, (flags, signals) = self.state.now, self.watched[task]
        began = self.state.array(f"{self.labels[task]}.began")

        def is_running() -> SSAValue | None:
            return None if at is None else b.compare("eq", get(b, at), RUNNING)

        with b.when(is_running()):
            put(b, get(b, now), began)
            with each(b, 1 + len(signals)) as flag:
                put(b, 0, flags, flag)
        splice(task.body.block, b)
        goes_on = b.both(is_running(), b.compare("eq", get(b, stopped), 0))
        took_time = b.compare("ne", get(b, now), get(b, began))
        put(b, b.both(goes_on, b.negate(took_time)), flags)
        return b.both(goes_on, took_time)

    def _lower_accesses(self, task: timed.TaskOp, stopped: SSAValue | None) -> None:
        state, events = self.state, self.events
        for op in [op for op in walk(task.body.block) if op.name.startswith("timed.")]:
            b = Build.before(op)
            match op:
                case timed.WriteOp():
                    events.write(b, op.signal, op.at, op.value)
                    erase(op)
                case timed.CopyOp():
                    word = partial(_word_after, b, op.source, op.start)
                    events.copy(b, op.signal, op.at, op.count.value.data, word)
                    erase(op)
                case timed.PastOp():
                    replace(op, [events.rings[op.signal].word(b, op.at, op.ago)])
                case timed.NowOp():
                    replace(op, [get(b, state.now)])
                case timed.StopOp() if stopped is not None:
                    put(b, 1, stopped)
                    erase(op)

    def _make_resumable(self, task: timed.TaskOp, at: SSAValue) -> _Frames | None:
        frames = None if task.kind == Kind.LOOP else _Frames(self.state, self.labels[task])

        def suspend(b: Build, delay: SSAValue, point: int) -> None:
            assert self.suspended is not None
            frame = b.constant(0, i64) if frames is None else frames.next(b)
            self.suspended.suspend(b, delay, self.waiting.index(task), point, frame)

        lasting = [self.state.keep(array) for array in Resumable(task, at).rewrite(suspend)]
        if frames is None or not lasting:
            return None
        frames.hold(lasting)
        return frames


def _word_after(b: Build, array: SSAValue, start: SSAValue, number: Affine) -> SSAValue:
    return get(b, array, number + start)
