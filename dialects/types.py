"""The types of variables and of their elements.

A variable's element type keeps its sign (`ui8`), because data enters and leaves through it.
Values inside equations are signless, as `arith` requires.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from xdsl.dialects.builtin import (
    ArrayAttr,
    ComplexType,
    Float32Type,
    Float64Type,
    IndexType,
    IntegerType,
    MemRefType,
    Signedness,
    StringAttr,
    VectorType,
    f32,
    f64,
)
from xdsl.ir import Attribute, ParametrizedAttribute, SSAValue, TypeAttribute
from xdsl.irdl import irdl_attr_definition
from xdsl.parser import AttrParser
from xdsl.printer import Printer

INDEX = IndexType()


@irdl_attr_definition
class ArrayType(ParametrizedAttribute, TypeAttribute):
    """A parameter or a local array: one value for each index, and no rate."""

    name = "range.array"
    element: Attribute


@irdl_attr_definition
class TokensType(ParametrizedAttribute, TypeAttribute):
    """A stream: an endless sequence of tokens, each an array."""

    name = "stream.tokens"
    element: Attribute


@irdl_attr_definition
class RecordType(ParametrizedAttribute, TypeAttribute):
    """A struct: `!range.record<"u": f32, "w": ui8>`."""

    name = "range.record"
    names: ArrayAttr[StringAttr]
    fields: ArrayAttr[Attribute]

    @staticmethod
    def of(fields: Sequence[tuple[str, Attribute]]) -> "RecordType":
        return RecordType(
            ArrayAttr(StringAttr(name) for name, _ in fields), ArrayAttr(t for _, t in fields)
        )

    def items(self) -> list[tuple[str, Attribute]]:
        return [(name.data, field) for name, field in zip(self.names, self.fields)]

    def print_parameters(self, printer: Printer) -> None:
        def print_field(field: tuple[str, Attribute]) -> None:
            printer.print_string_literal(field[0])
            printer.print_string(": ")
            printer.print_attribute(field[1])

        with printer.in_angle_brackets():
            printer.print_list(self.items(), print_field)

    @classmethod
    def parse_parameters(cls, parser: AttrParser) -> Sequence[Attribute]:
        def parse_field() -> tuple[str, Attribute]:
            name = parser.parse_str_literal()
            parser.parse_punctuation(":")
            return name, parser.parse_type()

        fields = parser.parse_comma_separated_list(parser.Delimiter.ANGLE, parse_field)
        return cls.of(fields).parameters


def element_of(variable: SSAValue) -> Attribute:
    assert isinstance(variable.type, ArrayType | TokensType)
    return variable.type.element


def buffer_element(buffer: SSAValue) -> Attribute:
    assert isinstance(buffer.type, MemRefType)
    element: Attribute = buffer.type.element_type
    return element


def is_stream(variable: SSAValue) -> bool:
    return isinstance(variable.type, TokensType)


def signless(element: Attribute) -> Attribute:
    """The type of the values that a variable with this element type holds."""
    if isinstance(element, IntegerType) and is_unsigned(element):
        return IntegerType(element.width.data)
    return element


def is_unsigned(element: Attribute) -> bool:
    return isinstance(element, IntegerType) and element.signedness.data == Signedness.UNSIGNED


def lane_type(type: Attribute) -> Attribute:
    """The element type of a vector, or the scalar type itself."""
    return type.element_type if isinstance(type, VectorType) else type


def lane_count(type: Attribute) -> int:
    return type.get_shape()[0] if isinstance(type, VectorType) else 1


def shaped_like(element: Attribute, model: Attribute) -> Attribute:
    """`element`, or a vector of it if `model` is a vector."""
    return VectorType(element, model.get_shape()) if isinstance(model, VectorType) else element


def is_real(type: Attribute) -> bool:
    return isinstance(lane_type(type), Float32Type | Float64Type)


def bit_width(type: Attribute) -> int:
    scalar = lane_type(type)
    if isinstance(scalar, IntegerType):
        return int(scalar.width.data)
    return 32 if isinstance(scalar, Float32Type) else 64


def dtype_of(element: Attribute) -> np.dtype[Any]:
    if isinstance(element, RecordType):
        return np.dtype([(name, dtype_of(field)) for name, field in element.items()])
    if isinstance(element, ComplexType):
        return np.dtype(f"c{bit_width(element.element_type) // 4}")
    bits = bit_width(element)
    if bits == 1:
        return np.dtype(bool)
    kind = "f" if is_real(element) else "u" if is_unsigned(element) else "i"
    return np.dtype(f"{kind}{bits // 8}")


def element_type_of(dtype: np.dtype[Any]) -> Attribute:
    if dtype.names is not None:
        return RecordType.of([(name, element_type_of(dtype[name])) for name in dtype.names])
    if dtype.kind == "c":
        return ComplexType(f32 if dtype.itemsize == 8 else f64)
    if dtype.kind == "f":
        return f32 if dtype.itemsize == 4 else f64
    sign = Signedness.UNSIGNED if dtype.kind == "u" else Signedness.SIGNLESS
    return IntegerType(8 * dtype.itemsize, sign)
