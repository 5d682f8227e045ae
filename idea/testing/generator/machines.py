"""State machines: alone, side by side, inside one another's states, and in mapped functions.

A machine is planned before it is written, so that its states, and other machines, can read what
it has yet to set.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from textwrap import indent

from idea.frontend.ctypes import INT
from idea.testing.generator import conditionals, effects, equations, functions, transitions, values
from idea.testing.generator.draft import Scope
from idea.testing.generator.model import Grid, Rate, Variable

_DEEPEST = 3


@dataclass(frozen=True)
class Signal:
    """An `int` that one part of one state sets, for a `when` elsewhere to test."""

    variable: Variable
    state: str
    part: str


@dataclass
class Machine:
    statedef: str
    variable: Variable
    states: Sequence[str]
    anchor: Variable
    stops: bool
    signals: list[Signal] = field(default_factory=list)
    farewell: Variable | None = None
    """Set by the machine's own `end` section."""


def machine(scope: Scope) -> bool:
    anchor = _anchor(scope)
    if anchor:
        _write(scope, _plan(scope, anchor), {}, nests=False)
    return bool(anchor)


def nested_machine(scope: Scope) -> bool:
    anchor = _anchor(scope)
    if anchor:
        _write(scope, _plan(scope, anchor), {}, nests=True)
    return bool(anchor)


def concurrent_machines(scope: Scope) -> bool:
    """They wait for each other's signals, and read each other's state variables."""
    draft, anchor = scope.draft, _anchor(scope)
    if not anchor:
        return False
    plans = [_plan(scope, anchor) for _ in range(draft.weighted({2: 7, 3: 1}))]
    outside = [*scope.variables, *(plan.variable for plan in plans if not plan.stops)]
    for number, plan in enumerate(plans):
        # An `end` section follows from its transition, so waiting for one both ways is a cycle.
        events = {
            signal.variable.name: "signal from another machine"
            for place, peer in enumerate(plans)
            for signal in peer.signals
            if place < number or (place > number and signal.part != "end")
        }
        own = replace(scope, variables=[v for v in outside if v != plan.variable], defined=[])
        _write(own, plan, events, nests=draft.one_in(5))
        for variable in own.defined:
            scope.define(variable, readable=variable in own.variables)
    return True


def mapped_machine(scope: Scope) -> bool:
    """In a function, with an instance for each member of a family."""
    anchor = _anchor(scope)
    if anchor:
        _call(scope, anchor, is_mapped=True)
    return bool(anchor)


def _anchor(scope: Scope) -> Variable | None:
    """Only at the top level: a state writes its child itself, since its `statedef` names it."""
    if scope.within or scope.period:
        return None
    streams = [v for v in scope.variables if v.rate and not (v.rate.clock or v.is_variable_array)]
    return scope.draft.pick(streams) if streams else None


def _thinned(scope: Scope, rate: Rate | None) -> Rate:
    assert rate
    return Rate(rate.tokens, scope.draft.name("clock"), rate)


def _plan(scope: Scope, anchor: Variable, *, may_stop: bool = True) -> Machine:
    draft = scope.draft
    states = [draft.name("State") for _ in range(draft.weighted({2: 10, 3: 4, 1: 2, 4: 1}))]
    stops = may_stop and draft.one_in(2 if scope.within else 5)
    rate = _thinned(scope, anchor.rate) if stops else anchor.rate

    def integer(rate: Rate | None, bits: int) -> Variable:
        return Variable(draft.name("v"), INT, (), rate, Grid(bits), origin=anchor.origin)

    plan = Machine(draft.name("states"), integer(rate, 3), states, anchor, stops)
    # The first is under a test of the anchor, which ties the machine to its rate.
    for part in ["body", *(draft.pick(("body", "begin", "end")) for _ in states[1:])]:
        variable = integer(_thinned(scope, anchor.rate), 32)
        plan.signals.append(Signal(variable, draft.pick(states), part))
    if stops:
        plan.farewell = integer(_thinned(scope, anchor.rate), 32)
    return plan


