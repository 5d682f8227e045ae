"""Which names exist where. Equations have no order, so a scope is filled before it is resolved."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from idea.base import limits
from idea.base.diagnostics import CompileError, Span
from idea.frontend import ctypes
from idea.frontend.ctypes import Type
from idea.frontend.expressions import Apply, Binary, Braces, Expr, Name, Number, Subscript, Unary
from idea.frontend.idea import model
from idea.frontend.idea.builtins import REAL_TRANSFORMS
from idea.frontend.idea.model import Range, Variable
from idea.frontend.idea.parse import syntax
from idea.frontend.idea.parse.parser import TYPE_WORDS, is_name
from idea.frontend.idea.parse.type_names import own_name
from idea.frontend.idea.resolve import hints, tables


class Ambiguous(NamedTuple):
    """The name of an iteration variable of several loops, which has no one value after them."""

    span: Span
    other: Span


class Struct(NamedTuple):
    span: Span
    type: Type


class StateName(NamedTuple):
    span: Span
    number: int | None
    """None if statedefs give the name different numbers."""


Meaning = (
    Variable
    | Range
    | syntax.Function
    | syntax.StateDefinition
    | Struct
    | StateName
    | Ambiguous
    | model.Clock
)
Path = tuple[tuple[syntax.Statement, frozenset[int | str]], ...]
"""The conditionals and machines around a statement, each with the cases or states it may run in."""


class Definition(NamedTuple):
    target: syntax.Target
    path: Path
    statement: syntax.Statement


def second_definition(name: str, span: Span, first: Span, hint: str | None = None) -> CompileError:
    notes = [(first, "the first definition is here")]
    return CompileError("name", f"'{name}' is defined twice", span, notes=notes, hint=hint)


def exclusive(a: Path, b: Path) -> bool:
    """Whether two paths part in different cases of one conditional."""
    parting = next(((x, y) for x, y in zip(a, b) if x != y), None)
    return (
        parting is not None and parting[0][0] is parting[1][0] and not parting[0][1] & parting[1][1]
    )


def placed(
    statements: Sequence[syntax.Statement], path: Path = ()
) -> Iterator[tuple[syntax.Statement, Path]]:
    """The statements of one scope: those in conditionals too, but not those in loops."""
    for statement in statements:
        yield statement, path
        if isinstance(statement, syntax.Conditional):
            for number, case in reversed(list(enumerate(statement.cases))):
                yield from placed(case, (*path, (statement, frozenset([number]))))
        elif isinstance(statement, syntax.Section):
            yield from placed(statement.body, path)
        elif isinstance(statement, syntax.Machine):
            for state in statement.states:
                yield from placed(state.body, (*path, (statement, frozenset([state.name]))))
            for section in statement.sections:
                yield from placed(
                    section.body, (*path, (statement, _states_with(statement, section)))
                )


def _states_with(machine: syntax.Machine, section: syntax.Section) -> frozenset[int | str]:
    """The states that can be active in a firing in which a section of their machine runs."""
    if section.keyword == "begin":
        first = machine.initial.destination if machine.initial else None
        return frozenset([first.name if isinstance(first, Name) else "begin"])
    return frozenset(
        state.name
        for state in machine.states
        for inner, _ in placed(state.body)
        if isinstance(inner, syntax.Transition)
        and inner.variable == machine.variable.name
        and is_name(inner.destination, "end")
    )


@dataclass
class Scope:
    function: model.Function
    outer: Scope | None = None
    loop: model.Loop | None = None
    names: dict[str, Meaning] = field(default_factory=dict)
    defines: dict[syntax.Target, Variable] = field(default_factory=dict)
    """The variable that each equation's target, or each loop's final value, goes to."""
    updates: dict[str, Variable] = field(default_factory=dict)
    """In a loop: where an equation for an iteration variable puts its value."""
    unset: list[Variable] = field(default_factory=list)
    sizes: list[tuple[Variable, Expr]] = field(default_factory=list)
    """The sizes of ranges, still to be resolved."""
    loops: list[syntax.Loop] = field(default_factory=list)
    """Those directly in this scope."""
    steps: frozenset[syntax.Equation] = frozenset()
    """In a loop: the equations that move it towards its end."""

    mentioned: frozenset[str] = frozenset()
    """The names of its variables, which are known before they are entered."""
    layouts: dict[syntax.Target, tables.Layout] = field(default_factory=dict)
    """Of the equations whose right side is a table."""

    @property
    def is_top(self) -> bool:
        """Only the names of states are further out."""
        return self.outer is not None and self.outer.outer is None

    def find(self, name: str) -> Meaning | None:
        scope: Scope | None = self
        while scope is not None and name not in scope.names:
            scope = scope.outer
        return scope.names[name] if scope else None

    def lookup(self, name: Name, use: hints.Use = "value") -> Meaning:
        meaning = self.find(name.name)
        if meaning is None:
            known = ["PI", *self.visible(object)]
            if use == "call":
                known = [*self.visible(syntax.Function), *self.visible(Variable)]
                known += hints.similar_builtins(name.name)
            hint = self.loop_hint(name.name) or hints.unknown_name(name.name, use, known)
            raise _unknown("name", name, hint)
        if isinstance(meaning, Ambiguous):
            message = f"several loops iterate on '{name.name}', so it has no one value after them"
            notes = [(span, "one of them starts it here") for span in meaning]
            raise CompileError("name", message, name.span, notes=notes)
        return meaning

    def unknown(self, name: Name, what: str, kind: type) -> CompileError:
        return _unknown(what, name, hints.nearest(name.name, self.visible(kind)))

    def outwards(self) -> Iterator[Scope]:
        scope: Scope | None = self
        while scope is not None:
            yield scope
            scope = scope.outer

    def visible(self, kind: type) -> list[str]:
        names = (item for scope in self.outwards() for item in scope.names.items())
        return sorted(name for name, meaning in names if isinstance(meaning, kind))

    def loop_hint(self, name: str) -> str | None:
        """For a name with no equation here, if it has one in the body of a loop."""
        pending = [inner for scope in self.outwards() for inner in scope.loops]
        while pending:
            for statement, _ in placed((loop := pending.pop()).body):
                if isinstance(statement, syntax.Loop):
                    pending.append(statement)
                for target in (t for t in _targets(statement) if t.name == name):
                    over = hints.fresh_range(self.visible(Variable), "i")
                    return hints.local_to_loop(target, loop, over)
        return None

    def add(self, name: str, meaning: Meaning) -> None:
        if name in self.names:
            first, second = sorted((self.names[name].span, meaning.span), key=lambda s: s.line)
            raise second_definition(name, second, first)
        self.names[name] = meaning

    def type(self, target: syntax.Target) -> Type | None:
        name = target.type
        if not isinstance(name, Name):
            return name
        meaning = self.find(name.name)
        if not isinstance(meaning, Struct):
            # `y max= v[k]` reads as a variable `max` of type `y`.
            own = own_name(name.name)
            hint = (
                (own and f"that type is '{own}'")
                or hints.nearest(name.name, [*TYPE_WORDS, *self.visible(Struct)])
                or hints.collapse(target.name)
                or "the types are char, short, int, dint, INT, float, double, complex and dcomplex"
            )
            raise _unknown("type", name, hint)
        return meaning.type

    def left_range(self, target: syntax.Target, node: Expr, use: hints.Use = "index") -> Range:
        """The range that an index on the left names."""
        names = [self.find(n.name) for n in node.walk() if isinstance(n, Name)]
        has_data = any(isinstance(meaning, Variable) for meaning in names) or any(
            isinstance(n, Name) and n.name in self.mentioned for n in node.walk()
        )
        if isinstance(node, Name) and not has_data:
            return self.range(node, use)
        hint = "move the arithmetic to the right side"
        if not names:
            hint = hints.constant_index(target, use)
        elif has_data and use == "time":
            hint = f"to delay it, index the right side, as in '{target.name} = x(-n);'"
        elif has_data and not any(isinstance(meaning, Range) for meaning in names):
            update = self.updates.get(target.name)
            axis = next(n for n, group in enumerate(target.dimensions) if node in group)
            own = update.dimensions[axis:] if update else []
            over = own[0].name if own else hints.fresh_range(self.visible(Variable), "i")
            hint = hints.variable_index(target, node, over, iterated=bool(own))
        elif has_data and any(isinstance(n, Subscript | syntax.Family) for n in node.walk()):
            hint = hints.data_index(target, node, hints.fresh_range(self.visible(object), "v"))
        message = "an index on the left must be a range"
        if isinstance(node, Name):
            message = f"'{node.name}' is not a range, and {message}"
        raise CompileError("range", message, node.span, hint=hint)

    def range(self, node: Expr, use: hints.Use = "index") -> Range:
        assert isinstance(node, Name)
        if self.find(node.name) is None:
            raise _unknown("range", node, hints.unknown_range(node.name, use, self.visible(Range)))
        if not isinstance(meaning := self.lookup(node), Range):
            sizes = [f"'#{over.name}'" for over in getattr(meaning, "dimensions", ())]
            hint = f"its size is {' by '.join(sizes)}" if sizes else None
            raise CompileError("range", f"'{node.name}' is not a range", node.span, hint=hint)
        return meaning

    def new_variable(
        self,
        name: str,
        span: Span,
        dimensions: Sequence[Range] = (),
        declared: Type | None = None,
        *,
        hidden: bool = True,
    ) -> Variable:
        limits.DIMENSIONS.check(len(dimensions), span)
        variable = Variable(
            name, span, list(dimensions), 0, declared, hidden=hidden, loop=self.loop
        )
        self.function.variables.append(variable)
        for axis, over in enumerate(dimensions):
            if over.slack is not None:
                self.add_slack(variable, axis)
        return variable

    def add_slack(self, variable: Variable, axis: int) -> None:
        name = f"{variable.name}.slack"
        variable.slack[axis] = Variable(name, variable.span, declared=ctypes.INT, hidden=True)
        variable.slack[axis].loop = variable.loop
        self.function.variables.append(variable.slack[axis])

    def new_range(self, name: str, span: Span, size: Expr | None = None) -> Range:
        made = Range(name, span)
        self.function.ranges.append(made)
        if isinstance(size, Number) and isinstance(n := ctypes.literal(size.text, span)[0], int):
            if n < 1:
                raise CompileError("range", f"the range '{name}' must not be empty", size.span)
            limits.RANGE_SIZE.check(n, size.span)
            made.literal = n
        elif size is not None:
            made.size = self.new_variable(f"#{name}", span)
            made.size.loop = None
            self.sizes.append((made.size, size))
        return made

    def dimension(self, target: syntax.Target, group: Sequence[Expr]) -> Range:
        """The range of one dimension on the left. `[a,b]` makes one of size `#a * #b`."""
        parts = [self.left_range(target, node) for node in group]
        for part, node in zip(parts, group):
            if part.infinite:
                raise CompileError(
                    "range", f"'{part.name}' is infinite: it indexes time", node.span
                )
            if part.slack is not None and len(parts) > 1:
                message = (
                    f"comma notation on the left needs fixed ranges, and '{part.name}' is dynamic"
                )
                raise CompileError("range", message, node.span)
        if len(parts) == 1:
            return parts[0]
        span = group[0].span
        size: Expr = model.RangeSize(span, parts[0])
        for part in parts[1:]:
            wide = syntax.Cast(span, ctypes.DINT, size)
            size = Binary(span, "*", wide, model.RangeSize(span, part))
        return self.new_range(",".join(part.name for part in parts), span, size)

    def fill(self, statements: Sequence[syntax.Statement]) -> None:
        """Enter everything that these statements declare or define."""
        flat = list(placed(statements))
        definitions: dict[str, list[Definition]] = {}
        for statement, path in flat:
            match statement:
                case syntax.Function() | syntax.StateDefinition():
                    self.add(statement.name, statement)
                case syntax.Struct():
                    self.add(statement.name, Struct(statement.span, self._struct_type(statement)))
                case syntax.Loop():
                    self.loops.append(statement)
            for target in _targets(statement):
                definitions.setdefault(target.name, []).append(Definition(target, path, statement))
        self.mentioned = frozenset(definitions)
        self._add_ranges([s for s, _ in flat if isinstance(s, syntax.RangeDefinition)])
        # An undeclared range takes its size from an input's shape, a table or a call's result.
        for (target, _, statement), *others in definitions.values() if self.is_top else ():
            if isinstance(statement, syntax.Declaration) and not others:
                self._add_undeclared_ranges(target)
        for same_name in definitions.values():
            self._add_tables(same_name)
        for target, _, statement in (d for same_name in definitions.values() for d in same_name):
            if isinstance(statement, syntax.Equation) and self._has_own_size(statement.value):
                self._add_undeclared_ranges(target)
        for name, same_name in definitions.items():
            self._add_variable(name, same_name)

    def _struct_type(self, struct: syntax.Struct) -> Type:
        fields: dict[str, Type] = {}
        for target in struct.fields:
            type = self.type(target)
            if type is None or target.dimensions or target.time or target.stream:
                message = "a field has a type and a name, and is not an array or a stream"
                raise CompileError("type", message, target.span, hint="make an array of structs")
            if target.name in fields:
                raise CompileError("name", f"there are two fields '{target.name}'", target.span)
            fields[target.name] = type
        if not fields:
            raise CompileError("type", "a struct needs at least one field", struct.span)
        made = Type(struct.name, "struct", fields=tuple(fields.items()))
        limits.NESTING.check(made.depth, struct.span)
        limits.FIELDS.check(made.field_count, struct.span)
        return made

    def _add_ranges(self, definitions: Sequence[syntax.RangeDefinition]) -> None:
        copies = []
        for definition in definitions:
            name, span, size = definition.name, definition.span, definition.size
            if is_name(size, "inf") and self.find("inf") is None:
                self.add(name, Range(name, span, infinite=True))
                continue
            limit = self.constraint_of(size)
            made = self.new_range(name, span, limit or size)
            self.add(name, made)
            if limit is not None:
                made.slack = self.new_variable(f"{name}.slack", span, declared=ctypes.INT)
            elif isinstance(size, Unary) and size.operator == "#":
                copies.append((made, size.operand))
        for made, original in copies:
            if (source := self.range(original)).slack is not None:
                made.slack = source.slack
                limit = model.RangeSize(made.span, source, greatest=True)
                self.sizes = [(v, limit if v is made.size else e) for v, e in self.sizes]

    def constraint_of(self, size: Expr) -> Expr | None:
        """The limit, if the size is `constrain(n, limit)`."""
        if (
            isinstance(size, Apply)
            and is_name(size.base, "constrain")
            and not self.find("constrain")
        ):
            return size.arguments[1] if len(size.arguments) == 2 else None
        return None

    def _has_own_size(self, value: Expr) -> bool:
        if not (isinstance(value, Apply) and isinstance(value.base, Name)):
            return False
        meaning = self.find(value.base.name)
        return isinstance(meaning, syntax.Function) or (
            meaning is None and value.base.name in REAL_TRANSFORMS
        )

    def _add_undeclared_ranges(self, target: syntax.Target) -> None:
        for node in (node for group in target.dimensions for node in group):
            if isinstance(node, Name) and self.find(node.name) is None:
                self.add(node.name, self.new_range(node.name, node.span))

    def _add_tables(self, definitions: Sequence[Definition]) -> None:
        values = {d.target: value for d in definitions if (value := _value(d)) is not None}
        update = self.updates.get(definitions[0].target.name)
        for target, braces in values.items():
            if not isinstance(braces, Braces) or not target.dimensions:
                continue
            declared = [self.type(d.target) for d in definitions]
            declared += [update.typed_as.declared] if update and update.typed_as else []
            type = next(filter(None, declared), None)
            borrows = update is not None or not all(isinstance(v, Braces) for v in values.values())
            if self._is_constructor(braces, target.dimensions[-1], type, borrows):
                continue
            if (layout := tables.layout_of(braces, target, type)) is not None:
                self.layouts[target] = layout
                for (node, *rest), size in zip(reversed(target.dimensions), layout.shape[::-1]):
                    if isinstance(node, Name) and not rest and self.find(node.name) is None:
                        made = self.new_range(node.name, node.span)
                        made.literal, made.listed = size, True
                        self.add(node.name, made)

    def _is_constructor(
        self, braces: Braces, last: Sequence[Expr], type: Type | None, borrows: bool
    ) -> bool:
        """Where no complex or struct type is declared, but the braces can build one all the same.
        With `borrows`, other equations may give the variable its type."""
        meanings = [self.find(node.name) for node in last if isinstance(node, Name)]
        if not all(isinstance(m, Range) and not m.listed for m in meanings):
            return False
        if tables.is_plain_pair(braces) and (type is None or tables.mentions(braces, last)):
            return True
        structs = (
            m.type for s in self.outwards() for m in s.names.values() if isinstance(m, Struct)
        )
        return type is None and borrows and any(tables.builds(braces, t) for t in structs)

    def _add_variable(self, name: str, all_mentions: Sequence[Definition]) -> None:
        declarations = [d for d in all_mentions if isinstance(d.statement, syntax.Declaration)]
        equations = [
            d for d in all_mentions if isinstance(d.statement, syntax.Equation | syntax.Machine)
        ]
        loops = [d for d in all_mentions if isinstance(d.statement, syntax.Loop)]
        if name in self.updates:
            # An inner loop with the same name updates the outer variable if nothing else does.
            loops = [d for d in loops if all(exclusive(d.path, e.path) for e in equations)]
        if not equations and (clash := _first_clash(loops)):
            if name not in self.updates:
                self.add(name, Ambiguous(clash[0].span, clash[1].span))
            return
        definitions = sorted(equations + loops, key=lambda d: d.target.span.line)
        if clash := _first_clash(definitions) or _first_clash(
            [d._replace(path=()) for d in declarations]
        ):
            sources = [d.statement for d in definitions]
            plain = [s for s in sources if isinstance(s, syntax.Equation) and len(s.targets) == 1]
            hint = hints.SECOND_DEFINITION
            if len(plain) == len(sources) > 1:
                used = {n.name for s in plain for n in s.value.walk() if isinstance(n, Name)}
                hint = hints.defined_twice(plain, {*used, *self.visible(object)})
            raise second_definition(name, clash[1].span, clash[0].span, hint)
        mentions = [d.target for d in declarations + definitions]
        if not mentions:
            return
        variable = self.updates.get(name)
        if variable is None:
            first = mentions[0]
            ranges = [
                self.declared_dimension(first, group, bool(declarations))
                for group in first.dimensions
            ]
            variable = self.new_variable(name, first.span, ranges, hidden=False)
            variable.families = first.families
            if self.loop and equations and isinstance(outer := self.find(name), Variable):
                variable.hides = outer
            self.add(name, variable)
            if not definitions:
                self.unset.append(variable)
        for target in mentions:
            self._merge(variable, target)
        self.defines.update({d.target: variable for d in definitions})

    def declared_dimension(
        self, target: syntax.Target, group: Sequence[Expr], sized: bool
    ) -> Range:
        """Where `sized`, a size may stand for a range, as in `float b[3];`."""
        named = isinstance(group[0], Name) and not isinstance(self.find(group[0].name), Variable)
        if sized and len(group) == 1 and not named:
            return self.new_range(f"{target.name}.size", group[0].span, group[0])
        return self.dimension(target, group)

    def _merge(self, variable: Variable, target: syntax.Target) -> None:
        notes = [(variable.span, "it is first given here")]
        if (len(target.dimensions), target.families) != (
            len(variable.dimensions),
            variable.families,
        ):
            message = f"'{target.name}' has different dimensions in two places"
            raise CompileError("range", message, target.span, notes=notes)
        owner, type = variable.typed_as or variable, self.type(target)
        if type and owner.declared and type != owner.declared:
            message = f"'{target.name}' is declared as {owner.declared} and as {type}"
            raise CompileError("type", message, target.span, notes=notes)
        owner.declared = owner.declared or type
        variable.stream |= target.stream or bool(target.time)

    def inner(self, **changes: object) -> Scope:
        """A scope inside this one, in the same function."""
        return replace(Scope(self.function, self, self.loop), **changes)  # type: ignore[arg-type]


def _targets(statement: syntax.Statement) -> list[syntax.Target]:
    """What a statement declares or defines in the scope around it."""
    match statement:
        case syntax.Machine():
            return [statement.variable]
        case syntax.Equation():
            return statement.targets
        case syntax.Declaration():
            return [statement.target]
        case syntax.Loop():
            return [start.targets[0] for start in statement.starts]
    return []


def _value(definition: Definition) -> Expr | None:
    target, _, statement = definition
    if isinstance(statement, syntax.Loop):
        return next(start.value for start in statement.starts if start.targets[0] is target)
    return statement.value if isinstance(statement, syntax.Equation) else None


def _unknown(what: str, name: Name, hint: str | None) -> CompileError:
    return CompileError("name", f"unknown {what} '{name.name}'", name.span, hint=hint)


def _first_clash(definitions: Sequence[Definition]) -> tuple[syntax.Target, syntax.Target] | None:
    for position, later in enumerate(definitions):
        for earlier in definitions[:position]:
            if not exclusive(earlier.path, later.path):
                return earlier.target, later.target
    return None
