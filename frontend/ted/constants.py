"""Works out constants, widths and bounds. They may call functions, whose loops then run here."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import cast

from idea.base import limits
from idea.base.diagnostics import CompileError, Span
from idea.dialects.timed import Kind
from idea.frontend.expressions import Apply, Binary, Expr, Member, Name, Number, Subscript
from idea.frontend.ted import literals, syntax
from idea.frontend.ted.expressions import Expressions, Shared
from idea.frontend.ted.scopes import Scope, Variable
from idea.frontend.ted.statements import Statements
from idea.frontend.ted.types import BIT, Array, Struct, Type
from idea.frontend.ted.values import Known, Memory, Value


class _Broke(Exception):
    pass


class _Returned(Exception):
    def __init__(self, value: Value | None) -> None:
        self.value = value


def evaluate(around: Expressions, node: Expr, want: Type | None) -> Known:
    scratch = around.m.design.task(Kind.INITIAL, node.span)
    try:
        value = _Constants(scratch, around.scope, around.shared).value(node, want)
    except (_Broke, _Returned):
        raise _not_constant(node.span) from None
    scratch.task.erase()
    assert isinstance(value, Known)
    return value


def _not_constant(span: Span) -> CompileError:
    hint = "literals, constants, generics and functions of those are, unless they fail"
    return CompileError("type", "this is not known at compile time", span, hint=hint)


class _Constants(Statements):
    def __init__(self, memory: Memory, scope: Scope, shared: Shared) -> None:
        super().__init__(memory, scope, shared, "a constant")
        self._steps, self._locals = 0, set[Scope | None]()
        self._literals: dict[tuple[Number, Type | None], Known] = {}

    def run(self, node: Expr, want: Type | None = None) -> Value | None:
        self._steps += 1
        self.shared.steps += 1
        limits.EVALUATION.check(self._steps, node.span)
        limits.CONSTANTS.check(self.shared.steps, node.span)
        # Most steps are a literal, a local or an operator, and a file may take millions.
        if type(node) is Number:
            if (known := self._literals.get((node, want))) is None:
                known = self._literals[node, want] = literals.integer(node, want)
            return known
        if type(node) is Name and (holder := self.scope.holder(node.name)) in self._locals:
            assert holder is not None
            local = holder.meanings[node.name]
            if isinstance(local, Variable) and type(local.value) is Known:
                return local.value
        is_operator = type(node) is Binary and node.operator not in ("&&", "||")
        value = self._binary(cast(Binary, node), want) if is_operator else super().run(node, want)
        if isinstance(node, Name) and self.scope.holder(node.name) not in self._locals:
            meaning = self.scope.find(node.name, node.span)
            if isinstance(meaning, Variable) and meaning.role not in ("const", "generic"):
                raise _not_constant(node.span)
        if not isinstance(value, Known) and value is not None:
            raise _not_constant(node.span)
        return value

    def bind(self, scope: Scope, node: syntax.Declared, value: Value) -> None:
        self._locals.add(scope)
        scope.meanings[node.name] = Variable(value, node.role)

    def assign(self, node: syntax.Assign) -> None:
        self._update(node.target, lambda old: self.as_type(node.value, old.type))

    def _update(self, node: Expr, change: Callable[[Value], Value]) -> None:
        if isinstance(node, Member | Subscript | syntax.Slice):
            self._update(node.base, lambda whole: self._with_part(whole, node, change))
            return
        holder = self.scope.holder(node.name) if isinstance(node, Name) else None
        if holder is None or holder not in self._locals or not isinstance(node, Name):
            raise _not_constant(node.span)
        holder.meanings[node.name] = Variable(change(self.value(node)), "let")

    def _with_part(
        self,
        whole: Value,
        node: Member | Subscript | syntax.Slice,
        change: Callable[[Value], Value],
    ) -> Value:
        old = self.value(node)
        assert isinstance(whole, Known)
        if isinstance(node, Member):
            assert isinstance(whole.type, Struct)
            at = [name for name, _ in whole.type.fields].index(node.field)
        elif isinstance(node, Subscript) and isinstance(whole.type, Array):
            at = self._number(node.parts[0])
        else:
            return self.ops.with_bits(whole, self.bit_range(whole.type, node)[0], change(old))
        new = change(old)
        assert isinstance(whole.value, tuple) and isinstance(new, Known)
        return Known(whole.type, (*whole.value[:at], new, *whole.value[at + 1 :]))

    def _number(self, node: Expr) -> int:
        known = self.condition(node)
        assert isinstance(known, Known)
        return known.number

    def conditional(self, node: syntax.If, want: Type | None) -> Value | None:
        taken = node.yes if self._number(node.condition) else node.no
        return None if taken is None else self.run(taken, want)

    def logical(self, node: Binary) -> Value:
        either = any if node.operator == "||" else all
        return Known(BIT, int(either(self._number(side) for side in (node.left, node.right))))

    def loop(self, node: syntax.Loop) -> None:
        with suppress(_Broke):
            while True:
                self.run(node.body)

    def exit(self, node: syntax.Break | syntax.Return) -> None:
        if isinstance(node, syntax.Break):
            raise _Broke
        raise _Returned(None if node.value is None else self.value(node.value, self.call.type))

    def body(self, function: syntax.Function, type: Type | None) -> Value | None:
        try:
            value = self.run(function.body, type)
        except _Returned as returned:
            value = returned.value
        return (
            None if value is None or type is None else self.ops.stored(value, type, function.span)
        )

    def print(self, node: Apply) -> None:
        raise _not_constant(node.span)
