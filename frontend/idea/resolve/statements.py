"""Resolves the statements of one function."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from idea.base.diagnostics import CompileError, Span
from idea.frontend import ctypes
from idea.frontend.expressions import (
    Apply,
    Binary,
    Braces,
    Expr,
    Name,
    Number,
    String,
    Ternary,
    Unary,
)
from idea.frontend.idea import model
from idea.frontend.idea.model import Range, Variable, free_ranges, read_whole
from idea.frontend.idea.parse import syntax
from idea.frontend.idea.parse.parser import is_name
from idea.frontend.idea.resolve import tables
from idea.frontend.idea.resolve.calls import Calls
from idea.frontend.idea.resolve.expressions import Expressions, Place
from idea.frontend.idea.resolve.machines import Machines
from idea.frontend.idea.resolve.scopes import Scope, placed, second_definition
from idea.frontend.sources import Sources


@dataclass
class Statements:
    calls: Calls
    sources: Sources

    def expressions(self, place: Place) -> Expressions:
        return Expressions(place, self.calls.first_result)

    def resolve_scope(self, place: Place, statements: Sequence[syntax.Statement]) -> None:
        """Resolve statements that `Scope.fill` has seen."""
        self.resolve(place, statements)
        self.resolve_sizes(place.scope)

    def resolve_sizes(self, scope: Scope) -> None:
        # A size is a parameter wherever its range is declared, so it belongs to no branch or loop.
        place = Place(replace(scope, loop=None), scope.function.body)
        while scope.sizes:
            variable, size = scope.sizes.pop(0)
            value = self.expressions(place).resolve(size)
            _require_one_size(value)
            place.define(variable, value, variable.span)

    def resolve(self, place: Place, statements: Sequence[syntax.Statement]) -> None:
        for statement in statements:
            match statement:
                case syntax.Equation():
                    variables = [place.scope.defines[target] for target in statement.targets]
                    self.equation(place, statement, variables)
                case syntax.RangeDefinition():
                    self.dynamic_range(place, statement)
                case syntax.CallStatement():
                    self.call(place, statement.call)
                case syntax.Machine() | syntax.Section() | syntax.From() | syntax.Transition():
                    Machines(self.resolve, self.sources).resolve(place, statement)
                case syntax.Conditional():
                    self.conditional(place, statement)
                case syntax.Loop():
                    self.loop(place, statement)

    def equation(
        self, place: Place, source: syntax.Equation, variables: Sequence[Variable]
    ) -> None:
        scope, expressions = place.scope, self.expressions(place)
        lefts = [_left_side(scope, target) for target in source.targets]
        if expressions.is_call(source.value):
            assert isinstance(source.value, Apply)
            ranges = [[r for group in indices for r in group] + time for indices, time in lefts]
            values = self.calls.results(expressions, source.value, ranges)
        elif len(variables) > 1:
            message = "only a call of a function can set several variables"
            raise CompileError("type", message, source.value.span)
        elif isinstance(source.value, Braces):
            values = [self.braces(expressions, source.targets[0], source.value)]
        else:
            values = [expressions.resolve(source.value)]
        for target, variable, (indices, time), value in zip(
            source.targets, variables, lefts, values
        ):
            equation = place.define(variable, value, target.span, indices)
            equation.time, equation.operator = time, source.operator
            equation.anchor = expressions.parts.anchor
            self.find_collapsed(equation, is_step=source in scope.steps)
            _match_dimensions(scope, target, variable)

    def braces(self, expressions: Expressions, target: syntax.Target, braces: Braces) -> Expr:
        scope = expressions.place.scope
        layout = next((s.layouts[target] for s in scope.outwards() if target in s.layouts), None)
        if layout is None:
            self.warn_of_pair(scope, target, braces)
            return expressions.resolve(braces)
        groups = target.dimensions[-len(layout.shape) :]
        for group, length in zip(groups, layout.shape):
            _require_length(scope, scope.dimension(target, group), length, braces.span)
        indices = [Expressions.comma([expressions.resolve(node) for node in g]) for g in groups]
        return tables.resolve_table(braces, layout, indices, expressions.resolve)

    def warn_of_pair(self, scope: Scope, target: syntax.Target, braces: Braces) -> None:
        """With no type, two entries are a complex number even where they would fill a range."""
        variable = scope.defines.get(target)
        if variable is None or variable.declared or variable.typed_as or not target.dimensions:
            return
        fits = len(braces.items) == variable.dimensions[-1].literal == 2
        if fits and not tables.mentions(braces, target.dimensions[-1]):
            name = model.spelled(variable)
            message = f"with no type, this is one complex number for every element of '{name}'"
            hint = f"declare a type: 'float {name}' makes it a table, 'complex {name}' keeps it"
            self.sources.warn(message, braces.span, hint)

    def find_collapsed(self, equation: model.Equation, *, is_step: bool) -> None:
        name = equation.target.name
        left = {*(r for group in equation.indices for r in group), *equation.time}
        if missing := [r for r in equation.members if r not in left]:
            message = (
                f"the condition selects for each '{missing[0].name}',"
                f" so '{name}' must be indexed by it"
            )
            raise CompileError("range", message, equation.span)
        equation.collapsed = [r for r in free_ranges(equation.value) if r not in left]
        if equation.operator == "=" and equation.collapsed:
            loose = equation.collapsed[0]
            uses = (n for n in equation.value.walk() if isinstance(n, model.RangeValue))
            raise CompileError(
                "range",
                f"'{loose.name}' is used on the right but not on the left",
                next(use.span for use in uses if use.range is loose),
                hint=f"index '{name}' by it, or collapse it with an operator such as '+='",
            )
        if equation.operator != "=" and not equation.collapsed:
            message = f"'{equation.operator}' has no range to collapse, so there is one term"
            if equation.target.typed_as is not None:
                operator = equation.operator[:-1]
                update = {">?": f"max({name}, ...)", "<?": f"min({name}, ...)"}.get(
                    operator, f"{name} {operator} ..."
                )
                hint = f"to update it, write '{name} = {update}'"
                if is_step:
                    message = f"'{equation.operator}' is a collapse, so it cannot step '{name}'"
                    raise CompileError("range", message, equation.span, hint=hint)
                self.sources.warn(message, equation.span, hint)
                return
            hint = f"to accumulate over time, write '{name} = {name}(-1) + ...'"
            self.sources.warn(message, equation.span, hint)

    def dynamic_range(self, place: Place, source: syntax.RangeDefinition) -> None:
        if place.scope.constraint_of(source.size) is None:
            return
        assert isinstance(source.size, Apply)
        over, span = place.scope.range(Name(source.span, source.name)), source.size.span
        assert over.slack is not None
        if place.members:
            raise CompileError("range", "a dynamic range cannot be chosen per element", span)
        expressions = self.expressions(place)
        size = expressions.resolve(source.size.arguments[0])
        _require_one_size(size)
        limit = model.RangeSize(span, over, greatest=True)
        slack = Binary(span, "-", limit, model.Builtin(span, "constrain", [size, limit]))
        place.define(over.slack, slack, source.span).anchor = expressions.parts.anchor

    def call(self, place: Place, call: Apply) -> None:
        expressions = self.expressions(place)
        if expressions.is_call(call):
            self.calls.results(expressions, call, [])
            return
        if is_name(call.base, "wake") and place.scope.find("clock_now"):
            place.statements.append(model.Wake(call.span, expressions.resolve(call.arguments[0])))
            return
        if not is_name(call.base, "print") or place.scope.find("print"):
            expressions.resolve(call)
            raise CompileError("type", "this value is not used", call.span, hint="write 'y = ...;'")
        pieces = [
            a.text if isinstance(a, String) else expressions.resolve(a) for a in call.arguments
        ]
        for piece in pieces:
            if isinstance(piece, Expr):
                _require_no_ranges(piece, "a printed value", place.members)
        place.statements.append(
            model.Print(
                call.span,
                pieces,
                list(place.members),
                list(place.selectors),
                place.scope.loop,
                expressions.parts.anchor,
            )
        )

    def conditional(self, place: Place, source: syntax.Conditional) -> None:
        waits = isinstance(source, syntax.If) and source.waits
        expressions = replace(self.expressions(place), polling=waits)
        condition = expressions.resolve(source.condition)
        if isinstance(source, syntax.Switch):
            choice = self.case_number(expressions, condition, source.labels)
            for span in source.stacked:
                hint = "repeat the equations, or write 'break;' if it is meant to do nothing"
                self.sources.warn("this case is empty, and does not fall through", span, hint)
        else:
            choice = _truth(condition)
        if waits:
            _require_no_ranges(condition, "the condition of a 'when'", place.members)
        branch = self.branch(
            place, choice, source.span, len(source.cases), expressions.parts.anchor
        )
        branch.tolerant = waits
        if waits and isinstance(condition, model.Read) and condition.time is None:
            branch.awaited = condition.variable
        # Source order, for effects: the `else` of an `if` is case 0.
        order = [1, 0] if isinstance(source, syntax.If) else range(len(source.cases))
        for number in order:
            self.resolve(_inside(place, branch, number), source.cases[number])

    def branch(
        self, place: Place, choice: Expr, span: Span, cases: int, anchor: Variable | None
    ) -> model.Branch:
        members = list(dict.fromkeys([*place.members, *free_ranges(choice)]))
        selector = place.scope.new_variable("condition", span, members, ctypes.INT)
        selector.padded = True
        place.define(selector, choice, span).anchor = anchor
        branch = model.Branch(span, selector, [[] for _ in range(cases)])
        place.statements.append(branch)
        return branch

    def case_number(self, expressions: Expressions, value: Expr, labels: Sequence[Expr]) -> Expr:
        span, seen = value.span, dict[float, Span]()
        choice: Expr = model.Literal(span, len(labels), ctypes.INT)
        integer = model.Builtin(span, "switch", [value])
        for number, label in reversed(list(enumerate(labels))):
            if isinstance(label, Number):
                constant = ctypes.literal(label.text, label.span)[0]
                if constant in seen:
                    raise second_definition(f"case {label.text}", seen[constant], label.span)
                seen[constant] = label.span
            wanted = model.Builtin(label.span, "case", [expressions.resolve(label)])
            _require_no_ranges(wanted, "a case label")
            matches = Binary(label.span, "==", integer, wanted)
            choice = Ternary(span, matches, model.Literal(span, number, ctypes.INT), choice)
        if not labels:
            choice = Ternary(span, integer, choice, choice)
        return choice

    def loop(self, place: Place, source: syntax.Loop) -> None:
        """Every loop becomes one that tests last: a test that comes first guards the body."""
        if place.members:
            hint = "put the loop in a function, and call that for each element"
            message = "a loop cannot stand under a condition with free ranges"
            raise CompileError("range", message, source.span, hint=hint)
        loop = model.Loop(source.span, place.scope.loop, list(place.selectors))
        header = place.scope.inner(loop=loop)
        starts = place.scope.inner()
        for start in source.starts:
            loop.carries.append(self.carry(replace(place, scope=starts), header, start))
        self.resolve_sizes(starts)
        place.statements.append(loop)

        body = header.inner(updates={carry.current.name: carry.update for carry in loop.carries})
        body.steps = _steps(source)
        body.fill(source.body)
        require_all_set(body)
        if source.tests_first:
            test = self.expressions(Place(header, loop.body))
            choice = self.loop_condition(test, source.condition)
            branch = self.branch(test.place, choice, source.span, 2, test.parts.anchor)
            loop.condition = branch.selector
            self.resolve_scope(_inside(Place(body, loop.body), branch, 1), source.body)
        else:
            self.resolve_scope(Place(body, loop.body), source.body)
            test = self.expressions(Place(body.inner(names=dict(body.updates)), loop.body))
            loop.condition = body.new_variable("condition", source.span, declared=ctypes.INT)
            choice = self.loop_condition(test, source.condition)
            test.place.define(loop.condition, choice, source.span)
            self.resolve_sizes(test.place.scope)
        self.resolve_sizes(header)
        loop.condition.stream = True

        for start, carry in zip(source.starts, loop.carries):
            _keep_when_not_updated(Place(body, loop.body), carry)
            if (after := place.scope.defines.get(start.targets[0])) is not None:
                place.define(
                    after, read_whole(carry.final, start.span, after.dimensions), start.span
                )

    @staticmethod
    def loop_condition(expressions: Expressions, node: Expr) -> Expr:
        condition = expressions.resolve(node)
        _require_no_ranges(condition, "the condition of a loop")
        return _truth(condition)

    def carry(self, place: Place, header: Scope, source: syntax.Equation) -> model.Carry:
        """Declare the parts of an iteration variable. Later starts in `place` see its start."""
        target, outside = source.targets[0], place.scope
        ranges = [outside.dimension(target, group) for group in target.dimensions]
        if target.time:
            raise CompileError("rate", "a loop starts with one token per firing", target.span)
        start, current, update, final = (
            scope.new_variable(target.name, target.span, hidden=scope is outside)
            for scope in (outside, header, header, outside)
        )
        for part in (start, current, update, final):
            part.dimensions, part.families, part.typed_as = ranges, target.families, current
            part.hidden = True
            # A dynamic range is held for the whole loop.
            part.slack = {axis: r.slack for axis, r in enumerate(ranges) if r.slack is not None}
        after = outside.outer.defines.get(target) if outside.outer else None
        current.typed_as, start.stream = None, target.stream
        current.declared = outside.type(target) or (after.declared if after else None)
        current.stream = update.stream = True
        header.add(target.name, current)
        self.equation(place, source, [start])
        outside.names[target.name] = start
        return model.Carry(start, current, update, final)


def require_all_set(scope: Scope) -> None:
    for variable in scope.unset:
        hint = scope.loop_hint(variable.name) or "inputs belong in the header of 'main'"
        raise CompileError("name", f"'{variable.name}' has no equation", variable.span, hint=hint)


def _steps(loop: syntax.Loop) -> frozenset[syntax.Equation]:
    """Those in the header of a `for`, and the body's arithmetic on what the condition tests."""
    tested = {node.name for node in loop.condition.walk() if isinstance(node, Name)}
    counting = (
        statement
        for statement, _ in placed(loop.body)
        if isinstance(statement, syntax.Equation)
        and statement.operator in ("+=", "-=", "*=", "/=")
        and statement.targets[0].name in tested
    )
    return frozenset((*loop.steps, *counting))


