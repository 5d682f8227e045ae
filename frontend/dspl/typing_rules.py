"""The type that each operator gives. Nothing is ever converted for it."""

from collections.abc import Sequence

from idea.base import limits
from idea.base.diagnostics import CompileError
from idea.frontend.dspl.syntax import COMPARISONS, Assign, Cast
from idea.frontend.dspl.types import COMPLEX, COMPLEX_INT, FLOAT, INT, STRING, Type
from idea.frontend.expressions import Binary, Braces, Unary

_NO_LISTS = "braces make a complex number; fill an array one element at a time"


def pair(node: Braces, parts: Sequence[Type]) -> Type:
    if len(parts) != 2:
        message = f"a complex number has 2 parts, not {len(parts)}"
        raise CompileError("syntax", message, node.span, hint=_NO_LISTS)
    if parts[0] != parts[1] or parts[0] not in (INT, FLOAT):
        message = "a complex number is two floats or two ints, not {} and {}".format(*parts)
        raise CompileError("type", message, node.span)
    return COMPLEX if parts[0] == FLOAT else COMPLEX_INT


def cast(node: Cast, operand: Type) -> Type:
    if not (operand.is_integer and node.type.is_integer):
        hint = "casts are between int, uint, byte and ubyte"
        raise CompileError("type", f"cannot cast {operand} to {node.type}", node.span, hint=hint)
    return Type(node.type.scalar, operand.length)


def unary(node: Unary, operand: Type) -> Type:
    if operand == STRING or (node.operator == "!" and operand.length):
        raise CompileError("type", f"'{node.operator}' takes a number, not {operand}", node.span)
    return INT if node.operator == "!" else operand


def logical(node: Binary, left: Type, right: Type) -> Type:
    for operand, type in ((node.left, left), (node.right, right)):
        if not type.is_integer or type.length:
            message = f"'{node.operator}' takes integers, not {type}"
            raise CompileError("type", message, operand.span)
    return INT


def binary(node: Binary, left: Type, right: Type) -> Type:
    def refuse(needs: str, hint: str | None = None) -> CompileError:
        message = f"'{node.operator}' takes {needs}, not {left} and {right}"
        return CompileError("type", message, node.span, hint=hint)

    if STRING in (left, right):
        compares = node.operator in COMPARISONS
        raise refuse("numbers", 'compare strings with ccall "strcmp"' if compares else None)
    if node.operator == "~":
        if not left.length or not right.length or left.element != right.element:
            raise refuse("two arrays with one type of element")
        limits.RANGE_SIZE.check(length := left.length + right.length - 1, node.span)
        return Type(left.scalar, length)
    if left != right:
        raise refuse("operands of one type", _how_to_match(left, right))
    if node.operator == "%" and left.element != INT:
        raise refuse("ints, or arrays of them", "cast with '(int)'" if left.is_integer else None)
    if node.operator[0] in "<>" and left.is_complex:
        raise refuse("numbers that have an order")
    return INT if node.operator in COMPARISONS else left


def assignment(node: Assign, target: Type, value: Type) -> None:
    if target != value:
        hint = _how_to_match(target, value)
        if isinstance(node.value, Binary) and node.value.operator == "~" and target.length:
            hint = hint or "a convolution of n and m elements has n + m - 1"
        if isinstance(node.value, Braces) and target.length:
            hint = _NO_LISTS
        raise CompileError("type", f"cannot assign {value} to {target}", node.span, hint=hint)


def _how_to_match(first: Type, second: Type) -> str | None:
    if bool(first.length) != bool(second.length):
        return "an array and a single value never mix: use a loop, or a second array"
    if first.length != second.length:
        return None
    if first.is_integer and second.is_integer:
        return f"cast with '({first.element})'"
    if {first, second} == {INT, FLOAT}:
        return "nothing converts between int and float; a float constant has a point, as in 1.0"
    return None
