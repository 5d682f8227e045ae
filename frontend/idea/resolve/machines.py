"""Resolves and checks state machines."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from idea.base.diagnostics import CompileError, Span, did_you_mean
from idea.frontend.expressions import Binary, Expr, Name, Unary
from idea.frontend.idea import model
from idea.frontend.idea.parse import syntax
from idea.frontend.idea.parse.parser import is_name
from idea.frontend.idea.resolve.expressions import Place
from idea.frontend.idea.resolve.scopes import Meaning, StateName, placed, second_definition
from idea.frontend.sources import Sources

_Statements = Sequence[syntax.Statement]


def _error(message: str, span: Span, hint: str | None = None) -> CompileError:
    return CompileError("statemachine", message, span, hint=hint)


def state_names(statements: _Statements) -> dict[str, Meaning]:
    """State names are constants, which any other name hides."""
    names: dict[str, StateName] = {}
    for statedef in (s for s in statements if isinstance(s, syntax.StateDefinition)):
        own: dict[str, Span] = {}
        for number, (state, _) in enumerate(statedef.states):
            if state.name in own:
                raise second_definition(state.name, state.span, own[state.name])
            if state.name in ("begin", "end"):
                raise _error(f"a state cannot be called '{state.name}'", state.span)
            own[state.name] = state.span
            agrees = state.name not in names or names[state.name].number == number
            names[state.name] = StateName(state.span, number if agrees else None)
        if not own:
            raise _error("a statedef needs at least one state", statedef.span)
    return dict(names)


@dataclass
class Machines:
    resolve_body: Callable[[Place, _Statements], None]
    sources: Sources

    def resolve(self, place: Place, source: syntax.Statement) -> None:
        match source:
            case syntax.Machine():
                self.machine(place, source)
            case syntax.Transition():
                self.transition(place, source)
            case syntax.Section():
                section = model.Section(source.span, source.keyword, [[]])
                place.statements.append(section)
                for inner, _ in placed(source.body) if source.keyword == "end" else ():
                    if isinstance(inner, syntax.Transition | syntax.Machine):
                        raise _error(
                            "an 'end' section cannot hold a transition or a machine", inner.span
                        )
                self.resolve_body(replace(place, statements=section.bodies[0]), source.body)
            case syntax.From():
                section = model.Section(
                    source.span, "from", [[], []], self.origins(place, source.condition)
                )
                place.statements.append(section)
                for body, case in zip(section.bodies, reversed(source.cases)):
                    self.resolve_body(replace(place, statements=body), case)

    @staticmethod
    def states_of(place: Place, machine: syntax.Machine) -> list[str]:
        if place.scope.find(machine.statedef.name) is None:
            raise place.scope.unknown(machine.statedef, "statedef", syntax.StateDefinition)
        statedef = place.scope.lookup(machine.statedef)
        if not isinstance(statedef, syntax.StateDefinition):
            raise CompileError(
                "type", f"'{machine.statedef.name}' is not a statedef", machine.statedef.span
            )
        return [state.name for state, _ in statedef.states]

    def state(self, place: Place, machine: syntax.Machine, node: Expr) -> str:
        names = self.states_of(place, machine)
        if not isinstance(node, Name):
            raise _error(
                "expected the name of a state", node.span, f"the states are {', '.join(names)}"
            )
        if node.name not in names:
            hint = did_you_mean(node.name, names)
            if isinstance(place.scope.find(node.name), StateName):
                hint = (
                    "a machine moves only between its own states; end it, and let its parent react"
                )
            raise _error(
                f"'{node.name}' is not a state of '{machine.statedef.name}'", node.span, hint
            )
        return node.name

    def origins(self, place: Place, node: Expr) -> list[str | None]:
        assert place.machine is not None
        if isinstance(node, Unary) and node.operator == "!":
            excluded = self.origins(place, node.operand)
            return [n for n in (None, *self.states_of(place, place.machine)) if n not in excluded]
        if isinstance(node, Binary) and node.operator == "||":
            return list(
                dict.fromkeys(self.origins(place, node.left) + self.origins(place, node.right))
            )
        if not isinstance(node, Name):
            raise _error("'from' takes states joined by '||' and '!'", node.span)
        return [self.state(place, place.machine, node)]

    def transition(self, place: Place, source: syntax.Transition) -> None:
        machine = place.machine
        if machine is None:
            raise _error("a transition cannot stand in a loop", source.span)
        if source.variable != machine.variable.name:
            hint = "end this machine, and let its parent react to what its 'end' section sets"
            raise _error(f"'{source.variable}' belongs to a machine further out", source.span, hint)
        if place.members:
            raise _error(
                "a transition cannot stand under a condition with free ranges", source.span
            )
        ends = is_name(source.destination, "end")
        destination = None if ends else self.state(place, machine, source.destination)
        place.statements.append(model.Transition(source.span, destination))

    def machine(self, place: Place, source: syntax.Machine) -> None:
        names, variable = self.states_of(place, source), place.scope.defines[source.variable]
        if place.members:
            hint = "put the machine in a function, and call that for each element"
            raise _error(
                "a machine cannot stand under a condition with free ranges", source.span, hint
            )
        if (initial := source.initial) is None:
            hint = f"add 'begin {{ {variable.name} = {names[0]}; }}'"
            raise _error("the machine has no initial state", source.span, hint)
        machine = model.Machine(
            source.span,
            source.statedef.name,
            variable,
            self.state(place, source, initial.destination),
        )
        place.statements.append(machine)
        own_names = {
            n: StateName(source.span, i)
            for i, n in enumerate(names)
            if isinstance(place.scope.find(n), StateName)
        }
        scope = replace(place.scope, outer=place.scope, names=dict(own_names))
        inside = Place(scope, machine.parts, (*place.selectors, variable), machine=source)

        bodies: dict[str, syntax.State] = {}
        for state in source.states:
            if self.state(place, source, Name(state.span, state.name)) in bodies:
                raise _error(f"the state '{state.name}' has two bodies", state.span)
            bodies[state.name] = state
        for section in (s for s in source.sections if s.keyword == "begin"):
            body = [statement for statement in section.body if statement is not initial]
            for extra in _transitions(body, source):
                raise _error("'begin' names one initial state, with no condition", extra.span)
            if body:
                self.resolve(inside, replace(section, body=body))
        for name in names:
            written = bodies.get(name, syntax.State(source.span, name, []))
            _check_transitions(written, source)
            machine.parts.append(state_model := model.State(written.span, name))
            self.resolve_body(
                replace(inside, statements=state_model.body), sorted(written.body, key=_run_order)
            )
        for section in (s for s in source.sections if s.keyword == "end"):
            self.resolve(inside, section)
        self.warn_unreachable(machine)

    def warn_unreachable(self, machine: model.Machine) -> None:
        states = {part.name: part for part in machine.parts if isinstance(part, model.State)}
        reached, pending = {machine.initial}, [machine.initial]
        while pending:
            for statement in own_statements(states[pending.pop()].body):
                if (
                    isinstance(statement, model.Transition)
                    and (name := statement.destination)
                    and name not in reached
                ):
                    reached.add(name)
                    pending.append(name)
        for name, state in states.items():
            if name not in reached:
                self.sources.warn(f"no transition leads to the state '{name}'", state.span)


def own_statements(statements: Sequence[model.Statement]) -> Iterator[model.Statement]:
    """As `model.walk`, but not into machines."""
    for statement in statements:
        yield statement
        for body in model.bodies(statement) if not isinstance(statement, model.Machine) else ():
            yield from own_statements(body)


def _run_order(statement: syntax.Statement) -> int:
    if isinstance(statement, syntax.Section):
        return 0 if statement.keyword == "begin" else 3
    return 1 if isinstance(statement, syntax.From) else 2


def _transitions(statements: _Statements, machine: syntax.Machine) -> list[syntax.Transition]:
    found = ((s, path) for s, path in placed(statements) if isinstance(s, syntax.Transition))
    own = [
        s for s, path in found if not any(isinstance(around, syntax.Machine) for around, _ in path)
    ]
    return sorted(own, key=lambda transition: (transition.span.line, transition.span.column))


def _check_transitions(state: syntax.State, machine: syntax.Machine) -> None:
    """No firing may choose two transitions, and none may drop an event that it has taken."""

    def check(statements: _Statements) -> None:
        holders = [s for s in statements if _transitions([s], machine)]
        if len(holders) > 1:
            first, second = (_transitions([holder], machine)[0] for holder in holders[:2])
            error = _error(
                f"the transitions of '{state.name}' are in more than one conditional",
                second.span,
                "join them with 'else'",
            )
            error.notes = ((first.span, "another is here"),)
            raise error
        for holder in holders:
            if isinstance(holder, syntax.If) and holder.waits:
                check_chain(holder)
            inner = holder.cases if isinstance(holder, syntax.Conditional) else []
            for body in [holder.body] if isinstance(holder, syntax.Section) else inner:
                check(body)

    def check_chain(link: syntax.If) -> None:
        otherwise, taken = link.cases
        goes_on = len(otherwise) == 1 and isinstance(otherwise[0], syntax.If)
        for body, span in (
            (taken, link.span),
            *([(otherwise, otherwise[0].span)] if otherwise and not goes_on else []),
        ):
            if not _always_leaves(body):
                hint = (
                    "name a destination on every path;"
                    f" '{machine.variable.name} = {state.name};' enters the state again"
                )
                raise _error(
                    "this branch of a 'when' can run without a transition, and so drop an event",
                    span,
                    hint,
                )
        if goes_on and isinstance(otherwise[0], syntax.If):
            check_chain(otherwise[0])

    check(state.body)


def _always_leaves(statements: _Statements) -> bool:
    return any(
        isinstance(s, syntax.Transition)
        or (isinstance(s, syntax.Conditional) and all(map(_always_leaves, s.cases)))
        for s in statements
    )


def check_nesting(functions: Sequence[model.Function], statements: _Statements) -> None:
    """The machines in each state, inline or called, must be those that its statedef names."""
    statedefs = {s.name: s for s in statements if isinstance(s, syntax.StateDefinition)}
    for _, child in (state for statedef in statedefs.values() for state in statedef.states):
        if child is not None and child.name not in statedefs:
            raise CompileError(
                "name",
                f"unknown statedef '{child.name}'",
                child.span,
                hint=did_you_mean(child.name, statedefs),
            )
    known: dict[model.Function, list[tuple[str, Span]]] = {}

    def children(body: Sequence[model.Statement]) -> list[tuple[str, Span]]:
        found: dict[str, Span] = {}
        for statement in own_statements(body):
            if isinstance(statement, model.Machine):
                found.setdefault(statement.statedef, statement.span)
            elif isinstance(statement, model.Call):
                if statement.callee not in known:
                    known[statement.callee] = children(statement.callee.body)
                found.update(
                    {
                        name: statement.span
                        for name, _ in known[statement.callee]
                        if name not in found
                    }
                )
        return list(found.items())

    for machine in (
        s for f in functions for s in model.walk(f.body) if isinstance(s, model.Machine)
    ):
        declared = {state.name: child for state, child in statedefs[machine.statedef].states}
        for part in machine.parts:
            name = part.name if isinstance(part, model.State) else None
            wanted, found = declared.get(name or ""), children([part])
            for statedef, span in found:
                if wanted is None or statedef != wanted.name:
                    where = f"the state '{name}'" if name else "a section of a machine"
                    hint = (
                        f"write '{name}.{statedef}' in the statedef '{machine.statedef}'"
                        if name
                        else None
                    )
                    raise _error(
                        f"{where} is not declared to hold a machine of '{statedef}'", span, hint
                    )
            if wanted is not None and not found:
                raise _error(
                    f"the statedef gives '{name}' a machine of '{wanted.name}', but it has none",
                    part.span,
                )
