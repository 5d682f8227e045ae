"""`for`, `while` and `do`. A counter bounds every loop, whatever else its condition tests."""

from dataclasses import replace

from idea.frontend.ctypes import INT
from idea.testing.generator import conditionals, equations, expressions, values
from idea.testing.generator.draft import Scope
from idea.testing.generator.model import Grid, Rate, Variable


def loop(scope: Scope) -> bool:
    draft, anchor = scope.draft, scope.anchor()
    outside = scope.site(anchor)
    if outside.room < 4 or (anchor and anchor.is_variable_array):
        return False
    most = draft.integer(1, min(5, outside.room // 2))
    rate = Rate(outside.evaluations * most, draft.name("clock"))
    origin = anchor.origin if anchor else ""
    counter = Variable(draft.name("k"), INT, (), rate, Grid(3), origin=origin)

    carried, starts = list[Variable](), [f"{counter.name} = 0"]
    for _ in range(draft.integer(1, 2)):
        inside = scope.site(counter)
        variable = equations.promise(inside, equations.shape(inside))
        start = equations.fulfil(scope.site(anchor, variable.dimensions), variable)
        starts.append(f"{variable.type} {variable.indexed()} = {start.text}")
        carried.append(variable)
        draft.note(*["array iteration variable"] * bool(variable.dimensions))

    body = scope.inner("loop", outside.rate, rate)
    body.variables += [counter, *carried]
    limit = values.constant(most - draft.one_in(8))
    if draft.one_in(2):
        draft.note("data-dependent loop")
        limit = values.between(draft, body.site(counter).expression(1), most)
    test = f"{counter.name} < {limit}"
    if draft.one_in(4):
        test += f" && {expressions.condition(body.site(counter), 1)}"

    body.write(draft.weighted({0: 2, 1: 2, 2: 1}))
    streams = [v for v in body.variables if v.rate == rate and not v.is_variable_array]
    conditionals.assign(body, streams[-1], carried, may_skip=True)

    keyword, start_text = draft.pick(("for", "while", "do")), ", ".join(starts)
    draft.note(keyword)
    step = f"{counter.name} = {counter.name} + 1"
    if keyword == "for":
        scope.statements.append(f"for ({start_text}; {test}; {step}) {body.block()}")
    else:
        body.statements.append(f"{step};")
        scope.statements.append(
            f"while ({start_text}; {test}) {body.block()}"
            if keyword == "while"
            else f"do ({start_text}) {body.block()} while ({test});"
        )
    for variable in carried:
        scope.define(replace(variable, rate=outside.rate))
    return True
