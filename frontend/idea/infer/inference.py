"""Finds each variable's type, and whether it is a stream, as a least fixed point.

A function has one instance for each signature that it is called with. One worklist serves them
all, because feedback runs through calls and functions read the top level's parameters.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from idea.base.diagnostics import CompileError
from idea.frontend.ctypes import INT, Type, promoted
from idea.frontend.expressions import Binary, Braces, Expr, Member, Ternary, Unary
from idea.frontend.idea import model
from idea.frontend.idea.builtins import CLOCK_TYPES
from idea.frontend.idea.infer import typing_rules
from idea.frontend.idea.model import Variable
from idea.frontend.idea.parse import syntax


class Facts(NamedTuple):
    type: Type | None = None
    stream: bool = False


@dataclass(eq=False)
class Instance:
    function: model.Function
    repeated: bool
    """It is called in a loop or under a condition on a stream, so its effects happen per firing."""
    facts: dict[Variable, Facts] = field(default_factory=dict)
    callees: dict[model.Call, Instance] = field(default_factory=dict)
    firing: set[model.Loop] = field(default_factory=set)
    """The loops that run once per token, rather than once."""


class _Definitions:
    """For one function: the statements that decide each variable's facts."""

    def __init__(self, function: model.Function) -> None:
        statements = list(model.walk(function.body))
        self.equations: dict[Variable, list[model.Equation]] = defaultdict(list)
        self.typed_by: dict[Variable, list[model.Equation]] = defaultdict(list)
        self.reads = {s: model.variables_read(s) for s in statements}
        self.others = [s for s in statements if isinstance(s, model.Call | model.Loop)]
        self.foreign = {v: s for s in statements if isinstance(s, model.Foreign) for v in s.outputs}
        self.loop_of = {
            c.final: s for s in statements if isinstance(s, model.Loop) for c in s.carries
        }
        # An iteration variable borrows its range's slack, which has an equation of its own.
        self.slack_of = {
            s: v for v in function.variables if not v.typed_as for s in v.slack.values()
        }
        for statement in statements:
            if isinstance(statement, model.Equation):
                target = statement.target
                self.equations[target].append(statement)
                self.typed_by[target.typed_as or target].append(statement)


_Task = tuple[Instance, Variable | model.Statement]


