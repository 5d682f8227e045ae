"""Emits declarations and assignments."""

from __future__ import annotations

from dataclasses import dataclass

from idea.base.diagnostics import CompileError, Span
from idea.dialects import timed
from idea.frontend.expressions import Expr, Member, Name, Subscript
from idea.frontend.ted import syntax
from idea.frontend.ted.drivers import Driver, Path
from idea.frontend.ted.expressions import Expressions
from idea.frontend.ted.scopes import Scope, Variable
from idea.frontend.ted.types import TIME, U64, Array, Int, Type
from idea.frontend.ted.values import Known, Place, Value

_READ_ONLY = {"in": "an 'in' port", "const": "a constant", "generic": "a generic"}


@dataclass(frozen=True)
class Target:
    """What can be assigned: a place, or the bits of one from `low` up."""

    place: Place
    type: Type
    low: Value | None = None
    path: Path = ()


class Assignments(Expressions):
    def initial_value(self, node: syntax.Declared) -> Value:
        type = None if node.type is None else self.type(node.type)
        if node.role == "const" and node.value is not None:
            return self.as_constant(node.value, type)
        if node.value is not None:
            return self.value(node.value) if type is None else self.as_type(node.value, type)
        if type is None:
            raise CompileError("type", f"'{node.name}' needs a type or a value", node.span)
        return Known.zero(type)

    def as_constant(self, node: Expr, type: Type | None) -> Known:
        known = self.constant(node, type)
        # The manual has no type for a time, so a constant declared as an integer may be one.
        if type is None or (known.type == TIME and isinstance(type, Int)):
            return known
        stored = self.ops.stored(known, type, node.span)
        assert isinstance(stored, Known)
        return stored

    def declare(self, node: syntax.Declared) -> None:
        self.bind(self.scope, node, self.initial_value(node))

    def bind(self, scope: Scope, node: syntax.Declared, value: Value) -> None:
        if node.name in self.shared.assigned and node.role != "const":
            place = self.m.temporary(value.type, node.name)
            self.m.store(place, value)
            value = place
        else:
            value = self.m.fixed(value)
        scope.meanings[node.name] = Variable(value, node.role)

    def assign(self, node: syntax.Assign) -> None:
        source = node.value
        if isinstance(source, syntax.Future):
            self.require_time(source.span)
            delay, _, grain = self.duration(source.offset)
            self.m.design.note_delay(grain)
            self.m.locate(node.span)
            self.b.insert(timed.WaitOp(delay))
            source = source.value
        target = self.target(node.target)
        self.store(target, self.as_type(source, target.type), node.target.span)

    def store(self, target: Target, value: Value, span: Span) -> None:
        place = target.place
        if place.signal is not None:
            self.m.design.drivers.note(place.signal, self._driver(target, span))
        if target.low is not None:
            # The other bits are kept, which is no reason to run again when they change.
            reads = dict(self.m.reads)
            whole, self.m.reads = self.m.fixed(place), reads
            value = self.ops.with_bits(whole, target.low, value)
        self.m.store(place, value)

    def _driver(self, target: Target, span: Span) -> Driver:
        path, low, whole = target.path, target.low, target.place.type
        if low is not None:
            assert isinstance(target.type, Int) and isinstance(whole, Int)
            start = low.number if isinstance(low, Known) else None
            path += (
                range(whole.bits) if start is None else range(start, start + target.type.bits),
            )
        return Driver(self.m.task, self._home, path, span)

    def target(self, node: Expr) -> Target:
        if isinstance(node, Name):
            meaning = self.scope.find(node.name, node.span)
            if isinstance(meaning, Variable) and meaning.role in _READ_ONLY:
                message = f"'{node.name}' is {_READ_ONLY[meaning.role]}, and cannot be assigned"
                raise CompileError("type", message, node.span)
            place = self.value(node)
            if isinstance(place, Place) and place.ago is None:
                return Target(place, place.type)
        if not isinstance(node, Member | Subscript | syntax.Slice):
            raise CompileError("type", "this cannot be assigned", node.span)
        if self.instance(node.base) is not None:
            message = "an instance's signals can be read from outside it, but not assigned"
            raise CompileError("type", message, node.span, hint="connect a port")
        base = self.target(node.base)
        if isinstance(node, Member):
            place = self.m.place(self.field(base.place, node))
        elif isinstance(node, Subscript) and isinstance(base.type, Array):
            place = self.m.place(self.element(base.place, node))
        else:
            low, type = self.bit_range(base.type, node)
            if base.low is not None:
                outer, inner = self.ops.cast(base.low, U64), self.ops.cast(low, U64)
                low = self.ops.arithmetic("+", outer, inner, U64)
            return Target(base.place, type, low, base.path)
        start = (place.at - base.place.at).constant
        words = range(base.type.words) if start is None else range(start, start + place.type.words)
        return Target(place, place.type, path=(*base.path, words))
