"""Tells a table in braces from a constructor, and resolves its entries."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple

from idea.base.diagnostics import CompileError
from idea.frontend import ctypes
from idea.frontend.ctypes import Type
from idea.frontend.expressions import Binary, Braces, Expr, Name, Unary
from idea.frontend.idea import model
from idea.frontend.idea.parse import syntax

_MOST_SELECTED = 16
"""So short a table with an expression in it is all choices, which leave no read when unrolled."""
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


class Layout(NamedTuple):
    shape: tuple[int, ...]
    entries: list[Expr]
    """Row by row."""


def builds(node: Expr, type: Type | None) -> bool:
    """Whether this has the form of one value of the type."""
    if not isinstance(node, Braces):
        return True
    fields = type.components if type else []
    return 0 < len(fields) == len(node.items) and all(map(builds, node.items, fields))


def is_plain_pair(braces: Braces) -> bool:
    return builds(braces, ctypes.COMPLEX)


def mentions(value: Expr, group: Sequence[Expr]) -> bool:
    """Whether a value uses the ranges of a dimension. `#i` is no use of `i`."""
    nodes = list(value.walk())
    sizes = {n.operand for n in nodes if isinstance(n, Unary) and n.operator == "#"}
    names = {node.name for node in group if isinstance(node, Name)}
    return any(isinstance(n, Name) and n.name in names and n not in sizes for n in nodes)


def layout_of(braces: Braces, target: syntax.Target, type: Type | None) -> Layout | None:
    """None if the braces build one value of the declared type, or are meant to."""
    shape, entries = list[int](), list[Expr]([braces])
    while not all(builds(entry, type) for entry in entries):
        rows = [entry for entry in entries if isinstance(entry, Braces)]
        if len(shape) == len(target.dimensions):
            if type and type.components:
                break
            count = len(target.dimensions)
            message = (
                f"the list has more levels than '{target.name}' has dimensions, which is {count}"
            )
            hint = "add a range on the left, or declare it as 'complex' or as a struct"
            raise CompileError("range", message, rows[0].span, hint=hint)
        length = len(rows[0].items)
        for entry in entries:
            if not isinstance(entry, Braces) or len(entry.items) != length:
                has = _entries(len(entry.items)) if isinstance(entry, Braces) else "no braces"
                message = f"this row has {has}, but another has {_entries(length)}"
                raise CompileError("range", message, entry.span, notes=[(rows[0].span, "here")])
        if not length:
            raise CompileError("range", "a table must not be empty", rows[0].span)
        shape.append(length)
        entries = [item for row in rows for item in row.items]
    return Layout(tuple(shape), entries) if shape else None


def _entries(count: int) -> str:
    return f"{count} {'entry' if count == 1 else 'entries'}"


def resolve_table(
    braces: Braces, layout: Layout, indices: list[Expr], resolve: Callable[[Expr], Expr]
) -> model.Table:
    entries = [_folded(resolve(entry)) for entry in layout.entries]
    computed = {n: entry for n, entry in enumerate(entries) if not _is_constant(entry)}
    if computed and len(entries) <= _MOST_SELECTED:
        computed = dict(enumerate(entries))
    filled = model.free_ranges(*indices)
    for node in (node for entry in computed.values() for node in entry.walk()):
        if isinstance(node, model.RangeValue) and node.range in filled:
            name = node.range.name
            message = f"the list fills '{name}', so its entries cannot use it"
            hint = "give the left side one more range for the list to fill"
            raise CompileError("range", message, node.span, hint=hint)
    constants = {n: entry for n, entry in enumerate(entries) if n not in computed}
    return model.Table(
        braces.span, layout.shape, indices, list(computed), list(computed.values()), constants
    )


def _is_constant(entry: Expr) -> bool:
    if isinstance(entry, Braces):
        return all(map(_is_constant, entry.items))
    return isinstance(entry, model.Literal)


def _folded(node: Expr) -> Expr:
    """Signs, and arithmetic in double such as `1 / 3.0`, which are exact here."""
    if isinstance(node, Braces):
        return Braces(node.span, [_folded(item) for item in node.items])
    if isinstance(node, Unary) and node.operator in ("+", "-"):
        operand = _folded(node.operand)
        if isinstance(operand, model.Literal) and not operand.type.unsigned:
            number = operand.value if node.operator == "+" else -operand.value
            return model.Literal(node.span, number, operand.type)
    if isinstance(node, Binary) and node.operator in _ARITHMETIC:
        left, right = _folded(node.left), _folded(node.right)
        if isinstance(left, model.Literal) and isinstance(right, model.Literal):
            is_weak = ctypes.common(left.type, right.type) == ctypes.WEAK
            if is_weak and right.value and math.isfinite(left.value + right.value):
                number = _ARITHMETIC[node.operator](float(left.value), float(right.value))
                return model.Literal(node.span, number, ctypes.WEAK)
    return node
