"""Runs the body of an equation, one op at a time."""

from __future__ import annotations

import ctypes
import itertools
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, Protocol

import numpy as np
from xdsl.dialects import scf
from xdsl.dialects.builtin import StringAttr
from xdsl.ir import Attribute, Block, Operation, SSAValue
from xdsl.traits import IsTerminator

from idea.backends import Kernels, host
from idea.backends.interpreter import scalars
from idea.base import libraries
from idea.base.diagnostics import OptionError, RunError, with_values
from idea.dialects import collapse, ranges, stream
from idea.dialects.locations import span_of
from idea.dialects.ports import Array
from idea.dialects.types import dtype_of, element_of
from idea.dialects.variables import name_of


class Firing(Protocol):
    """What a body sees of the program around it."""

    @property
    def number(self) -> int | None:
        """Which firing this is, for error messages."""

    @property
    def kernels(self) -> Kernels: ...

    @property
    def time(self) -> tuple[Fraction, float | None, host.RealClock]:
        """The tokens of the first input that pass in a firing, the sample rate, and the clock."""

    def outer(self, value: SSAValue) -> Any:
        """A value defined outside the equation."""

    def source(self, variable: Any, time: int, at: tuple[int, ...]) -> Array:
        """The token, or the parameter, to read an element from."""

    def target(self, variable: Any) -> Array:
        """The token, or the parameter, being made."""


class Frame(dict[SSAValue, Any]):
    """The values of one run of a body. A local array is a NumPy array."""

    def __init__(
        self, firing: Firing, conditions: Mapping[Any, Sequence[SSAValue]] | None = None
    ) -> None:
        self.firing = firing
        self.conditions = conditions
        """In a recurrence: for each read, what must hold for it to be made."""

    def __missing__(self, value: SSAValue) -> Any:
        found = self[value] = self.firing.outer(value)
        return found


Step = Callable[[Frame], None]


class Body:
    """A block, with the work of deciding what each op does done once."""

    def __init__(self, block: Block) -> None:
        self.arguments = block.args
        ends = block.last_op is not None and block.last_op.has_trait(IsTerminator)
        ops = list(block.ops)
        self.yielded = tuple(ops.pop().operands) if ends else ()
        self.steps = [step_of(op) for op in ops]

    def run(self, frame: Frame, arguments: Sequence[Any] = ()) -> list[Any]:
        frame.update(zip(self.arguments, arguments))
        for step in self.steps:
            step(frame)
        return [frame[value] for value in self.yielded]


def space(frame: Frame, extents: Sequence[SSAValue]) -> itertools.product[tuple[int, ...]]:
    return itertools.product(*(range(frame[extent]) for extent in extents))


def step_of(op: Operation) -> Step:
    if (function := scalars.function_of(op)) is not None:
        return _scalar(function, tuple(op.operands), op.results[0])
    if type(op) not in _STEPS:
        raise unsupported(op)
    return _STEPS[type(op)](op)


def unsupported(op: Operation) -> OptionError:
    message = f"the interpreter runs IR as a front end gives it, and this has '{op.name}'"
    return OptionError(message, span_of(op), hint="run it with the 'llvm' backend")


def _scalar(function: scalars.Function, operands: tuple[SSAValue, ...], result: SSAValue) -> Step:
    def step(frame: Frame) -> None:
        frame[result] = function(*[frame[operand] for operand in operands])

    return step


def _map(op: ranges.MapOp) -> Step:
    body, extents = Body(op.body.block), op.extents

    def step(frame: Frame) -> None:
        for indices in space(frame, extents):
            body.run(frame, indices)

    return step


def _reduce(op: collapse.ReduceOp) -> Step:
    body, extents = Body(op.body.block), op.extents
    starts, joins = zip(*map(scalars.accumulation, op.operators, op.result_types))

    def step(frame: Frame) -> None:
        totals = list(starts)
        for indices in space(frame, extents):
            terms = body.run(frame, indices)
            totals = [join(total, term) for join, total, term in zip(joins, totals, terms)]
        frame.update(zip(op.results, totals))

    return step


def _for(op: scf.ForOp) -> Step:
    body = Body(op.body.block)

    def step(frame: Frame) -> None:
        carried = [frame[value] for value in op.iter_args]
        for index in range(frame[op.lb], frame[op.ub], frame[op.step]):
            carried = body.run(frame, [index, *carried])
        frame.update(zip(op.results, carried))

    return step


def _if(op: scf.IfOp) -> Step:
    yes, no = (Body(region.first_block or Block()) for region in op.regions)
    condition, results = op.cond, op.results

    def step(frame: Frame) -> None:
        frame.update(zip(results, (yes if frame[condition] else no).run(frame)))

    return step


def _while(op: scf.WhileOp) -> Step:
    before, after = (Body(region.block) for region in op.regions)

    def step(frame: Frame) -> None:
        again, *carried = before.run(frame, [frame[value] for value in op.operands])
        while again:
            again, *carried = before.run(frame, after.run(frame, carried))
        frame.update(zip(op.results, carried))

    return step


