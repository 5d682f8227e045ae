"""Ted's types. A value is a row of 64-bit words: an integer of up to 64 bits is one, extended as
its sign says, and a wider one has its low word first."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from idea.base.diagnostics import CompileError, Span
from idea.dialects.packing import Layout, spelled


@dataclass(frozen=True)
class Int:
    bits: int
    signed: bool = False
    is_time: bool = False

    def __str__(self) -> str:
        return "time" if self.is_time else spelled(self.layout)

    @property
    def words(self) -> int:
        return -(-self.bits // 64)

    @property
    def layout(self) -> str:
        return f"{'i' if self.signed else 'u'}{self.bits}"

    def wrap(self, number: int) -> int:
        low = -(1 << self.bits - 1) if self.signed else 0
        return (number - low) % (1 << self.bits) + low

    def holds(self, number: int) -> bool:
        return self.wrap(number) == number


@dataclass(frozen=True)
class Array:
    element: Type
    count: int

    def __str__(self) -> str:
        return f"[{self.element}; {self.count}]"

    @cached_property
    def words(self) -> int:
        return self.count * self.element.words

    @property
    def layout(self) -> Layout:
        return [self.count, self.element.layout]


@dataclass(frozen=True)
class Struct:
    """Two with one name and the same fields are one type, so that each module may declare it."""

    name: str
    fields: tuple[tuple[str, Type], ...]

    def __str__(self) -> str:
        return self.name

    @cached_property
    def words(self) -> int:
        return sum(field.words for _, field in self.fields)

    @cached_property
    def field_count(self) -> int:
        return sum(1 + field_count(field) for _, field in self.fields)

    @property
    def layout(self) -> Layout:
        return {name: field.layout for name, field in self.fields}

    def member(self, name: str) -> tuple[int, Type] | None:
        """A field's first word, and its type."""
        at = 0
        for label, field in self.fields:
            if label == name:
                return at, field
            at += field.words
        return None


Type = Int | Array | Struct

BIT, U32, U64, TIME = Int(1), Int(32), Int(64), Int(64, is_time=True)
NAMED = {"bit": BIT, "bool": BIT, "time": TIME} | {
    f"{sign}{bits}": Int(bits, sign == "i") for sign in "ui" for bits in (8, 16, 32, 64)
}


def field_count(type: Type) -> int:
    if isinstance(type, Array):
        return field_count(type.element)
    return type.field_count if isinstance(type, Struct) else 0


def is_narrow(type: Type) -> bool:
    return isinstance(type, Int) and type.bits <= 64


def common(a: Type, b: Type, span: Span) -> Type:
    """The type in which two values meet."""
    if a == b:
        return a
    if not (isinstance(a, Int) and isinstance(b, Int)) or a.is_time or b.is_time:
        raise CompileError("type", f"{a} and {b} do not go together", span, hint=_hint(a, b))
    if a.signed != b.signed:
        hint = "convert one of them with 'as'"
        raise CompileError("type", f"{a} and {b} differ in signedness", span, hint=hint)
    return max(a, b, key=lambda type: type.bits)


def require_storable(source: Type, target: Type, span: Span) -> None:
    if source == target:
        return
    hint = _hint(source, target)
    if isinstance(source, Int) and isinstance(target, Int) and hint is None:
        if source.signed == target.signed and source.bits <= target.bits:
            return
        hint = f"convert it with 'as {target}'"
    raise CompileError("type", f"expected {target}, but this is {source}", span, hint=hint)


def _hint(a: Type, b: Type) -> str | None:
    if TIME in (a, b):
        return "a time has the type 'time', and 'as u64' gives its picoseconds"
    return None