def _write(scope: Scope, plan: Machine, events: Mapping[str, str], nests: bool) -> None:
    draft, anchor, name = scope.draft, plan.anchor, plan.variable.name
    bodies = {
        s: scope.inner("state", anchor.rate, _thinned(scope, anchor.rate)) for s in plan.states
    }
    setters = _shared_variables(scope, plan, bodies)
    parent = draft.pick(plan.states) if nests else None
    last = plan.states[-1] if plan.stops else None
    listed, left = list[str](), draft.fuel - 15
    for number, (state, body) in enumerate(bodies.items()):
        # Each state has a small share of its own: machines are slow to compile.
        draft.fuel = draft.pick((0, 0, 1, 2, 4))
        local, awaited = replace(anchor, rate=body.rate), dict(events)
        awaited |= {
            s.variable.name: "local event" if s.state == state else "retained event"
            for s in plan.signals
            if s.state != state or s.part != "end"
        }
        _entry(body, local, plan, state)
        body.write(draft.fuel > 2)
        child = _child(body, local) if state == parent or (nests and draft.one_in(12)) else None
        listed.append(f"{state}.{child.statedef}" if child else state)
        if child:
            awaited |= {v.name: "signal from a child" for v in body.defined if _is_event(v, child)}
        for variable in _signals(plan, state, "body"):
            case = body.inner("branch", body.rate, body.rate)
            conditionals.assign(case, local, [variable])
            test = conditionals.condition(body.site(local))
            body.statements.append(f"if ({test}) {case.block()}")
        streams = [v for v in body.variables if v.rate == body.rate and not v.is_variable_array]
        targets = [v for v, states in setters.items() if state in states]
        conditionals.assign(body, streams[-1], targets)

        following = plan.states[(number + 1) % len(plan.states)]
        destinations = [following, *plan.states]
        if state == last:
            draft.note("transition to end")
            destinations.insert(0, "end")
        moves = [f"{name} = {destination};" for destination in destinations]
        transitions.transition(body, local, moves, awaited)
        _section(body, local, "end", _signals(plan, state, "end"))
    draft.fuel = left

    parts = [f"begin {{ {name} = {draft.pick([plan.states[0]] * 3 + [*plan.states])}; }}"]
    parts += [f"{state} {body.block()}" for state, body in bodies.items()]
    if plan.farewell:
        draft.note("end of a machine")
        ending = scope.inner("section", anchor.rate, plan.farewell.rate)
        _fill(ending, replace(anchor, rate=ending.rate), [plan.farewell])
        parts.append(f"end {ending.block()}")
    draft.declare(f"statedef {{ {', '.join(listed)} }} {plan.statedef};")
    text = indent("\n".join(parts), "    ")
    scope.statements.append(f"statemachine ({plan.statedef} {name}) {{\n{text}\n}}")

    for body in bodies.values():
        for variable in body.defined:
            scope.define(variable, readable=variable in body.variables and not variable.dimensions)
    signals = [signal.variable for signal in plan.signals]
    for variable in [*signals, *filter(None, [plan.farewell]), plan.variable, *setters]:
        scope.define(variable)


def _shared_variables(
    scope: Scope, plan: Machine, bodies: Mapping[str, Scope]
) -> dict[Variable, list[str]]:
    """Promise variables, each with the states that set it. The other states may hold it."""
    draft, setters = scope.draft, dict[Variable, list[str]]()
    for number in range(draft.integer(1, 2)):
        states = [s for s in plan.states if not (number and draft.one_in(2))] or [plan.states[0]]
        is_merged = len(states) == len(plan.states)
        rate = plan.variable.rate if is_merged else _thinned(scope, plan.anchor.rate)
        site = scope.site(plan.anchor)
        dimensions = equations.shape(site) if draft.one_in(3) else ()
        variable = replace(equations.promise(site, dimensions), rate=rate)
        setters[variable] = states
        for state, body in bodies.items():
            if state not in states:
                draft.note("held value")
                body.variables.append(replace(variable, rate=body.rate))
            elif (len(states) == 1 or (is_merged and not plan.stops)) and draft.one_in(2):
                draft.note("history in a state")
                body.variables.append(replace(variable, rate=body.rate, pending=True))
    return setters


