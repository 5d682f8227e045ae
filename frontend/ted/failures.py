"""Run errors, and those that wait until the signals have settled.

A task that follows signals may see values that are on their way to others. If it fails, it notes
the first error and has no further effect. Its next run clears the note, and a note that is still
there when time is about to advance is the run error.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from xdsl.dialects.builtin import LocationAttr, i64
from xdsl.ir import SSAValue

from idea.dialects import ranges, timed
from idea.dialects.builder import Build

_MOST_VALUES = 1


def fail_unless(b: Build, ok: SSAValue, message: str, values: Sequence[SSAValue]) -> None:
    time = b.arith("maxsi", b.insert(timed.NowOp()).result, 0)
    b.insert(ranges.CheckOp(ok, f"{message}, at {{}} ps", [*map(b.index, (*values, time))]))


def _get(b: Build, array: SSAValue, at: int = 0) -> SSAValue:
    return b.read(array, [b.constant(at)])


def _put(b: Build, number: int, array: SSAValue) -> None:
    b.write(b.constant(number, i64), array, [b.constant(0)])


class _Check(NamedTuple):
    message: str
    values: int
    location: LocationAttr


class Failures:
    """The note of one task: the number of the check that failed, or 0, and then its values."""

    def __init__(self, reports: "Reports", task: timed.TaskOp) -> None:
        self._reports, self._task = reports, task
        self.checks: list[_Check] = []

    @cached_property
    def note(self) -> SSAValue:
        note = self._reports.b.local("failed", [1 + _MOST_VALUES], i64, kept=True)
        _put(Build.at_start(self._task.body.block), 0, note)
        return note

    def has_none(self, b: Build) -> SSAValue | None:
        return b.compare("eq", _get(b, self.note), 0) if self.checks else None

    def note_unless(self, b: Build, ok: SSAValue, message: str, values: Sequence[SSAValue]) -> None:
        assert len(values) <= _MOST_VALUES
        with b.when(b.both(self.has_none(b), b.negate(ok))):
            self.checks.append(_Check(message, len(values), b.location))
            _put(b, len(self.checks), self.note)
            _put(b, 1, self._reports.suspected)
            for at, value in enumerate(values, 1):
                b.write(value, self.note, [b.constant(at)])


class Reports:
    def __init__(self, design: Build) -> None:
        self.b = design

    @cached_property
    def suspected(self) -> SSAValue:
        """Whether any task has failed since time last advanced."""
        return self.b.local("suspected", [1], i64, kept=True)

    def finish(self, tasks: Iterable[Failures]) -> None:
        """Of several errors, that of the first task is reported."""
        if not (fallible := [task for task in tasks if task.checks]):
            return
        b = Build(self.b.insert(timed.TaskOp(timed.Kind.SETTLED)).body.block)
        with b.when(b.compare("ne", _get(b, self.suspected), 0)):
            _put(b, 0, self.suspected)
            for task in fallible:
                failed = _get(b, task.note)
                for number, (message, count, b.location) in enumerate(task.checks, 1):
                    values = [_get(b, task.note, 1 + at) for at in range(count)]
                    fail_unless(b, b.compare("ne", failed, number), message, values)
