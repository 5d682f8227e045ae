"""Resolves a program: its top level, `main`, and each function as it is called.

Syntax trees go in, and the model comes out. Scopes, and errors about names, belong here.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from idea.base import limits
from idea.base.diagnostics import CompileError, Span
from idea.frontend import ctypes
from idea.frontend.expressions import Apply, Name
from idea.frontend.idea import model
from idea.frontend.idea.builtins import REAL_TRANSFORMS, TIMERS, TIMERS_FILE
from idea.frontend.idea.model import Range, Variable
from idea.frontend.idea.parse import syntax
from idea.frontend.idea.parse.parser import Parser
from idea.frontend.idea.resolve.calls import Calls, Variant
from idea.frontend.idea.resolve.expressions import Expressions, Place
from idea.frontend.idea.resolve.machines import check_nesting, state_names
from idea.frontend.idea.resolve.scopes import Scope, placed
from idea.frontend.idea.resolve.statements import Statements, require_all_set
from idea.frontend.sources import Sources


@dataclass
class Program:
    top: model.Function
    """The top level and `main` as one. Its inputs and outputs are the program's."""
    shared: dict[Variable, Span]
    """The top-level variables that a function reads, each with one such place."""


def resolve(statements: Sequence[syntax.Statement], file: str, sources: Sources) -> Program:
    top = model.Function("main", Span(file, 1, 1))
    return _Resolver(Scope(top, Scope(top, names=state_names(statements))), sources).program(
        statements
    )