def _truth(condition: Expr) -> Expr:
    return Unary(condition.span, "!", Unary(condition.span, "!", condition))


def _inside(place: Place, branch: model.Branch, case: int) -> Place:
    selectors = (*place.selectors, branch.selector)
    members = tuple(branch.selector.dimensions)
    return replace(place, statements=branch.cases[case], selectors=selectors, members=members)


def _require_one_size(size: Expr) -> None:
    for node in size.walk():
        if isinstance(node, model.RangeValue):
            name = node.range.name
            other = "k" if name == "j" else "j"
            hint = (
                f"a range has one size for all '{name}'. Give it the largest, and leave terms out"
                f" by a condition, as in 'y[{name}] += {other} <= {name} ? a[{name}][{other}] : 0;'"
                f". The size of '{name}' is '#{name}'"
            )
            message = "the size of a range cannot have a free range"
            raise CompileError("range", message, node.span, hint=hint)


def _require_no_ranges(value: Expr, what: str, allowed: Sequence[Range] = ()) -> None:
    for node in value.walk():
        if isinstance(node, model.RangeValue) and node.range not in allowed:
            hint = (
                f"collapse '{node.range.name}' in an equation of its own;"
                f" its size is '#{node.range.name}'"
            )
            raise CompileError("range", f"{what} cannot have a free range", node.span, hint=hint)


