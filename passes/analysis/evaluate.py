"""Works out parameters at compile time: the sizes of ranges, and the values of indices."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from xdsl.dialects import scf
from xdsl.ir import Block, BlockArgument, Operation, SSAValue

from idea.base import limits
from idea.base.diagnostics import CompileError
from idea.dialects import collapse, ranges, stream
from idea.dialects.locations import span_of
from idea.dialects.ports import Array
from idea.dialects.ranges import declaration_of
from idea.dialects.types import dtype_of, element_of, is_stream, signless
from idea.dialects.variables import ancestors, enclosing, filled_value, name_of
from idea.passes.analysis import accumulators, folding
from idea.passes.analysis.bounds import Bounds, extent_of

Values = dict[SSAValue, Any]
_ELEMENTS_PER_STEP = 64
"""A whole array is worked out at once, which is that much cheaper than a step of a loop."""


class NeedsInput(CompileError):
    """The code depends on the value, or the shape, of an input that has not been given."""

    def __init__(self, name: str, what: str, at: Operation) -> None:
        flag = f"--constant {name}=4" if what == "value" else f"--shape {name}=64"
        message = f"the compiled code depends on the {what} of the input '{name}'"
        super().__init__("range", message, span_of(at), hint=f"give it, as in '{flag}'")
        self.input, self.what = name, what


class NotConstant(CompileError):
    """A value cannot be worked out at compile time."""

    def __init__(self, why: str, at: Operation) -> None:
        super().__init__("range", f"a value is needed at compile time, but {why}", span_of(at))


def sources_of(value: SSAValue) -> list[SSAValue]:
    """The reads and the range indices that a value is computed from."""
    seen, pending, found = {value}, [value], []
    while pending:
        source = pending.pop()
        op = source.owner
        if isinstance(op, ranges.ReadOp | stream.ReadOp) or extent_of(source) is not None:
            found.append(source)
        if isinstance(op, Operation) and not isinstance(op, ranges.Declaration | stream.ReadOp):
            fresh = {v for inner in op.walk() for v in inner.operands} - seen
            seen |= fresh
            pending += fresh
    return found


def depends_on_streams(value: SSAValue) -> bool:
    return any(isinstance(source.owner, stream.ReadOp) for source in sources_of(value))


class Evaluator:
    def __init__(self, *, exact: bool = False) -> None:
        self.exact = exact
        """Refuse loops, and ops that compiled code may round otherwise."""
        self.known: dict[SSAValue, Array] = {}
        self._sizes: Values = {}
        self._pending: list[SSAValue] = []
        self._guesses: dict[SSAValue, Array] = {}
        self._steps = 0

    def size(self, extent: SSAValue) -> int:
        return int(self.value(extent, self._sizes))

    def everywhere(
        self, values: Sequence[SSAValue], bounds: Bounds, most: int
    ) -> tuple[Values, list[Any]] | None:
        """The values at every point of the ranges they depend on, unless those are too many."""
        indices = dict.fromkeys(
            s for v in values for s in sources_of(v) if isinstance(s, BlockArgument)
        )
        counts = [bounds.of(index).high + 1 for index in indices]
        if np.prod(counts, dtype=object) > most:
            return None
        grid: Values = dict(zip(indices, np.ix_(*map(np.arange, counts))))
        scope = dict(grid)
        return grid, [self.value(value, scope) for value in values]

    def value(self, value: SSAValue, scope: Values) -> Any:
        if value not in scope:
            op = value.owner
            assert isinstance(op, Operation)
            scope.update(zip(op.results, self._results(op, scope)))
        return scope[value]

    def _results(self, op: Operation, scope: Values) -> Sequence[Any]:
        match op:
            case ranges.SizeOp():
                return [np.asarray(self._range_size(op))]
            case ranges.ExtentOp():
                return [np.asarray(self._symbolic_size(op))]
            case ranges.ReadOp() | stream.ReadOp():
                return [self._read(op, scope)]
            case collapse.ReduceOp():
                return self._reduce(op, scope)
            case scf.ForOp():
                carried = [self.value(value, scope) for value in op.iter_args]
                for index in range(*(int(self.value(v, scope)) for v in (op.lb, op.ub, op.step))):
                    carried = self._run(op.body.block, [np.asarray(index), *carried], scope)
                return carried
        result = None
        if len(op.results) == 1 and (folding.is_exact(op) or not self.exact):
            result = folding.fold(op, [self.value(operand, scope) for operand in op.operands])
        if result is None:
            raise NotConstant(f"'{op.name}' runs only with the program", op)
        return [result]

    def _range_size(self, op: ranges.SizeOp) -> int:
        if declaration_of(op.parameter).extents or is_stream(op.parameter):
            message = f"the size of '{op.label.data}' differs between the members of a mapped call"
            raise CompileError("range", message, span_of(op))
        size = int(self.parameter(op.parameter))
        if size < 1:
            message = f"the range '{op.label.data}' has size {size}, and must not be empty"
            raise CompileError("range", message, span_of(op))
        limits.RANGE_SIZE.check(size, span_of(op))
        return size

    def _symbolic_size(self, op: ranges.ExtentOp) -> int:
        users = [use.operation for use in op.result.uses]
        for user in users:
            if isinstance(user, ranges.Declaration):
                for use in user.results[0].uses:
                    if isinstance(use.operation, stream.InputOp):
                        raise NeedsInput(use.operation.label.data, "shape", op)
        for user in users:
            if isinstance(user, ranges.AgreeOp) and user.lhs is not op.result:
                return self.size(user.lhs)
        hint = f"declare it, as in 'range {op.label.data} = 8;'"
        raise CompileError("name", f"unknown range '{op.label.data}'", span_of(op), hint=hint)

    def _zeros(self, variable: SSAValue) -> Array:
        shape = [self.size(extent) for extent in declaration_of(variable).extents]
        dtype = dtype_of(element_of(variable))
        steps = math.prod(shape) // _ELEMENTS_PER_STEP
        limits.EVALUATION.check(steps, span_of(declaration_of(variable)))
        return np.zeros(shape, dtype)

    def parameter(self, variable: SSAValue) -> Array:
        """The value of a parameter, or inside a loop, of a stream in this iteration."""
        if variable in self.known:
            return self.known[variable]
        if variable in self._pending:
            cycle = self._pending[self._pending.index(variable) :]
            if self.exact or not any(declaration_of(v).extents for v in cycle):
                raise _needs_itself(cycle)
            return self._guesses.setdefault(variable, self._zeros(variable))
        self._pending.append(variable)
        try:
            count, value = len(self.known), self._define(variable)
            if variable in self._guesses:
                value = self._settle(variable, value, count)
            self.known[variable] = value
        finally:
            self._pending.pop()
            self._guesses.pop(variable, None)
        return value

    def _settle(self, variable: SSAValue, value: Array, sure: int) -> Array:
        """Of a recurrence, each round gets one more element right. `sure` counts what was known."""
        for _ in range(value.size + 1):
            while len(self.known) > sure:
                self.known.popitem()
            if value.tobytes() == self._guesses[variable].tobytes():
                # Once more, for the errors that a guess must not raise.
                self.known[variable] = self._guesses.pop(variable)
                return self._define(variable)
            self._steps += value.size // _ELEMENTS_PER_STEP
            self._step(declaration_of(variable))
            self._guesses[variable] = value
            value = self._define(variable)
        raise _needs_itself([variable])

    def _define(self, variable: SSAValue) -> Array:
        equations: dict[stream.EquationOp, None] = {}
        for op in (use.operation for use in variable.uses):
            if isinstance(op, stream.InputOp):
                raise NeedsInput(op.label.data, "value", declaration_of(variable))
            if isinstance(op, ranges.FillOp):
                return filled_value(op).reshape(self._zeros(variable).shape)
            if isinstance(op, stream.CarryOp) and op.final is variable:
                return self._loop(op)
            if isinstance(op, ranges.WriteOp) and (equation := enclosing(op, stream.EquationOp)):
                equations[equation] = None
        scope: Values = {variable: self._zeros(variable)}
        for equation in equations:
            for member in self._space(equation, equation.members, scope):
                # A lone definition holds wherever it stands: it may size a range in a branch.
                if len(equations) == 1 or self._taken(equation, member):
                    self._run(equation.body.block, member, scope)
        result: Array = scope[variable]
        return result

    def _taken(self, op: Operation, member: Sequence[Any]) -> bool:
        nest = [op, *itertools.takewhile(lambda a: isinstance(a, stream.BranchOp), ancestors(op))]
        for inner, branch in reversed(list(itertools.pairwise(nest))):
            assert isinstance(branch, stream.BranchOp)
            if is_stream(branch.selector) and enclosing(branch, stream.LoopOp) is None:
                continue
            selector = self.parameter(branch.selector)
            if (
                branch.cases[int(selector[tuple(member[: selector.ndim])])]
                is not inner.parent_region()
            ):
                return False
        return True

    def _loop(self, wanted: stream.CarryOp) -> Array:
        loop = wanted.parent_op()
        assert isinstance(loop, stream.LoopOp)
        if self.exact or loop.members:
            raise NotConstant("it comes from a loop in a mapped call", loop)
        own = [op.result for op in loop.walk() if isinstance(op, stream.VariableOp)]
        values = {carry: self.parameter(carry.start) for carry in loop.carries}
        while True:
            self._step(loop)
            self.known.update({carry.current: value for carry, value in values.items()})
            values = {carry: self.parameter(carry.update) for carry in values}
            again = self.parameter(loop.condition)
            for variable in own:
                self.known.pop(variable, None)
            if not again:
                return values[wanted]

    def _step(self, at: Operation) -> None:
        self._steps += 1
        limits.EVALUATION.check(self._steps, span_of(at))

    def _space(self, at: Operation, extents: Sequence[SSAValue], scope: Values) -> Any:
        sizes = [int(np.max(self.value(extent, scope))) for extent in extents]
        limits.EVALUATION.check(self._steps + math.prod(sizes), span_of(at))
        return ([np.asarray(i) for i in point] for point in np.ndindex(*sizes))

    def _run(self, block: Block, arguments: Sequence[Any], outer: Values) -> list[Any]:
        """Run a block, and give what its terminator yields."""
        scope = dict(outer)
        scope.update(zip(block.args, arguments))
        for op in block.ops:
            match op:
                case ranges.MapOp():
                    sizes = [int(self.value(extent, scope)) for extent in op.extents]
                    self._run(op.body.block, np.ix_(*map(np.arange, sizes)), scope)
                case ranges.WriteOp():
                    if op.variable in scope:
                        at = tuple(self.value(index, scope) for index in op.indices)
                        _assign(scope[op.variable], at, self.value(op.value, scope))
                case ranges.CheckOp():
                    if not np.all(self.value(op.ok, scope)) and not self._guesses:
                        what = op.message.data.split(":")[0].replace("{}", "a value")
                        raise NotConstant(f"working it out fails: {what}", op)
                case collapse.YieldOp() | scf.YieldOp():
                    return [self.value(operand, scope) for operand in op.operands]
                case _ if len(op.results) == 0 or isinstance(op, ranges.ArrayOp):
                    raise NotConstant("it comes from a kernel or a transform", op)
                case _:
                    self.value(op.results[0], scope)
        return []

    def _reduce(self, op: collapse.ReduceOp, scope: Values) -> list[Any]:
        (operator,), (type,) = op.operators, op.result_types
        total = np.asarray(accumulators.start(operator, type)).astype(dtype_of(type))
        name = (
            f"complex.{operator}"
            if total.dtype.kind == "c"
            else accumulators.op_name(operator, type)
        )
        for point in self._space(op, op.extents, scope):
            self._step(op)
            total = folding.apply(name, [total, *self._run(op.body.block, point, scope)], type)
        return [total]

    def _read(self, op: ranges.ReadOp | stream.ReadOp, scope: Values) -> Any:
        if isinstance(op, stream.ReadOp) and (op.time or not enclosing(op, stream.LoopOp)):
            raise NotConstant("it depends on the history of a stream", op)
        array = self.parameter(op.variable)
        indices = [self.value(index, scope) for index in op.indices]
        inside = np.asarray(True)
        for index, size in zip(indices, array.shape):
            inside = inside & (index >= 0) & (index < size)
        is_safe = np.all(inside if op.guard is None else inside | ~self.value(op.guard, scope))
        if not is_safe and not self._guesses:
            raise NotConstant(f"an index of '{name_of(op.variable)}' is out of bounds", op)
        picked = np.asarray(array[tuple(np.where(inside, index, 0) for index in indices)])
        return _values(picked, element_of(op.variable))


def _needs_itself(cycle: Sequence[SSAValue]) -> CompileError:
    names = [name_of(variable) for variable in cycle]
    message = f"'{names[0]}' needs itself: {' -> '.join([*names, names[0]])}"
    return CompileError("causality", message, span_of(declaration_of(cycle[0])))


def _values(array: Array, element: Any) -> Any:
    if array.dtype.names:
        return tuple(_values(array[name], field) for name, field in element.items())
    return array.astype(dtype_of(signless(element)))


def _assign(array: Array, at: tuple[Any, ...], value: Any) -> None:
    if array.dtype.names:
        for name, field in zip(array.dtype.names, value):
            _assign(array[name], at, field)
    else:
        array[at] = value.astype(array.dtype)
