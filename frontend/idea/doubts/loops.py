"""Habits of C that mean something else in a loop."""

from collections.abc import Iterator
from functools import cache

from idea.base.diagnostics import CompileError
from idea.frontend.expressions import Binary, Expr, Ternary
from idea.frontend.idea import model
from idea.frontend.idea.infer.inference import Instance
from idea.frontend.idea.model import Variable
from idea.frontend.sources import Sources

_OPERATORS_OF_C = ("+=", "-=", "*=", "/=", "&=", "|=", "^=")


def check_locals(function: model.Function, sources: Sources) -> None:
    """An equation in a body updates only what that loop's header starts."""
    equations = [e for e in model.equations(function.body) if e.target.loop and not e.target.hidden]
    read = {v for s in model.walk(function.body) if equations for v in model.variables_read(s)}
    for equation in equations:
        local, outer = equation.target, equation.target.hides
        name = model.spelled(local)
        hint = f"to update it, give it its first value in the header: 'for ({name} = ..., ...'"
        if outer and outer.loop:
            hint = f"to update it, start it in this loop's header too: 'for ({name} = {name}, ...'"
        nodes = equation.value.walk() if outer else _unconditional(equation.value)
        if (outer or not equation.members) and any(_is_own(node, equation) for node in nodes):
            message = f"'{local.name}' needs itself: {name} -> {name}"
            why = "it is local to the loop, so it has no value from an earlier iteration"
            notes = [(outer.span, f"it hides this '{local.name}'")] if outer else []
            raise CompileError(
                "causality", message, equation.span, notes=[*notes, (None, why)], hint=hint
            )
        if outer is not None and (local not in read or _is_never_updated(outer, function)):
            message = f"this '{local.name}' is local to its loop, so the outer one is not updated"
            sources.warn(message, equation.span, hint)


def _is_own(node: Expr, equation: model.Equation, variable: Variable | None = None) -> bool:
    """Whether it reads the very element that the equation sets."""
    if not isinstance(node, model.Read) or node.variable is not (variable or equation.target):
        return False
    indices = [[i.range] if isinstance(i, model.RangeValue) else [] for i in node.indices]
    return node.time is None and indices == equation.indices


def _unconditional(root: Expr) -> Iterator[Expr]:
    pending = [root]
    while pending:
        yield (node := pending.pop())
        if isinstance(node, Ternary):
            pending.append(node.condition)
        elif isinstance(node, Binary) and node.operator in ("&&", "||"):
            pending.append(node.left)
        else:
            pending += node.children()


def _is_never_updated(variable: Variable, function: model.Function) -> bool:
    """Of an iteration variable. The equation that keeps its value has the place of its start."""
    carries = variable.loop.carries if variable.loop else []
    update = next((carry.update for carry in carries if carry.current is variable), None)
    updates = (e for e in model.equations(function.body) if e.target is update)
    return update is not None and all(equation.span == variable.span for equation in updates)


def check_collapses(function: model.Function, sources: Sources) -> None:
    """In C, `+=` adds to what is there."""
    for loop in (s for s in model.walk(function.body) if isinstance(s, model.Loop)):
        inside = list(model.equations(loop.body))
        tested = {v for e in inside if e.target is loop.condition for v in model.variables_read(e)}
        for carry in loop.carries:
            starts = [e for e in model.equations(function.body) if e.target is carry.start]
            # What ends a loop, or started as the same collapse, is meant to be made afresh.
            if tested & {carry.current, carry.update}:
                continue
            is_read = any(
                carry.current in model.variables_read(e)
                for e in inside
                if e.span != carry.current.span
            )
            for update in (e for e in inside if e.target is carry.update and e.collapsed):
                if update.operator == starts[0].operator:
                    continue
                if is_read and update.operator not in _OPERATORS_OF_C:
                    continue
                if not any(_is_own(node, update, carry.current) for node in update.value.walk()):
                    _warn_of_collapse(update, sources)


def _warn_of_collapse(update: model.Equation, sources: Sources) -> None:
    old, operator = model.spelled(update.target), update.operator.removesuffix("=")
    new = old.replace(update.target.name, "part", 1) if not update.target.families else "part"
    collapse = {"-": "+", "/": "*"}.get(operator, operator)
    joined = {">?": f"max({old}, {new})", "<?": f"min({old}, {new})"}.get(
        operator, f"{old} {operator} {new}"
    )
    message = f"'{update.operator}' is a collapse, so it leaves out the old value of '{old}'"
    hint = (
        f"to keep it, write '{new} {collapse}= ...; {old} = {joined};',"
        f" and to replace it, '{new} {update.operator} ...; {old} = {new};'"
    )
    sources.warn(message, update.span, hint)


def check_calls(instance: Instance, sources: Sources) -> None:
    """A filter that is called in a loop has no history from the tokens before."""
    function = instance.function
    calls = [c for c in instance.callees if c.loop in instance.firing and _has_history(c.callee)]
    values = {e.target: e.value for e in model.equations(function.body)} if calls else {}

    def is_stream(variable: Variable) -> bool:
        return variable in instance.facts and instance.facts[variable].stream

    for call in calls:
        assert call.loop is not None
        starts = {carry.current: carry.start for carry in call.loop.carries}
        nodes = (node for a in call.arguments if a in values for node in values[a].walk())
        reads = [n for n in nodes if isinstance(n, model.Read)]
        tokens = [
            read
            for read in reads
            if is_stream(source := starts.get(read.variable, read.variable)) and not source.loop
        ]
        in_series = any(read.variable in starts for read in tokens)
        in_parallel = bool(tokens) and any(map(_moves, reads))
        # One that steps through a frame wants its history to move with the iterations.
        if (in_series or in_parallel) and not any(map(_moves, tokens)):
            name = call.callee.name
            message = f"the history of '{name}' is cleared whenever the loop starts, at each token"
            hint = (
                "map the call over a range: in series it is"
                f" '[s]v = {name}(s == 0 ? x : [s - 1]v, ...); y = [#s - 1]v;'"
            )
            sources.warn(message, call.span, hint)


def _moves(read: model.Read) -> bool:
    inner = (node for node in read.walk() if node is not read)
    return any(isinstance(node, model.Read) and node.variable.loop for node in inner)


def _has_history(callee: model.Function) -> bool:
    @cache
    def delays(function: model.Function) -> bool:
        nodes = (n for e in model.equations(function.body) for n in e.value.walk())
        calls = (s for s in model.walk(function.body) if isinstance(s, model.Call) and not s.loop)
        return any(
            isinstance(n, model.Read) and n.time and not n.variable.loop for n in nodes
        ) or any(delays(call.callee) for call in calls)

    return delays(callee)