@dataclass
class _Resolver:
    top: Scope
    sources: Sources
    resolved: dict[tuple[syntax.Function, Variant], model.Function] = field(default_factory=dict)
    calling: list[syntax.Function] = field(default_factory=list)
    transforms: dict[str, syntax.Function] = field(default_factory=dict)
    real_transforms: dict[Span, syntax.Function] = field(default_factory=dict)
    """A copy for each call, all of which has the call's place."""

    @property
    def statements(self) -> Statements:
        return Statements(Calls(self.function, self.header), self.sources)

    @cached_property
    def timers(self) -> list[syntax.Function]:
        self.sources.add(TIMERS_FILE, (Path(__file__).parents[1] / "timers.idea").read_text())
        parsed = Parser(self.sources.texts[TIMERS_FILE], TIMERS_FILE).program()
        return [source for source in parsed if isinstance(source, syntax.Function)]

    def scope_around(self, source: syntax.Function) -> Scope:
        """The built-in timers see the clock, and none of the program's names."""
        if source in self.real_transforms.values():
            return Scope(self.top.function).inner()
        if source.span.file != TIMERS_FILE:
            return self.top
        parts = enumerate(("clock_now", "clock_steps", "clock_rate"))
        clock = Scope(self.top.function, names={n: model.Clock(source.span, p) for p, n in parts})
        return clock.inner()

    def program(self, statements: Sequence[syntax.Statement]) -> Program:
        top, function = self.top, self.top.function
        top.fill(statements)
        for variable in top.unset:
            if variable.stream:
                hint = f"for an input, write 'y main(stream float {variable.name}) {{ ... }}'"
                message = f"the stream '{variable.name}' has no equation"
                raise CompileError("name", message, variable.span, hint=hint)
            variable.declared = variable.declared or ctypes.INT
        self.resolve_body(top, statements)
        main = top.names.get("main")
        if isinstance(main, syntax.Function) and main.body is not None:
            self.main(main)
        else:
            named = (v for v in top.names.values() if isinstance(v, Variable))
            own = (v for v in named if v.span.file == function.span.file)
            function.outputs = [v for v in own if v not in top.unset]
        function.inputs += top.unset
        for variable in function.inputs:
            if variable.slack:
                raise CompileError("range", "an input cannot be a variable array", variable.span)
        for source in statements:
            if isinstance(source, syntax.Function) and source is not main:
                self.function(source, Variant(), None)
        check_nesting([function, *self.resolved.values()], statements)
        callees = [s for f in self.resolved.values() for s in model.walk(f.body)]
        read = {variable: s.span for s in callees for variable in model.variables_read(s)}
        return Program(function, {v: read[v] for v in function.variables if v in read})

    def main(self, source: syntax.Function) -> None:
        scope = self.top.inner()
        for target in source.inputs:
            if target.type is None:
                hint = f"write 'float {target.name}'"
                raise CompileError(
                    "type", "an input of 'main' needs a type", target.span, hint=hint
                )
            if any(variable.name == target.name for variable in self.top.unset):
                raise CompileError("name", f"there are two inputs '{target.name}'", target.span)
            variable = self.input(scope, target)
            scope.function.variables.append(variable)
        self.calling.append(source)
        self.body(scope, source)
        self.calling.pop()

    def header(self, expressions: Expressions, name: Name) -> syntax.Function:
        meaning = expressions.place.scope.find(name.name)
        if isinstance(meaning, syntax.Function):
            return meaning
        if name.name in TIMERS:
            return next(source for source in self.timers if source.name == name.name)
        if name.name in REAL_TRANSFORMS:
            if name.span not in self.real_transforms:
                self.real_transforms[name.span] = _real_transform(name)
            return self.real_transforms[name.span]
        if name.name not in self.transforms:
            span = name.span
            signal, result = (syntax.Target(span, n, dimensions=[[Name(span, "n")]]) for n in "xy")
            self.transforms[name.name] = syntax.Function(span, name.name, [signal], [result], None)
        return self.transforms[name.name]

    def function(
        self, source: syntax.Function, variant: Variant, call: Apply | None
    ) -> model.Function:
        if source in self.calling or (call and source is self.top.names.get("main")):
            through = (
                self.calling[self.calling.index(source) :] if source in self.calling else [source]
            )
            path = " -> ".join(f.name for f in (*through, source))
            hint = "use a loop, or feedback through a delay"
            span = call.span if call else source.span
            raise CompileError("name", f"'{source.name}' calls itself: {path}", span, hint=hint)
        if (source, variant) not in self.resolved:
            self.calling.append(source)
            limits.NESTING.check(len(self.calling), source.span)
            scope = Scope(model.Function(source.name, source.span), self.scope_around(source))
            is_real = source in self.real_transforms.values()
            scope.function.is_transform = is_real or source in self.transforms.values()
            if is_real and variant.dynamic:
                message = f"'{source.name}' takes an array of fixed size"
                hint = "'fft' and 'ifft' take variable arrays"
                raise CompileError("range", message, source.span, hint=hint)
            self.inputs(scope, source, variant)
            self.body(scope, source)
            self.calling.pop()
            self.resolved[source, variant] = scope.function
        return self.resolved[source, variant]

    def input(self, scope: Scope, target: syntax.Target) -> Variable:
        variable = Variable(target.name, target.span, families=target.families)
        variable.declared, variable.stream = (
            scope.type(target),
            target.stream or bool(target.time),
        )
        limits.DIMENSIONS.check(len(target.dimensions), target.span)
        for group in target.dimensions:
            node = group[0]
            if len(group) > 1:
                raise CompileError("range", "a dimension in a header has one name", node.span)
            if isinstance(node, Name) and node.name not in scope.names:
                scope.add(node.name, scope.new_range(node.name, node.span))
            variable.dimensions.append(scope.declared_dimension(target, group, sized=True))
        scope.add(target.name, variable)
        scope.function.inputs.append(variable)
        return variable

    def inputs(self, scope: Scope, source: syntax.Function, variant: Variant) -> None:
        function = scope.function
        variables = [self.input(scope, target) for target in source.inputs]
        for position, variable in enumerate(variables):
            for axis, over in enumerate(variable.dimensions):
                if (position, axis) in variant.dynamic:
                    slack = Variable(f"{variable.name}.slack", variable.span, declared=ctypes.INT)
                    function.inputs.append(slack)
                    variable.slack[axis] = slack
                    over.slack = over.slack or slack
                if over.literal is None and over.size is None and over.axis_of is None:
                    over.axis_of = variable, axis
                    continue
                actual = scope.new_range(over.name, over.span)
                actual.axis_of = variable, axis
                message = f"'{variable.name}' has size {{}}, but '{source.name}' needs {{}}"
                function.agreements.append((variable.span, actual, over, message))
        if variant.guarded:
            function.guard = Variable("guard", source.span, declared=ctypes.INT)
            function.inputs.append(function.guard)

    def body(self, scope: Scope, source: syntax.Function) -> None:
        if source.body is None:
            self.foreign(scope, source)
            return
        scope.fill(source.body)
        require_all_set(scope)
        for target in source.outputs:
            output = scope.names.get(target.name)
            if output is None:
                hint = scope.loop_hint(target.name)
                message = (
                    f"the output '{target.name}' has no equation{' outside a loop' * bool(hint)}"
                )
                raise CompileError("name", message, target.span, hint=hint)
            if not isinstance(output := scope.lookup(Name(target.span, target.name)), Variable):
                raise CompileError(
                    "name", f"the output '{target.name}' is not a variable", target.span
                )
            if output in scope.function.outputs or output in scope.function.inputs:
                raise CompileError("name", f"'{target.name}' is in the header twice", target.span)
            scope.function.outputs.append(output)
        self.resolve_body(scope, source.body)

    def resolve_body(self, scope: Scope, statements: Sequence[syntax.Statement]) -> None:
        self.mark_variable_results(scope, statements)
        self.statements.resolve_scope(Place(scope, scope.function.body), statements)

    def mark_variable_results(self, scope: Scope, statements: Sequence[syntax.Statement]) -> None:
        """An undeclared range that a call sizes is dynamic if the call gives a variable array."""
        for statement, _ in placed(statements):
            if not isinstance(statement, syntax.Equation) or not isinstance(statement.value, Apply):
                continue
            name = statement.value.base
            source = scope.find(name.name) if isinstance(name, Name) else None
            if not isinstance(source, syntax.Function):
                continue
            callee = self.function(source, Variant(), statement.value)
            for target, output in zip(statement.targets, callee.outputs):
                ranges = scope.defines[target].dimensions
                for over, theirs in zip(reversed(ranges), reversed(output.dimensions)):
                    if theirs.slack is not None and _is_unsized(over) and over.slack is None:
                        _make_dynamic(scope, over)

    def foreign(self, scope: Scope, source: syntax.Function) -> None:
        function, is_kernel = scope.function, source not in self.transforms.values()
        for target in (*source.inputs, *source.outputs) if is_kernel else ():
            if target.type is None or isinstance(target.type, Name):
                message = f"'{target.name}' needs a numeric type, as all of a kernel's arrays do"
                raise CompileError("type", message, target.span)
        for target in source.outputs:
            ranges = [scope.declared_dimension(target, group, True) for group in target.dimensions]
            output = scope.new_variable(target.name, target.span, ranges, scope.type(target))
            function.outputs.append(output)
        inputs = function.inputs[: len(source.inputs)]
        function.body.append(
            model.Foreign(source.span, source.name, is_kernel, inputs, function.outputs)
        )
        self.statements.resolve_sizes(scope)


def _real_transform(name: Name) -> syntax.Function:
    parser = Parser((Path(__file__).parents[1] / "real_transforms.idea").read_text(), TIMERS_FILE)
    parser.tokens = [token._replace(span=name.span) for token in parser.tokens]
    functions = (s for s in parser.program() if isinstance(s, syntax.Function))
    return next(function for function in functions if function.name == name.name)


def _is_unsized(over: Range) -> bool:
    return over.literal is None and over.size is None and over.axis_of is None


def _make_dynamic(scope: Scope, over: Range) -> None:
    over.slack = scope.new_variable(f"{over.name}.slack", over.span, declared=ctypes.INT)
    for variable in list(scope.function.variables):
        for axis, dimension in enumerate(variable.dimensions):
            if dimension is over:
                scope.add_slack(variable, axis)