def _read(op: ranges.ReadOp | stream.ReadOp) -> Step:
    variable, indices, guard, result = op.variable, op.indices, op.guard, op.result
    time = op.time if isinstance(op, stream.ReadOp) else None
    load = scalars.loader(element_of(variable))
    zero = load(np.zeros((), dtype_of(element_of(variable)))[()])

    def step(frame: Frame) -> None:
        if frame.conditions and not all(frame[c] for c in frame.conditions.get(op, ())):
            frame[result] = zero
            return
        array, at = frame[variable], tuple([frame[index] for index in indices])
        if not isinstance(array, np.ndarray):
            array = frame.firing.source(array, 0 if time is None else frame[time], at)
        for index, size in zip(at, array.shape):
            if not 0 <= index < size:
                if guard is None or frame[guard]:
                    message = (
                        f"index {index} is out of bounds for '{name_of(variable)}', of size {size}"
                    )
                    raise RunError(message, span_of(op), frame.firing.number)
                frame[result] = zero
                return
        frame[result] = load(array[at])

    return step


def _write(op: ranges.WriteOp) -> Step:
    value, variable, indices = op.value, op.variable, op.indices
    store = scalars.storer(element_of(variable))

    def step(frame: Frame) -> None:
        array = frame[variable]
        if not isinstance(array, np.ndarray):
            array = frame.firing.target(array)
        array[tuple([frame[index] for index in indices])] = store(frame[value])

    return step


def _check(op: ranges.CheckOp) -> Step:
    ok = op.ok

    def step(frame: Frame) -> None:
        if not frame[ok]:
            message = with_values(op.message.data, (frame[value] for value in op.values))
            raise RunError(message, span_of(op), frame.firing.number)

    return step


def _local(op: ranges.ArrayOp) -> Step:
    def step(frame: Frame) -> None:
        shape = [frame[extent] for extent in op.extents]
        frame[op.result] = np.zeros(shape, dtype_of(element_of(op.result)))

    return step


def _dimension(op: ranges.DimOp) -> Step:
    def step(frame: Frame) -> None:
        frame[op.result] = frame[op.variable].shape[op.axis.value.data]

    return step


def _fourier(op: ranges.FourierOp) -> Step:
    transform = np.fft.ifft if op.inverse else np.fft.fft

    def step(frame: Frame) -> None:
        if length := frame[op.length]:
            frame[op.target][:length] = transform(frame[op.source][:length].astype(complex))

    return step


def _print(op: stream.PrintOp) -> Step:
    def step(frame: Frame) -> None:
        values = (frame[value] for value in op.values)

        def piece_of(piece: Attribute) -> Any:
            if isinstance(piece, StringAttr):
                return piece.data
            if (words := stream.word_count(piece)) > 1:
                return host.from_words([next(values) for _ in range(words)])
            return dtype_of(piece).type(scalars.storer(piece)(next(values)))

        host.print_line([piece_of(piece) for piece in op.pieces])

    return step


def _foreign(op: stream.ForeignOp) -> Step:
    def c_type(value: SSAValue) -> Any:
        return np.ctypeslib.as_ctypes_type(dtype_of(value.type))

    def passed(argument: SSAValue, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return ctypes.c_void_p(value.ctypes.data)
        return c_type(argument)(value)

    # With no prototype, ctypes makes a call that suits a variadic function too.
    function = libraries.require(op.label.data, op.library_path, span_of(op))
    function.restype, load = c_type(op.result), scalars.loader(op.result.type)

    def step(frame: Frame) -> None:
        with libraries.flushing():
            result = function(*(passed(argument, frame[argument]) for argument in op.arguments))
        frame[op.result] = load(dtype_of(op.result.type).type(result))

    return step


def _kernel(op: stream.KernelOp) -> Step:
    name = op.label.data

    def step(frame: Frame) -> None:
        inputs, outputs, sizes = (
            [frame[v] for v in vs] for vs in (op.inputs, op.outputs, op.sizes)
        )
        host.call_kernel(name, frame.firing.kernels[name], inputs, outputs, sizes, span_of(op))

    return step


def _timer(op: stream.ClockOp | stream.WakeOp) -> Step:
    def step(frame: Frame) -> None:
        (tokens, rate, clock), firing = frame.firing.time, frame.firing.number or 0
        if isinstance(op, stream.WakeOp):
            if rate is None:
                clock.wake(int(firing * tokens), frame[op.time])
        elif rate is None:
            frame.update(zip(op.results, (clock.now(int(firing * tokens)), 1, np.float64(1e9))))
        else:
            frame.update(
                zip(op.results, (firing * tokens.numerator, tokens.denominator, np.float64(rate)))
            )

    return step


_STEPS: dict[type[Operation], Callable[[Any], Step]] = {
    ranges.MapOp: _map,
    collapse.ReduceOp: _reduce,
    scf.ForOp: _for,
    scf.IfOp: _if,
    scf.WhileOp: _while,
    # A run error or an interrupt is an exception here, so a loop never has to be told to stop.
    ranges.ProceedOp: lambda op: _scalar(lambda: 1, (), op.result),
    ranges.FenceOp: lambda op: lambda frame: None,
    stream.ForeignOp: _foreign,
    ranges.ReadOp: _read,
    stream.ReadOp: _read,
    ranges.WriteOp: _write,
    ranges.CheckOp: _check,
    ranges.ArrayOp: _local,
    ranges.DimOp: _dimension,
    ranges.FourierOp: _fourier,
    stream.PrintOp: _print,
    stream.KernelOp: _kernel,
    stream.ClockOp: _timer,
    stream.WakeOp: _timer,
    stream.WindowOp: lambda op: lambda frame: None,
}
