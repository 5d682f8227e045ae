"""Which tokens a read can reach."""

from __future__ import annotations

from contextlib import suppress
from functools import reduce
from typing import NamedTuple

import numpy as np
from xdsl.ir import Operation, SSAValue

from idea.base import limits
from idea.base.diagnostics import CompileError
from idea.dialects import ranges, stream
from idea.dialects.locations import span_of
from idea.dialects.types import is_real, is_stream
from idea.dialects.variables import name_of
from idea.passes.analysis.bounds import Interval, extent_of, is_integer
from idea.passes.analysis.evaluate import (
    Evaluator,
    NeedsInput,
    NotConstant,
    depends_on_streams,
    sources_of,
)
from idea.passes.analysis.real_bounds import BoundsThroughReals, Reals


class Window(NamedTuple):
    consumes: int = 1
    history: int = 0

    def covering(self, other: Window) -> Window:
        return Window(max(self.consumes, other.consumes), max(self.history, other.history))


def windows_of(equation: stream.EquationOp) -> dict[SSAValue, Window]:
    """The windows that `check-rates` recorded."""
    found: dict[SSAValue, Window] = {}
    for op in equation.body.ops:
        if isinstance(op, stream.WindowOp):
            window = Window(op.consumes.value.data, op.history.value.data)
            found[op.variable] = window.covering(found.get(op.variable, window))
    return found


class Reach:
    """Bounds time indices."""

    def __init__(self) -> None:
        self._evaluator = Evaluator()
        self._bounds = BoundsThroughReals(self._of_variable, self._of_real_variable)

    def _of_variable(self, read: Operation) -> Interval | None:
        """What a variable can hold: a bound survives being given a name."""
        variable = read.operands[0]
        if not is_stream(variable):
            with suppress(NeedsInput, NotConstant):
                value = self._evaluator.parameter(variable)
                return Interval(int(value.min()), int(value.max()))
        users = [use.operation for use in variable.uses]
        written = [op.value for op in users if isinstance(op, ranges.WriteOp)]
        if not written or not all(map(is_integer, written)):
            return None
        interval = Interval(0, 0)
        for token in written:
            interval = interval.union(self._bounds.of(token))
        return interval

    def _of_real_variable(self, read: Operation) -> Reals:
        variable = read.operands[0]
        if not is_stream(variable):
            with suppress(NeedsInput, NotConstant):
                value = self._evaluator.parameter(variable)
                return (
                    Reals()
                    if np.isnan(value).any()
                    else Reals(float(value.min()), float(value.max()), False)
                )
        users = [use.operation for use in variable.uses]
        written = [self._bounds.of_real(op.value) for op in users if isinstance(op, ranges.WriteOp)]
        return reduce(Reals.union, written, Reals(0, 0, False)) if written else Reals()

    def of(self, read: stream.ReadOp) -> Interval:
        """The lowest and the highest time index. Exact unless they depend on data."""
        if read.time is None:
            return Interval(0, 0)
        form = self._bounds.form(read.time)
        if all(extent_of(term) is not None for term in form.strides):
            interval = self._bounds.of_form(form)
        else:
            interval = self._of_nonlinear(read, read.time)
        limits.TIME_INDEX.check(max(-interval.low, interval.high), span_of(read))
        return interval

    def _of_nonlinear(self, read: stream.ReadOp, time: SSAValue) -> Interval:
        missing: CompileError | None = None
        if not depends_on_streams(time):
            try:
                found = self._evaluator.everywhere([time], self._bounds, limits.ENUMERATION.most)
                if found is not None:
                    return Interval(int(found[1][0].min()), int(found[1][0].max()))
                missing = limits.ENUMERATION.error(span_of(read))
            except (NeedsInput, NotConstant) as error:
                missing = error
        interval = self._bounds.of(time)
        if interval.within(-limits.TIME_INDEX.most, 0):
            return interval
        # Specialise on the limit of a `constrain` or a `clamp` before the value that it limits.
        for limit in _limits_in(time):
            for source in sources_of(limit):
                if isinstance(source.owner, ranges.ReadOp):
                    self._evaluator.parameter(source.owner.variable)
        if missing is not None:
            raise missing
        for source in sources_of(time):
            if isinstance(source.owner, ranges.ReadOp):
                self._evaluator.parameter(source.owner.variable)
        name = name_of(read.variable)
        bounded = interval.within(-limits.TIME_INDEX.most, limits.TIME_INDEX.most)
        problem = (
            f"can be {interval.high}, and must not be positive" if bounded else "has no bounds"
        )
        message = f"this time index of '{name}' depends on data and {problem}"
        data = next((s for s in sources_of(time) if isinstance(s.owner, stream.ReadOp)), None)
        real = data is not None and is_real(data.type)
        delay = "(int)clamp(d, 0, 100)" if real else "constrain(d, 100)"
        raise CompileError("range", message, span_of(read), hint=f"write '{name}(-{delay})'")

    def by_phase(self, read: stream.ReadOp, phase: SSAValue | None, phases: int) -> list[set[int]]:
        """For each token of a firing, the time indices read for it."""
        found = None
        if read.time is not None and not depends_on_streams(read.time):
            with suppress(NeedsInput, NotConstant):
                found = self._evaluator.everywhere(
                    [read.time], self._bounds, limits.ENUMERATION.most
                )
        if found is None:
            low, high = self.of(read)
            return [set(range(max(low, -limits.CYCLE_PERIOD.most), high + 1))] * phases
        grid, (times,) = found
        if phase not in grid:
            return [set(np.unique(times).tolist())] * phases
        times = np.broadcast_to(times, np.broadcast_shapes(*(axis.shape for axis in grid.values())))
        return [
            set(np.unique(row).tolist()) for row in np.moveaxis(times, list(grid).index(phase), 0)
        ]


def _limits_in(value: SSAValue) -> list[SSAValue]:
    found, seen, pending = [], {value}, [value]
    while pending:
        op = pending.pop().owner
        if isinstance(op, Operation) and op.name.startswith("arith."):
            if op.name in ("arith.minsi", "arith.maxsi", "arith.minui", "arith.maxui"):
                found.append(op.operands[1])
            pending += [operand for operand in op.operands if operand not in seen]
            seen.update(op.operands)
    return found
