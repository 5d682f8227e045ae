"""The tasks that are suspended: a binary heap, by time and then by order of suspension."""

from collections.abc import Callable, Mapping
from functools import partial

from xdsl.dialects.builtin import i64
from xdsl.ir import SSAValue

from idea.dialects import ranges, timed
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Values
from idea.passes.flatten.lower_timed.state import State, get, later, put, switch, while_true

_FIELDS = 5
"""The time, the order, the task, where it resumes, and its frame."""
_SUSPEND, _RESUME = "suspend", "resume_until"


class Suspended:
    def __init__(self, state: State, capacity: int) -> None:
        self.state, self.capacity = state, capacity
        self.heap = state.array("suspended", (capacity + 1) * _FIELDS)
        self.size, self.order = state.array("suspended.count"), state.array("suspended.order")
        with state.routine(_SUSPEND, i64, i64, i64, i64) as (b, (delay, *rest)):
            order = get(b, self.order)
            put(b, b.arith("addi", order, 1), self.order)
            self._insert(b, [later(b, get(b, state.now), delay), order, *rest])

    def suspend(self, b: Build, delay: SSAValue, task: int, point: int, frame: SSAValue) -> None:
        if self.capacity == timed.MOST_SUSPENDED:
            has_room = b.compare("slt", get(b, self.size), self.capacity)
            b.insert(ranges.CheckOp(has_room, timed.TOO_MANY_TASKS))
        self.state.invoke(b, _SUSPEND, delay, task, point, frame)

    def is_empty(self, b: Build) -> SSAValue:
        return b.compare("eq", get(b, self.size), 0)

    def _entry(self, b: Build, place: SSAValue) -> Values:
        return [get(b, self.heap, Affine.of(place) * _FIELDS + n) for n in range(_FIELDS)]

    def _place(self, b: Build, entry: Values, place: SSAValue) -> None:
        for field, word in enumerate(entry):
            put(b, word, self.heap, Affine.of(place) * _FIELDS + field)

    def _insert(self, b: Build, entry: Values) -> None:
        def rise(carried: Values) -> Values:
            (place,) = carried
            parent = b.arith("shrui", b.arith("maxsi", b.arith("subi", place, 1), 0), 1)
            above = self._entry(b, parent)
            moves = b.both(b.compare("sgt", place, 0), _precedes(b, entry, above))
            with b.when(moves):
                self._place(b, above, place)
            return [moves, b.select(moves, parent, place)]

        size = get(b, self.size)
        put(b, b.arith("minsi", b.arith("addi", size, 1), self.capacity), self.size)
        self._place(b, entry, b.fold_while([size], rise)[0])

    def _remove_first(self, b: Build) -> None:
        size = b.arith("subi", get(b, self.size), 1)
        put(b, size, self.size)
        last = self._entry(b, size)

        def sink(carried: Values) -> Values:
            (place,) = carried
            left = b.arith("minsi", b.arith("addi", b.arith("muli", place, 2), 1), size)
            right = b.arith("minsi", b.arith("addi", left, 1), size)
            # The place after the end still holds `last`, which does not precede itself.
            child = b.select(_precedes(b, self._entry(b, right), self._entry(b, left)), right, left)
            below = self._entry(b, child)
            with b.when(moves := _precedes(b, below, last)):
                self._place(b, below, place)
            return [moves, b.select(moves, child, place)]

        self._place(b, last, b.fold_while([b.constant(0, i64)], sink)[0])

    def _is_due(self, b: Build, end: SSAValue) -> SSAValue:
        return b.both(b.negate(self.is_empty(b)), b.compare("slt", get(b, self.heap), end))

    def resume_until(self, b: Build, end: SSAValue) -> None:
        with b.when(self._is_due(b, end)):
            self.state.invoke(b, _RESUME, end)

    def define_resume(
        self,
        tasks: Mapping[int, Callable[[Build, SSAValue, SSAValue], None]],
        advance: Callable[[Build, SSAValue], None],
        drain: Callable[[Build], None],
    ) -> None:
        """Time goes straight to the next task that is due."""

        def next_task() -> None:
            time, _, task, point, frame = self._entry(b, b.constant(0))
            self._remove_first(b)
            advance(b, time)
            switch(b, task, {n: partial(run, b, point, frame) for n, run in tasks.items()})
            drain(b)

        with self.state.routine(_RESUME, i64) as (b, (end,)):
            while_true(b, lambda: b.both(self._is_due(b, end), b.proceed(64)), next_task)


def _precedes(b: Build, first: Values, second: Values) -> SSAValue:
    tied = b.compare("eq", first[0], second[0])
    return b.select(
        tied, b.compare("slt", first[1], second[1]), b.compare("slt", first[0], second[0])
    )
