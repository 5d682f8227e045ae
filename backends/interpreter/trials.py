"""Tries part of an equation at every value of its ranges, outside any firing."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from xdsl.ir import SSAValue

from idea.backends.interpreter import scalars
from idea.backends.interpreter.bodies import Frame, step_of
from idea.backends.interpreter.nodes import Equation, Firing
from idea.backends.interpreter.static import Read, Slice, is_dynamic_size
from idea.backends.interpreter.variables import Variable
from idea.base.diagnostics import RunError
from idea.dialects import ranges, stream
from idea.dialects.types import element_of

_MOST_GUESSES = 4096


class Trial:
    """`data` are the reads that the values come from and that only a run can give."""

    def __init__(self, node: Equation, values: Sequence[SSAValue]) -> None:
        self.node, self.values = node, values
        self.slice = Slice(node.op, values)
        self.data = [read for read in self.slice.reads if not node.static.reads_known(read)]
        self._steps = [step_of(op) for op in self.slice.ops if op not in self.data]
        self._frame = Frame(Firing(node, (0, 0), ()))
        self._extents: dict[tuple[SSAValue, int], int] = {}

    def extent(self, extent: SSAValue, slack: int = 0) -> int:
        """Its size when every dynamic range falls so far short of its limit."""
        if (extent, slack) not in self._extents:
            if is_dynamic_size(extent):
                size = max(self.extent(extent.owner.operands[1]) - slack, 0)  # type: ignore[union-attr]
            elif self.node.op.is_ancestor(extent.owner):
                (size,) = next(Trial(self.node, [extent]).everywhere({}, slack))
            else:
                size = self.node.scope.value(extent)
            self._extents[extent, slack] = size
        return self._extents[extent, slack]

    def everywhere(self, fixed: Mapping[SSAValue, Any], slack: int = 0) -> Iterator[list[Any]]:
        """The values at each point of the ranges that are not fixed."""
        frame, spaces = self._frame, self.slice.ranges
        frame.update(fixed)
        frame.update((size, self.extent(size, slack)) for size in self.slice.sizes)
        free = [index for index in spaces if index not in fixed]
        for point in itertools.product(*(range(self.extent(spaces[i], slack)) for i in free)):
            frame.update(zip(free, point))
            # An error here is raised when the equation fires.
            with suppress(RunError):
                for step in self._steps:
                    step(frame)
                yield [frame[value] for value in self.values]


def consumption(node: Equation) -> dict[Variable, int]:
    """How many tokens of each stream a firing consumes."""
    consumed: dict[Variable, int] = {}
    for op in node.op.walk():
        if isinstance(op, stream.WindowOp):
            count = op.consumes.value.data
        elif isinstance(op, stream.ReadOp):
            trial = Trial(node, [op.time]) if op.time else None
            # A time index that depends on data is not positive.
            times = trial.everywhere({}) if trial and not trial.data else ()
            count = max([0, *(time for (time,) in times)]) + 1
        else:
            continue
        variable = node.scope.variable(op.variable)
        consumed[variable] = max(count, consumed.get(variable, 1))
    return consumed


def extremes(
    node: Equation, value: SSAValue, around: frozenset[Variable] = frozenset()
) -> set[Any]:
    """The least and the greatest that a value is found to take, when data are at their extremes.

    Bounds come from clamps through sums and products, so that is where they are reached.
    """
    trial = Trial(node, [value])
    guesses = [_extremes_of_read(node, read, around) for read in trial.data]
    results = [read.result for read in trial.data]
    found = [
        number
        for guess in itertools.islice(itertools.product(*guesses), _MOST_GUESSES)
        for (number,) in trial.everywhere(dict(zip(results, guess)))
        if number == number
    ]
    return {min(found), max(found)} if found else set()


def _extremes_of_read(node: Equation, read: Read, around: frozenset[Variable]) -> list[Any]:
    variable = node.scope.variable(read.variable)
    load, dtype = scalars.loader(element_of(read.variable)), variable.dtype
    zero = load(np.zeros((), dtype)[()])
    if dtype.kind not in "iuf":
        return [zero]
    writes = [
        (definer, op.value)
        for definer in variable.definers
        if isinstance(definer, Equation) and variable not in around
        for op in definer.op.walk()
        if isinstance(op, ranges.WriteOp) and definer.scope.variable(op.variable) is variable
    ]
    if writes and len(writes) == len(variable.definers) and not any(map(_is_opaque, writes)):
        found = (extremes(definer, value, around | {variable}) for definer, value in writes)
        return list({zero}.union(*found))
    if variable.definers:
        return [zero]
    limits = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    return [zero, *(load(dtype.type(limit)) for limit in (limits.min, limits.max))]


def _is_opaque(write: tuple[Equation, SSAValue]) -> bool:
    """Whether the value comes from more than arithmetic, as a collapse or a kernel does."""
    node, value = write
    ops = Slice(node.op, [value]).ops
    return any(not isinstance(op, Read) and scalars.function_of(op) is None for op in ops) or any(
        isinstance(op, ranges.ArrayOp) for op in node.op.walk()
    )