def _require_length(scope: Scope, over: Range, length: int, span: Span) -> None:
    if over.slack is not None:
        raise CompileError("range", f"a list cannot fill the dynamic range '{over.name}'", span)
    message = f"the list has length {{}}, but '{over.name}' has size {{}}"
    if over.literal is None:
        listed = scope.new_range(over.name, span)
        listed.literal = length
        scope.function.agreements.append((span, listed, over, message))
    elif over.literal != length:
        notes = [(over.span, "it gets that size here")]
        raise CompileError("range", message.format(length, over.literal), span, notes=notes)


def _left_side(scope: Scope, target: syntax.Target) -> tuple[list[list[Range]], list[Range]]:
    indices = [[scope.left_range(target, node) for node in group] for group in target.dimensions]
    time = [r for node in target.time if not (r := scope.left_range(target, node, "time")).infinite]
    used = [r for group in (*indices, time) for r in group]
    if repeated := [r for r in used if used.count(r) > 1]:
        message = f"'{repeated[0].name}' is used twice on the left"
        raise CompileError("range", message, target.span, hint="declare a second range of its size")
    if len(time) > 1 and any(r.slack for r in time):
        raise CompileError("range", "comma notation on the left needs fixed ranges", target.span)
    return indices, time


def _match_dimensions(scope: Scope, target: syntax.Target, variable: Variable) -> None:
    """A variable with several equations must get the same shape from each."""
    if target.span == variable.span:
        return
    for axis, (group, first) in enumerate(zip(target.dimensions, variable.dimensions)):
        here = scope.dimension(target, group)
        if (here.slack is None) != (axis not in variable.slack):
            message = f"'{variable.name}' is a variable array in one place and not in another"
            raise CompileError("range", message, target.span)
        if here is not first:
            message = f"'{variable.name}' has size {{}} here, but {{}} where it is first given"
            scope.function.agreements.append((target.span, here, first, message))


def _keep_when_not_updated(place: Place, carry: model.Carry) -> None:
    def updates(statement: model.Statement) -> bool:
        equations = (s for s in model.walk([statement]) if isinstance(s, model.Equation))
        return any(equation.target is carry.update for equation in equations)

    found = next(filter(updates, place.statements), None)
    if isinstance(found, model.Branch):
        # Under a condition with free ranges, the update's own indices say which element is meant.
        for number in range(len(found.cases)):
            inner = _inside(place, found, number)
            if inner.members and not any(map(updates, inner.statements)):
                equations = (s for s in model.walk([found]) if isinstance(s, model.Equation))
                indices = next(e.indices for e in equations if e.target is carry.update)
                at = [
                    Expressions.comma([model.RangeValue(found.span, r) for r in g]) for g in indices
                ]
                inner.define(
                    carry.update, model.Read(found.span, carry.current, at), found.span, indices
                )
            else:
                _keep_when_not_updated(inner, carry)
    elif found is None:
        span = carry.current.span
        place.define(carry.update, read_whole(carry.current, span), span)
