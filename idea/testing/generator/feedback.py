"""Feedback: a variable is promised, any statements read its past, and then it is defined."""

from dataclasses import replace

from idea.frontend.ctypes import INT
from idea.testing.generator import equations
from idea.testing.generator.draft import Scope, Site
from idea.testing.generator.model import Variable


def feedback(scope: Scope) -> bool:
    draft, anchor = scope.draft, scope.anchor()
    if not (anchor and anchor.rate) or anchor.pending or anchor.is_variable_array:
        return False
    rate, factor = anchor.rate, 1
    if not (scope.lockstep or scope.period or rate.clock) and draft.one_in(4):
        factor = draft.pick((2, 3, 4))
        rate = replace(rate, tokens=rate.tokens / factor)
    site = Site(scope, rate, anchor, [])
    variable = equations.promise(site, equations.shape(site))
    past = replace(variable, pending=True)
    scope.variables.append(past)

    outer_period, scope.period = scope.period, rate.tokens
    first_new = len(scope.defined)
    if factor > 1:
        draft.note("multi-rate feedback")
        _interpolate(scope, past, factor)
    scope.write(draft.weighted({0: 4, 1: 2, 2: 1}))
    scope.period = outer_period

    between = [v for v in scope.defined[first_new:] if v.rate and v in scope.variables]
    between = [v for v in between if site.can_read(v)]
    is_mutual = bool(between) and variable.name in draft.read
    value = equations.fulfil(site, variable, between[-1] if is_mutual else past)
    draft.note(*["mutual feedback"] * is_mutual, *["array feedback"] * bool(variable.dimensions))
    # What stays unknown on a feedback path is inferred as `int`.
    type = "" if variable.type == value.type == INT else f"{variable.type} "
    scope.statements.append(f"{type}{variable.indexed()} = {value.text};")
    scope.define(variable)
    return True


def _interpolate(scope: Scope, slow: Variable, factor: int) -> None:
    assert slow.rate
    time = scope.new_range(factor)
    faster = replace(slow.rate, tokens=slow.rate.tokens * factor)
    equations.write(scope.site(slow, [time]), (), time=time, rate=faster)
