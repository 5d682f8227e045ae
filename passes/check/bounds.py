"""Proves indices in bounds, or reports them, or checks them when the program runs."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from xdsl.ir import SSAValue

from idea.base.diagnostics import CompileError
from idea.dialects import collapse, ranges, stream
from idea.dialects.builder import Build, integer_of
from idea.dialects.locations import span_of
from idea.dialects.variables import ancestors, name_of, shape_of
from idea.passes.analysis.bounds import Bounds, extent_of
from idea.passes.analysis.evaluate import Evaluator, depends_on_streams
from idea.passes.base import ProgramPass
from idea.passes.rewriting import replace, walk

_Read = ranges.ReadOp | stream.ReadOp
_MOST_POINTS = 1 << 20


@dataclass(frozen=True)
class CheckBounds(ProgramPass):
    """Make every read safe.

    An index that is certain to go out of bounds is a `range` error. One that might gets a
    `range.check`, and is clamped so that no memory outside the array is ever read.
    """

    name = "check-bounds"

    @classmethod
    def is_needed(cls, program: stream.ProgramOp) -> bool:
        return any(isinstance(op, _Read) and op.in_bounds is None for op in walk(program))

    def rewrite(self, program: stream.ProgramOp) -> None:
        checker = _Checker(Bounds(), Evaluator(exact=True))
        for op in list(walk(program)):
            if isinstance(op, _Read) and op.in_bounds is None:
                checker.make_safe(op)


@dataclass
class _Checker:
    bounds: Bounds
    evaluator: Evaluator

    def make_safe(self, read: _Read) -> None:
        b, indices = Build.before(read), list(read.indices)
        inside: SSAValue | None = None
        for axis, (index, size) in enumerate(zip(read.indices, shape_of(read.variable))):
            if self.bounds.of(index).within(0, size - 1):
                continue
            indices[axis] = b.arith("minsi", b.arith("maxsi", index, 0), size - 1)
            fits = b.compare("eq", index, indices[axis])
            if self.may_fail(read, index, size):
                ok = fits if read.guard is None else b.arith("ori", b.negate(read.guard), fits)
                message = (
                    f"index {{}} is out of bounds for '{name_of(read.variable)}', of size {size}"
                )
                b.insert(ranges.CheckOp(ok, message, [index]))
            if read.guard is not None:
                inside = b.both(inside, fits)
        if isinstance(read, stream.ReadOp):
            value = b.read(read.variable, indices, read.time or 0, or_zero=bool(read.or_zero))
        else:
            value = b.read(read.variable, indices)
        replace(read, [value if inside is None else b.select(inside, value, b.zero(value.type))])

    def may_fail(self, read: _Read, index: SSAValue, size: int) -> bool:
        """Raises the error now if it is certain."""
        guard = None if read.guard is None or integer_of(read.guard) == 1 else read.guard
        certain = _always_runs(read)
        form = self.bounds.form(index)
        if guard is None and all(extent_of(term) is not None for term in form.strides):
            low, high = self.bounds.of_form(form)
            if certain and (low < 0 or high >= size):
                _report(read, low if low < 0 else high, size)
            return low < 0 or high >= size
        values = [index] if guard is None or depends_on_streams(guard) else [index, guard]
        found = None
        with suppress(CompileError):
            if not depends_on_streams(index):
                found = self.evaluator.everywhere(values, self.bounds, _MOST_POINTS)
        if found is None:
            return True
        at, *guarded = np.broadcast_arrays(*found[1])
        failing = ((at < 0) | (at >= size)) & (guarded[0] if guarded else True)
        if failing.any() and certain and (guard is None or guarded):
            _report(read, int(at[failing][0]), size)
        return bool(failing.any())


def _always_runs(read: _Read) -> bool:
    for around in ancestors(read):
        spaces = ranges.MapOp, collapse.ReduceOp
        if isinstance(around, spaces) and None in map(integer_of, around.extents):
            return False
        if isinstance(around, stream.EquationOp) and around.slack is not None:
            return False
        if not isinstance(around, (*spaces, stream.EquationOp, stream.LoopOp)):
            return isinstance(around, stream.ProgramOp)
    return True


def _report(read: _Read, index: int, size: int) -> NoReturn:
    raise CompileError(
        "range",
        f"index {index} is out of bounds for '{name_of(read.variable)}', of size {size}",
        span_of(read),
        hint="write a border with 'clamp(i, 0, #i - 1)' or with '?:'",
    )
