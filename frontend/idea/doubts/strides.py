"""A time index that steps through more tokens than its equation consumes."""

import itertools
import operator
from collections.abc import Callable, Mapping
from contextlib import suppress

from idea.frontend.expressions import Binary, Expr, Unary
from idea.frontend.idea import model
from idea.frontend.idea.model import Range, Variable
from idea.frontend.idea.parse import syntax
from idea.frontend.sources import Sources

_OPERATORS: dict[str, Callable[[int, int], int]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul},
    "/": lambda a, b: abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1),
}
_MOST_RANGES = 6


class _UnknownError(Exception):
    """The value is not made of literals by sums, products and quotients."""


class _Constants:
    """Of one function, for one call."""

    def __init__(self, function: model.Function, known: Mapping[Variable, int]) -> None:
        self.known = dict(known)
        self._equations: dict[Variable, list[model.Equation]] = {}
        for equation in model.equations(function.body):
            self._equations.setdefault(equation.target, []).append(equation)

    def of_variable(self, variable: Variable) -> int:
        if variable not in self.known:
            # Taking them out ends a cycle.
            equations = self._equations.pop(variable, [])
            whole = variable.declared is None or variable.declared.kind == "integer"
            if len(equations) != 1 or equations[0].operator != "=" or not whole:
                raise _UnknownError
            self.known[variable] = self.value(equations[0].value, {})
        return self.known[variable]

    def size(self, over: Range) -> int:
        if over.literal is None and (over.size is None or over.slack is not None):
            raise _UnknownError
        return over.literal or self.of_variable(over.size)  # type: ignore[arg-type]

    def value(self, node: Expr, point: Mapping[Range, int]) -> int:
        match node:
            case model.Literal(value=int(number)):
                return number
            case model.RangeValue() if node.range in point:
                return point[node.range]
            case model.RangeSize():
                return self.size(node.range)
            case model.Read(indices=[], time=None):
                return self.of_variable(node.variable)
            case syntax.Cast() if node.type.kind == "integer":
                return self.value(node.operand, point)
            case Unary(operator="-"):
                return -self.value(node.operand, point)
            case Binary() if node.operator in _OPERATORS:
                left, right = self.value(node.left, point), self.value(node.right, point)
                if (right or node.operator != "/") and max(abs(left), abs(right)) < 2**31:
                    return _OPERATORS[node.operator](left, right)
        raise _UnknownError

    def all_known(self, variables: list[Variable]) -> dict[Variable, int]:
        for variable in variables:
            with suppress(_UnknownError):
                self.of_variable(variable)
        return {variable: self.known[variable] for variable in variables if variable in self.known}

    def highest(self, time: Expr, fixed: Mapping[Range, int]) -> int:
        """At the ends of its other ranges. One whose size is not known yet counts as 0."""
        free = [over for over in model.free_ranges(time) if over not in fixed]
        if len(free) > _MOST_RANGES:
            raise _UnknownError
        points = (dict(zip(free, ends)) for ends in itertools.product(*map(self._ends, free)))
        return max(self.value(time, {**point, **fixed}) for point in points)

    def _ends(self, over: Range) -> tuple[int, ...]:
        with suppress(_UnknownError):
            return 0, self.size(over) - 1
        return (0,)

    def may_grow(self, time: Expr) -> bool:
        """Whether it rises with a range whose size is not known yet."""
        start = dict.fromkeys(model.free_ranges(time), 0)
        open_ended = (over for over in start if len(self._ends(over)) == 1)
        return any(
            self.value(time, start | {r: 2**20}) > self.value(time, start) for r in open_ended
        )


def check_strides(top: model.Function, sources: Sources) -> None:
    shared = _Constants(top, {}).all_known(top.variables)
    seen, pending = set[object](), [(top, dict[Variable, int]())]
    while pending:
        function, given = pending.pop()
        constants = _Constants(function, shared | given)
        for statement in model.walk(function.body):
            if isinstance(statement, model.Equation):
                _check(statement, constants, sources)
            elif isinstance(statement, model.Call):
                known = constants.all_known(statement.arguments)
                pairs = zip(statement.callee.inputs, statement.arguments)
                passed = {formal: known[actual] for formal, actual in pairs if actual in known}
                # The first few ways of calling it show the mistake, if there is one.
                for key in ((statement.callee, n) for n in range(4 if passed else 1)):
                    if key not in seen:
                        seen.add(key)
                        pending.append((statement.callee, passed))
                        break


def _check(equation: model.Equation, constants: _Constants, sources: Sources) -> None:
    reads: dict[Variable, list[model.Read]] = {}
    for node in equation.value.walk():
        if isinstance(node, model.Read) and node.time is not None:
            reads.setdefault(node.variable, []).append(node)
    left = equation.time[:1] or [over for group in equation.indices for over in group]
    # With calls, other parts of the equation may consume more.
    for variable, same in reads.items() if left and equation.anchor is None else ():
        times = [read.time for read in same if read.time is not None]
        with suppress(_UnknownError):
            if any(map(constants.may_grow, times)):
                continue
            consumed = max(0, *(constants.highest(time, {}) for time in times)) + 1
            strides = [
                (_stride(t, over, constants, bool(equation.time)), r)
                for r, t in zip(same, times)
                for over in left
            ]
            meant, read = max(strides, key=operator.itemgetter(0))
            if 1 < consumed < meant:
                name = variable.name
                message = (
                    f"this index steps through {meant} tokens of '{name}',"
                    f" but a firing consumes only {consumed}"
                )
                hint = (
                    f"the highest index sets the rate: to consume {meant},"
                    f" add '+ (0 ? {name}({meant - 1}) : 0)'"
                )
                sources.warn(message, read.span, None if variable.dimensions else hint)


def _stride(time: Expr, over: Range, constants: _Constants, emits: bool) -> int:
    """How far the index would move if the range went on for another round; 0 unless evenly."""
    if over not in model.free_ranges(time) or (size := constants.size(over)) < 2:
        return 0
    moves = {
        constants.highest(time, {over: size + at}) - constants.highest(time, {over: at})
        for at in (0, 1, size - 1)
    }
    stride = moves.pop() if len(moves) == 1 else 0
    # Frames that start among the earlier tokens are meant to overlap.
    overlaps = constants.highest(time, {over: 0}) < 0 and (stride == size or not emits)
    return 0 if overlaps else stride
