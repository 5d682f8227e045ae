"""Functions. Each is written where it is first called, to suit the arguments there."""

from collections.abc import Sequence
from dataclasses import replace

from idea.testing.generator import equations, reads, values
from idea.testing.generator.draft import Scope, Site
from idea.testing.generator.model import Function, Range, Rate, Value, Variable


def call(site: Site, depth: int) -> Value | None:
    """In an expression, and so mapped over whatever ranges the arguments use."""
    draft = site.draft
    known = [
        function
        for function in draft.functions
        if site.evaluations <= 2 * function.calls and (site.rate or not function.output.rate)
    ]
    if known and draft.one_in(2):
        draft.note("second call")
        function = draft.pick(known)
        arguments = [_scalar(site, formal, depth) for formal in function.inputs]
        name, output = function.name, function.output
    else:
        if len(site.scope.within) > 1 or draft.fuel < 4:
            return None
        has_state = bool(site.rate) and draft.one_in(2)
        body = new_body(site, Rate(site.evaluations) if has_state else None, lockstep=True)
        arguments = [_argument(site, body, depth) for _ in range(draft.integer(1, 2))]
        formals = tuple(body.variables)
        body.write(draft.integer(0, 2))
        equations.write(body.site(body.anchor()), ())
        output = body.defined[-1]
        name = declare(body, formals, [output])
        if not any(formal.dimensions or formal.type.kind == "struct" for formal in formals):
            draft.functions.append(Function(name, formals, output, site.evaluations))
    draft.note(*["call with state"] * bool(output.rate), *["mapped call"] * bool(site.used))
    return values.call(name, output.type, output.grid, *arguments)


def guarded_call(site: Site, depth: int) -> Value | None:
    """Under `?:`, where its state advances but its run errors may not count."""
    called = call(site, depth)
    if called is None:
        return None
    return values.select(f"{values.real(site.expression(0))} > 0", called, site.expression(0))


def call_statement(scope: Scope) -> bool:
    """As a whole right side: it may have several outputs, give arrays and change the rate."""
    draft, anchor = scope.draft, scope.anchor()
    if len(scope.within) > 1:
        return False
    site = scope.site(anchor)
    is_variable = bool(anchor and anchor.is_variable_array)
    mapped = [site.add_range(9)] if not is_variable and draft.one_in(3) else []
    is_free = bool(site.rate and not (scope.lockstep or scope.period or site.rate.clock))
    inner_rate = Rate(site.rate.tokens) if site.rate else None
    body = new_body(site, inner_rate, lockstep=not is_free)
    body.within += ("mapping",) * len(mapped)
    arguments = list[Value]()
    for _ in range(draft.integer(1, 2)):
        # Each argument reads the anchor, so that every output is tied to its rate.
        own = scope.site(anchor, mapped)
        if anchor and is_variable and len(anchor.dimensions) == 1 and not arguments:
            draft.note("variable array argument")
            body.ranges.append(replace(anchor.dimensions[0], name=draft.name("m"), rate=body.rate))
            add_formal(body, body.ranges[-1:], anchor)
            arguments.append(reads.whole(own, anchor, anchor.dimensions))
        elif anchor and anchor.dimensions and not is_variable and draft.one_in(2):
            arguments.append(_array(own, body, anchor))
        else:
            formal = add_formal(body, ())
            value = equations.using(own, equations.right_side(own, depth=2), mapped)
            arguments.append(values.storable(draft, value, formal.type))
    formals = tuple(body.variables)
    body.write(draft.integer(1, 3))

    def can_return(v: Variable) -> bool:
        is_plain = not (v.is_variable_array or v.families) and v in body.variables
        is_dynamic = bool(v.rate and v.rate.clock)
        return is_plain and (v.rate == inner_rate or (is_free and not (mapped and is_dynamic)))

    if not any(map(can_return, body.defined)):
        equations.write(body.site(formals[0] if inner_rate else None), ())
    outputs = [v for v in body.defined if can_return(v)][-draft.integer(1, 3) :]
    name = declare(body, formals, outputs)
    results = []
    for output in outputs[: len(outputs) - (len(outputs) > 1 and draft.one_in(4))]:
        dimensions = [*mapped, *(_passed_range(scope, over) for over in output.dimensions)]
        rate = site.rate if output.rate == inner_rate else output.rate
        result = equations.result(site, output.type, output.grid, dimensions)
        results.append(replace(result, rate=rate))
        draft.note(*["rate change in a function"] * bool(rate and rate != site.rate))
        draft.note(*["array result"] * bool(output.dimensions))
    draft.note(*["several outputs"] * (len(results) > 1))
    left = ", ".join(result.indexed() for result in results)
    scope.statements.append(f"{left} = {name}({', '.join(a.text for a in arguments)});")
    for result in results:
        scope.define(result)
    return True


def new_body(site: Site, rate: Rate | None, lockstep: bool) -> Scope:
    within = (*site.scope.within, "function")
    return Scope(site.draft, lockstep=lockstep, rate=rate, repeats=site.evaluations, within=within)


def add_formal(body: Scope, dimensions: Sequence[Range], like: Variable | None = None) -> Variable:
    name, type = body.draft.name("a"), like.type if like else values.some_type(body.draft)
    grid = like.grid if like else values.promised_grid(type)
    body.variables.append(Variable(name, type, tuple(dimensions), body.rate, grid, origin=name))
    return body.variables[-1]


def _scalar(site: Site, formal: Variable, depth: int) -> Value:
    return values.storable(site.draft, site.expression(depth), formal.type)


def _argument(site: Site, body: Scope, depth: int) -> Value:
    aggregates = [
        v
        for v in reads.readable(site)
        if (v.dimensions or v.type.kind == "struct") and not v.is_variable_array
    ]
    if aggregates and site.draft.one_in(2):
        return _array(site, body, site.draft.pick(aggregates))
    return _scalar(site, add_formal(body, ()), depth)


def _array(site: Site, body: Scope, variable: Variable) -> Value:
    """Pass the variable's last dimensions whole."""
    draft, most = site.draft, len(variable.dimensions) - variable.families
    taken = variable.dimensions[len(variable.dimensions) - draft.integer(min(most, 1), most) :]
    passed = [site.scope.new_range(over.size) for over in taken]
    header = [Range(f"n_{over.name}", over.size) for over in passed]
    draft.note(*["array argument"] * bool(taken))
    body.ranges += header
    add_formal(body, header, variable)
    # The range passed for a header's range must not index anything else in the same equation.
    site.scope.ranges = [over for over in site.scope.ranges if over not in passed]
    return reads.whole(site, variable, passed)


def _passed_range(scope: Scope, over: Range) -> Range:
    """What indexes a result's dimension: the range passed for it, or any of its size."""
    if over.name.startswith("n_"):
        return Range(over.name.removeprefix("n_"), over.size)
    return scope.new_range(over.size)


def declare(body: Scope, formals: Sequence[Variable], outputs: Sequence[Variable]) -> str:
    name = body.draft.name("f")
    header = ", ".join(f"{'stream ' * bool(v.rate)}{v.type} {v.indexed()}" for v in formals)
    body.draft.declare(f"{', '.join(v.name for v in outputs)} {name}({header}) {body.block()}")
    return name
