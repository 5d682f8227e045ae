"""IR as text that reads back as the same program.

The syntax is MLIR's. xDSL's own printer and parser disagree on a few values, which these mend.
"""

import math
import re
from collections.abc import Sequence
from io import StringIO
from typing import Any

from xdsl import parser, printer
from xdsl.dialects.builtin import (
    AnyFloat,
    DenseIntOrFPElementsAttr,
    IndexType,
    IntegerType,
)
from xdsl.ir import Attribute, Operation, SSAValue
from xdsl.utils.lexer import Span
from xdsl.utils.mlir_lexer import MLIRTokenKind, StringLiteral

from idea.base.recursion import deep_recursion
from idea.dialects.locations import print_location
from idea.dialects.syntax import name_hint
from idea.dialects.types import is_real

_LONGEST_DECIMAL = 1024
"""Bits. Python refuses to convert an integer of many digits, except in hexadecimal."""


@deep_recursion()
def to_text(op: Operation, *, generic: bool = False, debug_info: bool = False) -> str:
    out = StringIO()
    Printer(out, print_generic_format=generic, print_debuginfo=debug_info).print_op(op)
    return out.getvalue() + "\n"


class Printer(printer.Printer):
    def print_string_literal(self, string: str) -> None:
        # A path need not be UTF-8.
        self.print_bytes_literal(string.encode(errors="surrogateescape"))

    def print_int(self, value: int, type: IntegerType | IndexType | None = None) -> None:
        if value.bit_length() > _LONGEST_DECIMAL:
            self.print_string(hex(value))
        else:
            super().print_int(value, type)

    def print_float(self, value: float, type: AnyFloat) -> None:
        # xDSL would print the bits of a long whole number.
        if value.is_integer() and 1e6 <= abs(value) < 1e17 and float(f"{value:.5e}") != value:
            self.print_string(f"{value:.1f}")
        else:
            super().print_float(value, type)

    def print_operation_type(self, op: Operation) -> None:
        # xDSL adds the location, which `scf.while` would then have in front of its regions.
        self.print_function_type(op.operand_types, op.result_types)

    def print_op_with_default_format(self, op: Operation) -> None:
        super().print_op_with_default_format(op)
        if self.print_debuginfo:
            self.print_string(" ")
            self.print_attribute(op.location)
        print_location(op, self)

    def print_attribute(self, attribute: Attribute) -> None:
        if isinstance(attribute, DenseIntOrFPElementsAttr) and _needs_its_bytes(attribute):
            self.print_string(f'dense<"0x{attribute.data.data.hex().upper()}"> : ')
            self.print_attribute(attribute.type)
        else:
            super().print_attribute(attribute)


def _needs_its_bytes(table: DenseIntOrFPElementsAttr[Any]) -> bool:
    """xDSL takes zeros of either sign for one value, and the bits of an infinity for a number."""
    if not is_real(table.get_element_type()):
        return False
    values = table.get_values()
    return not all(map(math.isfinite, values)) or (not any(values) and any(table.data.data))


class Parser(parser.Parser):
    _array_element: Attribute | None = None
    """In `array<f32: ...>`, the type that was read last."""

    def parse_optional_str_literal(self) -> str | None:
        # xDSL takes a string with an escape and a character beyond ASCII for bytes.
        if (token := self._parse_optional_token(MLIRTokenKind.BYTES_LIT)) is not None:
            return StringLiteral.from_span(token.span).bytes_contents.decode(
                errors="surrogateescape"
            )
        return super().parse_optional_str_literal()

    def parse_attribute(self) -> Attribute:
        self._array_element = attribute = super().parse_attribute()
        return attribute

    def parse_optional_float(self, *, allow_negative: bool = True) -> float | None:
        token, element = self._current_token, self._array_element
        if _is_hexadecimal(token.span) and isinstance(element, AnyFloat):
            self._consume_token()
            return _real_with_bits(self, token.span, element)
        return super().parse_optional_float(allow_negative=allow_negative)

    class _TensorLiteralElement(parser.Parser._TensorLiteralElement):
        def to_type(self, parser: parser.AttrParser, type: Any) -> Any:
            if isinstance(type, AnyFloat) and _is_hexadecimal(self.span):
                return _real_with_bits(parser, self.span, type)
            return super().to_type(parser, type)

    def _register_ssa_definition(self, name: str, values: Sequence[SSAValue], span: Span) -> None:
        super()._register_ssa_definition(name, values, span)
        for value in values:
            value.name_hint = name_hint(re.sub(r"(_[0-9]+)+$", "", name))


def _is_hexadecimal(literal: Span) -> bool:
    return literal.text.startswith("0x")


def _real_with_bits(reader: parser.AttrParser, literal: Span, type: AnyFloat) -> float:
    if (bits := int(literal.text, 16)).bit_length() > type.bitwidth:
        reader.raise_error(f"this has more bits than {type}", literal)
    return float(type.unpack(bits.to_bytes(type.compile_time_size, "little"), 1)[0])
