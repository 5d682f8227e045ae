"""Types and emits the literals of integers, arrays and structs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from idea.base import limits
from idea.base.diagnostics import CompileError
from idea.dialects import timed
from idea.dialects.affine import Affine
from idea.frontend.expressions import (
    Expr,
    Number,
)
from idea.frontend.ted import syntax
from idea.frontend.ted.parser import number_of
from idea.frontend.ted.types import TIME, Array, Int, Struct, Type, common
from idea.frontend.ted.values import Known, Value

if TYPE_CHECKING:
    from idea.frontend.ted.expressions import Expressions


def integer(node: Number, want: Type | None) -> Known:
    number, is_time = number_of(node)
    if is_time and number > timed.END_OF_TIME:
        raise CompileError("limit", timed.PAST_THE_END, node.span)
    if is_time or takes(want, node, 1):
        return Known(TIME if is_time or want is None else want, number)
    limits.INTEGER_BITS.check(number.bit_length(), node.span)
    signed = isinstance(want, Int) and want.signed
    roomier = Int(32, signed), Int(64, signed), Int(max(number.bit_length(), 1))
    return Known(next(type for type in roomier if type.holds(number)), number)


def array(code: Expressions, node: syntax.Elements | syntax.ArrayOf, want: Type | None) -> Value:
    element = want.element if isinstance(want, Array) else None
    items = node.items if isinstance(node, syntax.Elements) else [node.element]
    found: dict[Expr, Value] = {}
    # Literals come last, and take the type of the others.
    for item in sorted(items, key=code.is_flexible):
        like = next((value.type for value in found.values()), None)
        value = code.as_type(item, element) if element else code.value(item, like)
        found[item] = code.m.fixed(value)
    values = [found[item] for item in items]
    element = values[0].type
    for value, item in zip(values, items):
        element = common(element, value.type, item.span)
    values = [code.ops.cast(value, element) for value in values]
    if isinstance(node, syntax.Elements):
        return _joined(code, Array(element, len(values)), values)
    type = code.array_type(element, node)
    if isinstance(values[0], Known):
        return Known(type, (values[0],) * type.count)
    whole = code.m.temporary(type)
    with code.b.loop(0, type.count) as number:
        code.m.store(whole.part(element, Affine.of(number) * element.words), values[0])
    return whole


def record(code: Expressions, node: syntax.Record) -> Value:
    struct = code.type(syntax.TypeName(node.span, node.struct))
    if not isinstance(struct, Struct):
        raise CompileError("type", f"{struct} has no fields", node.span)
    types, given = dict(struct.fields), dict[str, Value]()
    for label, item in zip(node.labels, node.values):
        if label.name not in types or label.name in given:
            problem = "is given twice" if label.name in given else f"is not a field of {struct}"
            raise CompileError("name", f"'{label.name}' {problem}", label.span)
        given[label.name] = code.m.fixed(code.as_type(item, types[label.name]))
    for name in types.keys() - given.keys():
        raise CompileError("type", f"the field '{name}' is missing", node.span)
    return _joined(code, struct, [given[name] for name in types])


def _joined(code: Expressions, type: Type, parts: Sequence[Value]) -> Value:
    known = tuple(part for part in parts if isinstance(part, Known))
    if len(known) == len(parts):
        return Known(type, known)
    whole, at = code.m.temporary(type), 0
    for part in parts:
        code.m.store(whole.part(part.type, at), part)
        at += part.type.words
    return whole


def takes(want: Type | None, literal: Number, sign: int) -> bool:
    number, is_time = number_of(literal)
    fits = isinstance(want, Int) and want.holds(sign * number)
    return fits and not is_time and (want != TIME or number == 0)
