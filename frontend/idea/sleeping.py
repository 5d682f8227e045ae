"""Decides when a program without stream inputs may sleep.

Each pending `wait` asks to be woken at its deadline. Whatever could make the next firing differ
from this one asks to be woken at once: a transition, or a statement in the body of a state that
has an effect or reads something that changes by itself.
"""

from collections.abc import Iterable

from idea.frontend.ctypes import DINT
from idea.frontend.idea import model
from idea.frontend.idea.builtins import TIMERS_FILE
from idea.frontend.idea.model import Function, Statement, Variable
from idea.frontend.idea.resolve.machines import own_statements


def plan_sleep(top: Function) -> None:
    functions = _reachable(top)
    timers = [function for function in functions if function.span.file == TIMERS_FILE]
    if any(variable.stream for variable in top.inputs):
        # Its inputs set its pace.
        for statement in (s for timer in timers for s in model.walk(timer.body)):
            for body in model.bodies(statement):
                body[:] = [inner for inner in body if not isinstance(inner, model.Wake)]
    elif any(timer.name == "wait" for timer in timers):
        changing = _changing(functions)
        for state in [
            s for f in functions for s in model.walk(f.body) if isinstance(s, model.State)
        ]:
            _mark_busy(state.body, changing, in_section=False)


def _reachable(top: Function) -> list[Function]:
    found = {top: None}
    for function in (pending := [top]):
        callees = (s.callee for s in model.walk(function.body) if isinstance(s, model.Call))
        fresh = [callee for callee in dict.fromkeys(callees) if callee not in found]
        found.update(dict.fromkeys(fresh))
        pending += fresh
    return list(found)


def _changing(functions: Iterable[Function]) -> set[Variable]:
    """The variables that can change while every machine stays in its state and no wait ends."""
    changing: set[Variable] = set()
    sources: list[tuple[list[Variable], list[Variable]]] = []
    for function in functions:
        is_wait = function.span.file == TIMERS_FILE and function.name == "wait"
        # What a machine sets is judged where it is set: the machine says itself when it is busy.
        for statement in model.walk(function.body) if not is_wait else ():
            if isinstance(statement, model.Call):
                sources += [
                    ([a], [formal])
                    for a, formal in zip(statement.arguments, statement.callee.inputs)
                ]
                sources += [([o], [r]) for o, r in zip(statement.callee.outputs, statement.results)]
            elif isinstance(statement, model.Foreign):
                sources.append((statement.inputs, statement.outputs))
                changing.update(statement.outputs if statement.is_kernel else ())
            elif isinstance(statement, model.Loop):
                sources += [([c.start, c.update], [c.current, c.final]) for c in statement.carries]
        for statement in own_statements(function.body) if not is_wait else ():
            if isinstance(statement, model.Equation):
                sources.append(
                    ([*model.variables_read(statement), *statement.selectors], [statement.target])
                )
                if model.changes_by_itself(statement.value):
                    changing.add(statement.target)
    while fresh := [
        v
        for reads, writes in sources
        if not changing.isdisjoint(reads)
        for v in writes
        if v not in changing
    ]:
        changing.update(fresh)
    return changing


def _acts(function: Function) -> bool:
    """Whether it has an effect outside its machines."""
    return any(_has_effect(statement) for statement in own_statements(function.body))


def _has_effect(statement: Statement) -> bool:
    if isinstance(statement, model.Call):
        return _acts(statement.callee)
    return isinstance(statement, model.Print) or (
        isinstance(statement, model.Foreign) and statement.is_kernel
    )


def _mark_busy(body: list[Statement], changing: set[Variable], in_section: bool) -> None:
    def is_busy(statement: Statement) -> bool:
        if isinstance(statement, model.Transition):
            return True
        if in_section:
            return False
        if isinstance(statement, model.Loop):
            return any(map(is_busy, own_statements(statement.body)))
        moves = isinstance(statement, model.Equation) and model.changes_by_itself(statement.value)
        return (
            moves
            or _has_effect(statement)
            or not changing.isdisjoint(model.variables_read(statement))
        )

    for statement in body:
        if isinstance(statement, model.Branch | model.Section):
            for inner in model.bodies(statement):
                _mark_busy(inner, changing, in_section or isinstance(statement, model.Section))
    if (busy := next(filter(is_busy, body), None)) is not None:
        body.append(model.Wake(busy.span, model.Literal(busy.span, 0, DINT)))