def _signals(plan: Machine, state: str, part: str) -> list[Variable]:
    return [s.variable for s in plan.signals if (s.state, s.part) == (state, part)]


def _fill(section: Scope, anchor: Variable, targets: Sequence[Variable]) -> None:
    conditionals.assign(section, anchor, targets)
    if not targets or section.draft.one_in(5):
        section.draft.pick((effects.print_statement, effects.kernel))(section)


def _section(body: Scope, anchor: Variable, keyword: str, targets: Sequence[Variable]) -> None:
    if targets or body.draft.one_in(8):
        body.draft.note(f"{keyword} section")
        section = body.inner("section", body.rate, _thinned(body, body.rate))
        _fill(section, replace(anchor, rate=section.rate), targets)
        body.statements.append(f"{keyword} {section.block()}")


def _entry(body: Scope, anchor: Variable, plan: Machine, state: str) -> None:
    """The sections that run on entry. The body holds what they set."""
    draft, held = body.draft, _signals(plan, state, "begin")
    _section(body, anchor, "begin", held)
    if draft.one_in(4):
        choice = transitions.arrivals(draft, plan.states)
        variable = equations.promise(body.site(anchor), ())
        cases = [body.inner("section", body.rate, _thinned(body, body.rate)) for _ in choice.heads]
        for case in cases:
            _fill(case, replace(anchor, rate=case.rate), [variable])
        body.statements.append(choice.around(cases))
        body.define(variable, readable=False)
        held.append(variable)
    body.variables += [replace(variable, rate=body.rate) for variable in held]


def _child(body: Scope, anchor: Variable) -> Machine:
    draft = body.draft
    if draft.one_in(3):
        draft.note("child in a function")
        return _call(body, anchor, is_mapped=draft.one_in(3))
    depth = body.within.count("state") + 1
    draft.note("inline child", *["grandchild"] * (depth == _DEEPEST))
    plan = _plan(body, anchor)
    _write(body, plan, {}, nests=depth < _DEEPEST and draft.one_in(6))
    return plan


def _is_event(variable: Variable, child: Machine) -> bool:
    events = [child.farewell, *(signal.variable for signal in child.signals)]
    return any(event and event.name == variable.name for event in events)


def _call(scope: Scope, anchor: Variable, is_mapped: bool) -> Machine:
    """Write a function around a machine, and call it."""
    draft, site = scope.draft, scope.site(anchor)
    mapped = [site.add_range(17)] if is_mapped else []
    body = functions.new_body(site, Rate(site.evaluations), lockstep=True)
    formal = functions.add_formal(body, ())
    argument = equations.using(site, equations.right_side(site, depth=1), mapped)
    plan = _plan(body, formal, may_stop=not is_mapped)
    _write(body, plan, {}, nests="state" not in scope.within and draft.one_in(3))

    # The result of a mapped call cannot have a dynamic rate.
    outputs = [v for v in body.defined if v.rate == plan.variable.rate and not v.dimensions]
    rate = _thinned(scope, site.rate) if plan.stops else site.rate
    results = [
        replace(equations.result(site, v.type, v.grid, mapped), rate=rate, families=len(mapped))
        for v in outputs
    ]
    if not is_mapped:
        # The caller gives the machine's events the names that they have inside.
        events = [v for v in body.defined if _is_event(v, plan)]
        outputs += events
        results += [
            replace(v, rate=_thinned(scope, site.rate), origin=anchor.origin) for v in events
        ]
    name = functions.declare(body, [formal], outputs)
    left = ", ".join(result.indexed() for result in results)
    given = values.storable(draft, argument, formal.type)
    scope.statements.append(f"{left} = {name}({given.text});")
    for result in results:
        scope.define(result)
    return plan
