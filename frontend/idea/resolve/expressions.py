"""Resolves the names in expressions."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from idea.base.diagnostics import CompileError, Span
from idea.frontend import ctypes
from idea.frontend.expressions import (
    Apply,
    Binary,
    Braces,
    Expr,
    Member,
    Name,
    Number,
    String,
    Subscript,
    Ternary,
    Unary,
)
from idea.frontend.idea import model
from idea.frontend.idea.builtins import ARITY, BUILTIN_NAMES, TIMERS, TRANSFORMS
from idea.frontend.idea.model import Range, Variable
from idea.frontend.idea.parse import syntax
from idea.frontend.idea.parse.spelling import indexed, listed
from idea.frontend.idea.resolve import hints
from idea.frontend.idea.resolve.scopes import Scope, StateName


@dataclass(frozen=True)
class Place:
    """Where resolved statements go, and what surrounds them there."""

    scope: Scope
    statements: list[model.Statement]
    selectors: tuple[Variable, ...] = ()
    members: tuple[Range, ...] = ()
    machine: syntax.Machine | None = None
    """The machine whose transitions may stand here."""

    def define(
        self, target: Variable, value: Expr, span: Span, indices: list[list[Range]] | None = None
    ) -> model.Equation:
        groups = [[r] for r in target.dimensions] if indices is None else indices
        equation = model.Equation(span, target, value, groups)
        equation.members, equation.selectors = list(self.members), list(self.selectors)
        self.statements.append(equation)
        return equation


@dataclass
class Parts:
    """The equations that one source equation has been split into."""

    anchor: Variable | None = None
    counter: Variable | None = None


@dataclass(frozen=True)
class Expressions:
    """Resolves the expressions of one source equation."""

    place: Place
    call: Callable[[Expressions, Apply], Expr]
    """Moves a call into a statement of its own, and gives a read of its first result."""
    parts: Parts = field(default_factory=Parts)
    guard: Expr | None = None
    """What must hold for C to evaluate the expression."""
    polling: bool = False
    """In the condition of a `when`, where an absent token counts as 0."""
    use: hints.Use = "value"

    def resolve(self, node: Expr) -> Expr:
        span = node.span
        for operand in node.children() if isinstance(node, Unary | Binary) else ():
            if isinstance(operand, Braces):
                message = "a constructor cannot be used inside an expression"
                raise CompileError(
                    "syntax", message, operand.span, hint="give it a name of its own first"
                )
        match node:
            case Number():
                return model.Literal(span, *ctypes.literal(node.text, span))
            case String():
                raise CompileError("type", "only 'print' takes a string", span)
            case Unary(operator="#"):
                over = self.place.scope.range(node.operand)
                if over.infinite:
                    raise CompileError("range", f"'{over.name}' is infinite, and has no size", span)
                return model.RangeSize(span, over)
            case Unary() | syntax.Cast():
                return replace(node, operand=self.resolve(node.operand))
            case Binary():
                left = self.resolve(node.left)
                lazy = node.operator in ("&&", "||")
                right = self.assuming(left, node.operator == "&&") if lazy else self
                return Binary(span, node.operator, left, right.resolve(node.right))
            case Ternary():
                condition = self.resolve(node.condition)
                yes = self.assuming(condition, True).resolve(node.yes)
                return Ternary(
                    span, condition, yes, self.assuming(condition, False).resolve(node.no)
                )
            case Braces():
                return Braces(span, [self.resolve(item) for item in node.items])
            case Name() | Subscript() | Apply() | Member() | syntax.Family():
                return self.reference(node)
        return node

    def assuming(self, condition: Expr, holds: bool) -> Expressions:
        test = condition if holds else Unary(condition.span, "!", condition)
        both = test if self.guard is None else Binary(test.span, "&&", self.guard, test)
        return replace(self, guard=both)

    def is_call(self, node: Expr) -> bool:
        """Whether this calls a function with a body of its own, rather than indexing time."""
        if not (isinstance(node, Apply) and isinstance(node.base, Name)):
            return False
        meaning = self.place.scope.find(node.base.name)
        return isinstance(meaning, syntax.Function) or (
            not meaning and node.base.name in (*TRANSFORMS, *TIMERS)
        )

    def reference(self, node: Expr) -> Expr:
        suffixes: list[Expr] = []
        base = node
        while isinstance(base, Subscript | Apply | Member | syntax.Family):
            suffixes.insert(0, base)
            base = base.base
        meaning = None
        if isinstance(base, Name) and (
            base.name not in BUILTIN_NAMES or self.place.scope.find(base.name)
        ):
            called = bool(suffixes) and isinstance(suffixes[0], Apply)
            meaning = self.place.scope.lookup(
                base, "call" if called else "value" if suffixes else self.use
            )
        result: Expr
        if isinstance(meaning, Variable):
            result = self.read(meaning, suffixes, node.span)
            suffixes = [suffix for suffix in suffixes if isinstance(suffix, Member)]
        elif isinstance(meaning, Range):
            result = (
                self.firing_count(base.span)
                if meaning.infinite
                else model.RangeValue(base.span, meaning)
            )
        elif isinstance(meaning, StateName):
            result = self.state_number(meaning, base)
        elif isinstance(meaning, model.Clock):
            result = model.Clock(base.span, meaning.part)
        elif not isinstance(base, Name):
            result = self.resolve(base)
        elif meaning is None and base.name == "PI":
            result = model.Literal(base.span, math.pi, ctypes.WEAK)
        elif suffixes and isinstance(call := suffixes.pop(0), Apply):
            result = self.call(self, call) if self.is_call(call) else self.builtin(base.name, call)
        else:
            raise CompileError("type", f"'{base.name}' is not a value", base.span)
        for suffix in suffixes:
            if not isinstance(suffix, Member):
                hint = "give the value a name of its own first"
                raise CompileError("type", "only a variable can be indexed", suffix.span, hint=hint)
            result = Member(suffix.span, result, suffix.field)
        return result

    def state_number(self, state: StateName, name: Expr) -> Expr:
        if state.number is None:
            message = "several statedefs have this state, with different numbers"
            raise CompileError("name", message, name.span, hint="rename one of the states")
        return model.Literal(name.span, state.number, ctypes.INT)

    def builtin(self, name: str, call: Apply) -> Expr:
        if name not in ARITY or self.place.scope.find(name):
            raise CompileError("type", f"'{name}' does not give a value", call.span)
        check_arity(name, ARITY[name], call)
        return model.Builtin(call.span, name, [self.resolve(a) for a in call.arguments])

    def read(self, variable: Variable, suffixes: Sequence[Expr], span: Span) -> model.Read:
        families = [s.parts for s in reversed(suffixes) if isinstance(s, syntax.Family)]
        groups = families + [s.parts for s in suffixes if isinstance(s, Subscript)]
        times = [s for s in suffixes if isinstance(s, Apply)]
        if (len(groups), len(families)) != (len(variable.dimensions), variable.families):
            count = len(variable.dimensions)
            has = f"has {count} dimension{'s' * (count != 1)}" if count else "is not an array"
            given = list(map(listed, groups)) if len(groups) < count else []
            texts = given + [over.name for over in variable.dimensions[len(given) :]]
            whole = indexed(variable.name, variable.families, texts)
            hint = f"index it as '{whole}'" if count else None
            if not count and groups and not families:
                hint = f"an earlier token of a stream is '{variable.name}(-1)'"
            raise CompileError("range", f"'{variable.name}' {has}", span, hint=hint)
        if len(times) > 1 or (times and not times[0].arguments):
            raise CompileError("type", f"'{variable.name}' takes one time index", span)
        indices = [
            self.comma([replace(self, use="index").resolve(part) for part in group])
            for group in groups
        ]
        time = None
        if times:
            time = self.comma([replace(self, use="time").time(part) for part in times[0].arguments])
        return model.Read(span, variable, indices, time, self.polling)

    @staticmethod
    def comma(parts: Sequence[Expr]) -> Expr:
        """`a, b` is `a * #b + b`."""
        total = parts[0]
        for part in parts[1:]:
            if not isinstance(part, model.RangeValue):
                raise CompileError("range", "what follows a comma must be a range", part.span)
            scaled = Binary(total.span, "*", total, model.RangeSize(part.span, part.range))
            total = Binary(total.span.through(part.span), "+", scaled, part)
        return total

    def time(self, node: Expr) -> Expr:
        """A time index, in which an infinite range that is added stands for now."""
        if isinstance(node, Binary) and node.operator in ("+", "-"):
            right = self.time(node.right) if node.operator == "+" else self.resolve(node.right)
            return Binary(node.span, node.operator, self.time(node.left), right)
        if self.is_now(node):
            return model.Literal(node.span, 0, ctypes.INT)
        if isinstance(node, Binary) and (hint := self.rate_change(node)):
            message = "an infinite range cannot be scaled in a time index"
            raise CompileError("range", message, node.span, hint=hint)
        return self.resolve(node)

    def is_now(self, node: Expr) -> bool:
        meaning = self.place.scope.find(node.name) if isinstance(node, Name) else None
        return isinstance(meaning, Range) and meaning.infinite

    def rate_change(self, time: Binary) -> str | None:
        """How to write what a textbook means by `x(2 * t)` or `x(t / 2)`."""
        now, factor = (time.left, time.right)
        if time.operator == "*" and self.is_now(factor):
            now, factor = factor, now
        if not self.is_now(now) or not isinstance(factor, Name | Number):
            return None
        if isinstance(factor, Number) and not ctypes.literal(factor.text, factor.span)[0]:
            return None
        n = factor.name if isinstance(factor, Name) else factor.text
        return {
            "*": f"to keep the last of every {n} tokens, write 'y = x({n} - 1);'",
            "/": f"to repeat each token {n} times, write 'range p = {n}; y(p) = x;'",
        }.get(time.operator)

    def firing_count(self, span: Span) -> Expr:
        """An infinite range as a value: a counter, which keeps pace with its reader."""
        one = model.Literal(span, 1, ctypes.INT)
        if self.parts.counter is None:
            counter = self.parts.counter = self.place.scope.new_variable(
                "firings", span, self.place.members, ctypes.DINT
            )
            before = replace(model.read_whole(counter, span), time=Unary(span, "-", one))
            self.place.define(counter, Binary(span, "+", before, one), span)
        count = model.read_whole(self.parts.counter, span)
        return model.FiringCount(span, Binary(span, "-", count, one))


def check_arity(name: str, arity: int, call: Apply) -> None:
    if len(call.arguments) != arity:
        message = f"'{name}' takes {arity} argument{'s' * (arity != 1)}, not {len(call.arguments)}"
        raise CompileError("type", message, call.span)