class Inference:
    def __init__(self, top: model.Function) -> None:
        self._definitions: dict[model.Function, _Definitions] = {}
        self._instances: dict[tuple[model.Function, tuple[Facts, ...], bool], Instance] = {}
        self._readers: dict[_Task, dict[_Task, None]] = defaultdict(dict)
        self._pending: dict[_Task, None] = {}
        self._task: _Task | None = None
        self.top = self._instantiate(top, (), repeated=False)
        self._settle()
        # Report a wrong type where it arises, before the variables that it left unknown turn int.
        for instance in self.reachable():
            for variable in instance.function.variables:
                self._type(instance, variable)
        while unknown := [
            (instance, variable)
            for instance in self.reachable()
            for variable in instance.function.variables
            if instance.facts[variable].type is None
        ]:
            for instance, variable in unknown:
                self._update(instance, variable, Facts(INT, instance.facts[variable].stream))
            self._settle()

    def reachable(self) -> Iterator[Instance]:
        pending, seen = [self.top], {self.top}
        while pending:
            yield (instance := pending.pop())
            fresh = [c for c in dict.fromkeys(instance.callees.values()) if c not in seen]
            seen.update(fresh)
            pending += fresh

    def facts(self, instance: Instance, variable: Variable) -> Facts:
        owner = instance if variable in instance.facts else self.top
        if self._task is not None:
            self._readers[owner, variable][self._task] = None
        return owner.facts[variable]

    def _instantiate(
        self, function: model.Function, signature: tuple[Facts, ...], repeated: bool
    ) -> Instance:
        key = function, signature, repeated
        if key not in self._instances:
            if function not in self._definitions:
                self._definitions[function] = _Definitions(function)
            others = self._definitions[function].others
            results = [r for s in others if isinstance(s, model.Call) for r in s.results]
            instance = self._instances[key] = Instance(function, repeated)
            instance.facts = dict.fromkeys([*function.variables, *results], Facts())
            instance.facts.update(zip(function.inputs, signature))
            self._pending.update(
                {(instance, task): None for task in (*function.variables, *others)}
            )
        return self._instances[key]

    def _update(self, instance: Instance, variable: Variable, facts: Facts) -> None:
        if instance.facts[variable] != facts:
            instance.facts[variable] = facts
            self._pending.update(self._readers[instance, variable])

    def _settle(self) -> None:
        while self._pending:
            tasks, self._pending = self._pending, {}
            for self._task in tasks:
                instance, subject = self._task
                if isinstance(subject, Variable):
                    type = instance.facts[subject].type
                    with suppress(CompileError):
                        type = self._type(instance, subject) or type
                    self._update(instance, subject, Facts(type, self._is_stream(instance, subject)))
                elif isinstance(subject, model.Call):
                    self._call(instance, subject)
                elif isinstance(subject, model.Loop) and self._fires(instance, subject):
                    instance.firing.add(subject)
                    self._pending.update({(instance, c.final): None for c in subject.carries})
        self._task = None

    def _call(self, instance: Instance, call: model.Call) -> None:
        signature = tuple(self.facts(instance, argument) for argument in call.arguments)
        selectors = [self.facts(instance, selector).stream for selector in call.selectors]
        repeated = call.callee.has_effects and (
            instance.repeated or bool(call.loop) or any(selectors)
        )
        callee = instance.callees[call] = self._instantiate(call.callee, signature, repeated)
        for result, output in zip(call.results, model.with_slack(call.callee.outputs)):
            # A new instance knows nothing yet, and facts must not fall back.
            old, new = instance.facts[result], self.facts(callee, output)
            self._update(instance, result, Facts(new.type or old.type, new.stream or old.stream))

    def _fires(self, instance: Instance, loop: model.Loop) -> bool:
        if instance.repeated and model.has_effects(loop.body):
            return True
        reads = self._definitions[instance.function].reads
        inside = list(model.walk(loop.body))
        own = {loop, *(s for s in inside if isinstance(s, model.Loop))}
        outer = [v for s in inside for v in reads[s] if v.loop not in own]
        outer += [*loop.selectors, *(carry.start for carry in loop.carries)]
        return loop.outer is not None or any([self.facts(instance, v).stream for v in outer])  # noqa: C419

    def _is_stream(self, instance: Instance, variable: Variable) -> bool:
        definitions = self._definitions[instance.function]
        if variable in definitions.loop_of:
            return definitions.loop_of[variable] in instance.firing
        sources: list[Variable] = []
        if variable in definitions.slack_of:
            sources = [definitions.slack_of[variable]]
        if (foreign := definitions.foreign.get(variable)) is not None:
            if instance.repeated or not foreign.inputs:
                return True
            sources = foreign.inputs
        for equation in definitions.equations.get(variable, ()):
            if model.changes_by_itself(equation.value):
                return True
            sources = [*sources, *definitions.reads[equation], *equation.selectors]
        streams = [self.facts(instance, source).stream for source in sources]
        in_loop = variable.loop is not None and not variable.hidden
        return variable.stream or in_loop or any(streams)

    def _type(self, instance: Instance, variable: Variable) -> Type | None:
        definitions = self._definitions[instance.function]
        if variable.typed_as is not None:
            return self.facts(instance, variable.typed_as).type
        if variable.declared is not None:
            return variable.declared
        if (foreign := definitions.foreign.get(variable)) is not None:
            signal = self.facts(instance, foreign.inputs[0]).type
            return typing_rules.transformed(signal or INT, foreign.span)
        total: Type | None = None
        for equation in definitions.typed_by.get(variable, ()):
            # Braces take their type from the variable's other equations, if they cannot be complex.
            if isinstance(equation.value, Braces) and total and total.kind == "struct":
                continue
            type = self._expression(instance, equation.value)
            if type is not None and equation.operator != "=":
                type = typing_rules.collapse(equation.operator, type, None, equation.span)
            total = (
                typing_rules.merged(total, type, equation.span) if total and type else total or type
            )
        return total and typing_rules.stored(total)

    def _expression(self, instance: Instance, node: Expr) -> Type | None:
        """An operator treats an unknown type as int, the least that it can give."""
        match node:
            case model.Literal() | syntax.Cast():
                return node.type
            case model.Clock():
                return CLOCK_TYPES[node.part]
            case model.Read():
                return self.facts(instance, node.variable).type
            case model.Table():
                types = [self._expression(instance, entry) for entry in node.samples]
                return typing_rules.common_to(node.samples, types)
            case Member():
                base = self._expression(instance, node.base)
                return base and typing_rules.field(base, node.field, node.span)
            case Ternary():
                yes, no = self._expression(instance, node.yes), self._expression(instance, node.no)
                either = typing_rules.merged(yes, no, node.span) if yes and no else yes or no
                return either and promoted(either)
        operands = [self._expression(instance, child) or INT for child in node.children()]
        match node:
            case Unary():
                return typing_rules.unary(node.operator, operands[0], node.span)
            case Binary():
                return typing_rules.binary(node.operator, operands[0], operands[1], node.span)
            case Braces():
                return typing_rules.constructed(operands, node.span)
            case model.Builtin():
                return typing_rules.builtin(node.name, operands, node.span)
        return INT
