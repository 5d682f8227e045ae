"""Moves calls out of expressions: each argument and each result becomes a variable."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from idea.base.diagnostics import CompileError
from idea.frontend import ctypes
from idea.frontend.expressions import Apply, Binary, Braces, Expr, Name, Unary
from idea.frontend.idea import model
from idea.frontend.idea.model import Range, Variable, free_ranges
from idea.frontend.idea.parse import syntax
from idea.frontend.idea.resolve.expressions import Expressions, check_arity


@dataclass(frozen=True)
class Variant:
    """What a call site changes about the function that it calls, before types are known."""

    dynamic: frozenset[tuple[int, int]] = frozenset()
    """The inputs, each with an axis, that are variable arrays."""
    guarded: bool = False


@dataclass
class Argument:
    value: Expr
    whole: list[Range]
    """The ranges that the function takes whole."""
    bare: bool


@dataclass
class Calls:
    function: Callable[[syntax.Function, Variant, Apply], model.Function]
    """Resolves a function for one variant."""
    header: Callable[[Expressions, Name], syntax.Function]

    def first_result(self, expressions: Expressions, call: Apply) -> Expr:
        return self.results(expressions, call, [None])[0]

    def results(
        self, expressions: Expressions, call: Apply, lefts: Sequence[list[Range] | None]
    ) -> list[Expr]:
        """Reads of a call's first results. `lefts` has each target's ranges, if it has a target."""
        assert isinstance(call.base, Name)
        header = self.header(expressions, call.base)
        check_arity(header.name, len(header.inputs), call)
        if len(lefts) > len(header.outputs):
            count = len(header.outputs)
            message = f"'{header.name}' has {count or 'no'} output{'s' * (count != 1)}"
            raise CompileError("type", message, call.span)
        inner = replace(expressions, polling=False)
        arguments = [
            _argument(inner, node, formal, header.name)
            for node, formal in zip(call.arguments, header.inputs)
        ]
        statement = self._statement(inner, call, header, arguments)
        return [
            _read_result(expressions, statement, position, arguments, left)
            for position, left in enumerate(lefts)
        ]

    def _statement(
        self,
        expressions: Expressions,
        call: Apply,
        header: syntax.Function,
        arguments: Sequence[Argument],
    ) -> model.Call:
        place, span = expressions.place, call.span
        dynamic = frozenset(
            (position, axis)
            for position, argument in enumerate(arguments)
            for axis, over in enumerate(argument.whole)
            if over.slack is not None
        )
        callee = self.function(header, Variant(dynamic), call)
        mapped_over = [r for a in arguments for r in free_ranges(a.value) if r not in a.whole]
        guard = _guard(expressions, arguments, mapped_over, call)
        guarded = guard is not None and _may_fail(callee) and not _may_change_rate(callee)
        if guarded:
            callee = self.function(header, Variant(dynamic, guarded=True), call)
        # With a stream for a guard, a call on parameters alone must fail per token, not once.
        guards_all = guarded and _is_pointwise(callee)
        guards = [guard if guards_all or _can_fail(a.value) else None for a in arguments]
        guard_ranges = free_ranges(guard) if guarded or any(guards) else []
        members = list(dict.fromkeys([*place.members, *mapped_over, *guard_ranges]))

        variables, mapped = list[Variable](), list[int]()

        def pass_value(name: str, value: Expr, whole: list[Range], guard: Expr | None) -> Variable:
            is_mapped = bool(place.members) or not set(free_ranges(value, guard)) <= set(whole)
            over = [*members, *whole] if is_mapped else whole
            variable = place.scope.new_variable(f"{header.name}.{name}", value.span, over)
            equation = place.define(variable, value, value.span)
            # An argument made of parameters stays one, so that it can size the function's ranges.
            equation.selectors, equation.guard = [], guard
            equation.anchor = expressions.parts.anchor = expressions.parts.anchor or variable
            if is_mapped:
                mapped.append(len(variables))
                variable.padded = any(r.slack for r in members)
            variables.append(variable)
            return variable

        for argument, formal, own_guard in zip(arguments, callee.inputs, guards):
            variable = pass_value(formal.name, argument.value, argument.whole, own_guard)
            variable.declared, variable.stream = formal.declared, formal.stream
        for position, axis in sorted(dynamic):
            variable = variables[position]
            variables.append(
                variable.slack[len(variable.dimensions) - len(arguments[position].whole) + axis]
            )
        if guarded and guard is not None:
            pass_value("guard", Unary(span, "!", Unary(span, "!", guard)), [], None)

        results = [
            Variable(
                f"{header.name}.{out.name}",
                span,
                [*members, *out.dimensions],
                loop=place.scope.loop,
            )
            for out in model.with_slack(callee.outputs)
        ]
        statement = model.Call(
            span,
            callee,
            variables,
            members,
            mapped,
            results,
            list(place.selectors),
            place.scope.loop,
        )
        place.statements.append(statement)
        return statement


def _argument(expressions: Expressions, node: Expr, formal: syntax.Target, name: str) -> Argument:
    rank = len(formal.dimensions)
    meaning = expressions.place.scope.find(node.name) if isinstance(node, Name) else None
    if isinstance(meaning, Variable) and meaning.dimensions:
        if len(meaning.dimensions) != rank:
            message = (
                f"'{meaning.name}' has rank {len(meaning.dimensions)},"
                f" and the input '{formal.name}' of '{name}' has rank {rank}"
            )
            raise CompileError("range", message, node.span, hint="index it to map the call over it")
        # A square array may have one range for two dimensions, and each needs its own index.
        ranges = meaning.dimensions
        whole = [
            r if r not in ranges[:axis] else _twin(expressions, r) for axis, r in enumerate(ranges)
        ]
        return Argument(model.read_whole(meaning, node.span, whole), whole, bare=True)
    value = expressions.resolve(node)
    if rank == 0:
        return Argument(value, [], bare=False)
    reads = [n for n in value.walk() if isinstance(n, model.Read) and len(n.indices) >= rank]
    plain = (_plain(read.indices[-rank:]) for read in reads)
    whole = next((ranges for ranges in plain if len(ranges) == rank), [])
    if not whole and not (reads and reads[0] is value):
        whole = free_ranges(value)[-rank:]
    if not whole and not reads:
        message = f"the input '{formal.name}' of '{name}' is an array, but this is a single value"
        hint = "gather a stream's tokens into frames, as in 'range n = 8; frame[n] = x(n);'"
        if isinstance(node, Braces):
            hint = "give the table a name first, as in 'h[k] = {1, 2, 3};', and pass 'h[k]'"
        raise CompileError("range", message, node.span, hint=hint)
    if len(whole) != rank:
        message = (
            f"the input '{formal.name}' of '{name}' is an array,"
            f" so the last {rank} of the argument's indices must be plain ranges"
        )
        raise CompileError(
            "range", message, node.span, hint="give the array a name of its own first"
        )
    return Argument(value, whole, bare=False)


def _twin(expressions: Expressions, original: Range) -> Range:
    size = model.RangeSize(original.span, original, greatest=True)
    twin = expressions.place.scope.new_range(original.name, original.span, size)
    twin.slack = original.slack
    return twin


def _plain(indices: Sequence[Expr]) -> list[Range]:
    return list(dict.fromkeys(i.range for i in indices if isinstance(i, model.RangeValue)))


def _guard(
    expressions: Expressions,
    arguments: Sequence[Argument],
    mapped_over: Sequence[Range],
    call: Apply,
) -> Expr | None:
    """What must hold for a run error in the call to count."""
    span, outer = call.span, expressions.place.scope.function.guard
    tests: list[Expr] = [model.Read(span, outer, [])] if outer is not None else []
    taken_whole = {r for argument in arguments for r in argument.whole}
    if expressions.guard is not None and taken_whole.isdisjoint(free_ranges(expressions.guard)):
        tests.append(expressions.guard)
    # A call is mapped over all of a dynamic range, the unused end too.
    for over in dict.fromkeys(r for r in mapped_over if r.slack is not None):
        tests.append(Binary(span, "<", model.RangeValue(span, over), model.RangeSize(span, over)))
    while len(tests) > 1:
        tests[:2] = [Binary(span, "&&", tests[0], tests[1])]
    return tests[0] if tests else None


def _read_result(
    expressions: Expressions,
    call: model.Call,
    position: int,
    arguments: Sequence[Argument],
    left: list[Range] | None,
) -> Expr:
    callee, result = call.callee, call.results[position]
    output = callee.outputs[position]
    passed = {
        formal: (actual, argument.bare)
        for variable, argument in zip(callee.inputs, arguments)
        for formal, actual in zip(variable.dimensions, argument.whole)
    }
    indices: list[Range | None] = []
    for over in output.dimensions:
        actual, bare = passed.get(over, (None, False))
        usable = output.dimensions.count(over) == 1 and not (
            bare and left is not None and actual not in left
        )
        indices.append(actual if usable else None)
    unbound = [axis for axis, over in enumerate(indices) if over is None]
    spare = [r for r in left or () if r not in indices and r not in call.members]
    if len(spare) < len(unbound):
        message = (
            f"the output '{output.name}' of '{callee.name}' is an array with a size of its own"
        )
        remedy = "make the call the whole right side" if left is None else "index the left side"
        spelled = "".join(f"[{over.name}]" for over in output.dimensions)
        hint = f"{remedy}, as in 'v{spelled} = {callee.name}(...);'"
        raise CompileError("range", message, call.span, hint=hint)
    for axis, over in zip(unbound, spare[len(spare) - len(unbound) :]):
        indices[axis] = over
        call.agreements.append((result, len(call.members) + axis, over))
        if axis in output.slack:
            _bind_dynamic(expressions, call, result, output.slack[axis], axis, over)
    over_all = [*call.members, *(r for r in indices if r is not None)]
    return replace(model.read_whole(result, call.span, over_all), or_zero=expressions.polling)


def _bind_dynamic(
    expressions: Expressions,
    call: model.Call,
    result: Variable,
    slack: Variable,
    axis: int,
    over: Range,
) -> None:
    """A result that is a variable array gives its length to the range on the left."""
    if call.members:
        message = f"a mapped call of '{call.callee.name}' cannot give a variable array"
        raise CompileError("range", message, call.span)
    returned = call.results[model.with_slack(call.callee.outputs).index(slack)]
    if over.slack is None:
        message = f"'{call.callee.name}' gives a variable array, but '{over.name}' has a fixed size"
        hint = "use a range that is not declared: it takes its size from the call"
        raise CompileError("range", message, call.span, hint=hint)
    result.slack[axis], result.dimensions[axis] = returned, over
    if over.literal is None and over.size is None and over.axis_of is None:
        expressions.place.define(over.slack, model.Read(call.span, returned, []), call.span)


def _can_fail(root: Expr) -> bool:
    for node in root.walk():
        if isinstance(node, Binary) and node.operator in ("/", "%", "`"):
            if not (isinstance(node.right, model.Literal) and node.right.value):
                return True
        elif isinstance(node, model.Read):
            if len(_plain(node.indices)) != len(node.indices):
                return True
        elif isinstance(node, model.Builtin) and node.name == "constrain":
            return True
    return False


def _equations(function: model.Function) -> list[model.Equation]:
    """Those of the function and of all that it calls."""
    found, pending, seen = list[model.Equation](), [function], {function}
    while pending:
        for statement in model.walk(pending.pop().body):
            if isinstance(statement, model.Equation):
                found.append(statement)
            elif isinstance(statement, model.Call) and statement.callee not in seen:
                seen.add(statement.callee)
                pending.append(statement.callee)
    return found


def _time_indices(function: model.Function) -> list[Expr]:
    nodes = (node for equation in _equations(function) for node in equation.value.walk())
    return [node.time for node in nodes if isinstance(node, model.Read) and node.time is not None]


def _may_fail(function: model.Function) -> bool:
    return any(e.operator == "/=" or _can_fail(e.value) for e in _equations(function))


def _may_change_rate(function: model.Function) -> bool:
    """A guard has one token per firing of the caller, so it cannot guard such a function."""

    def never_positive(time: Expr) -> bool:
        if isinstance(time, Binary) and time.operator == "-":
            return never_positive(time.left)
        is_zero = isinstance(time, model.Literal) and time.type == ctypes.INT and not time.value
        return is_zero or (isinstance(time, Unary) and time.operator == "-")

    emits = any(equation.time for equation in _equations(function))
    return emits or not all(map(never_positive, _time_indices(function)))


def _is_pointwise(function: model.Function) -> bool:
    """Whether no input can be needed at compile time."""
    callees = [s.callee for s in model.walk(function.body) if isinstance(s, model.Call)]
    sized = any(r.size is not None for r in function.ranges)
    return not sized and not _time_indices(function) and all(map(_is_pointwise, callees))
