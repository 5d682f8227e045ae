"""Linear forms over SSA values: the addresses of buffer accesses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from xdsl.dialects.builtin import IndexType
from xdsl.ir import SSAValue
from xdsl.parser import Parser
from xdsl.printer import Printer


@dataclass(frozen=True)
class Affine:
    """`offset + sum(stride * value)`. No stride is 0."""

    offset: int = 0
    strides: Mapping[SSAValue, int] = field(default_factory=dict)

    @staticmethod
    def of(value: SSAValue | Affine | int) -> Affine:
        if isinstance(value, Affine):
            return value
        return Affine(value) if isinstance(value, int) else Affine(0, {value: 1})

    def __hash__(self) -> int:
        return hash((self.offset, frozenset(self.strides.items())))

    def __add__(self, other: SSAValue | Affine | int) -> Affine:
        other = Affine.of(other)
        strides = dict(self.strides)
        for value, stride in other.strides.items():
            strides[value] = strides.get(value, 0) + stride
        return Affine(self.offset + other.offset, {v: s for v, s in strides.items() if s})

    def __sub__(self, other: SSAValue | Affine | int) -> Affine:
        return self + Affine.of(other) * -1

    def __mul__(self, factor: int) -> Affine:
        if factor == 0:
            return Affine()
        return Affine(self.offset * factor, {v: s * factor for v, s in self.strides.items()})

    @property
    def constant(self) -> int | None:
        return None if self.strides else self.offset

    def stride(self, value: SSAValue) -> int:
        return self.strides.get(value, 0)

    def without(self, value: SSAValue) -> Affine:
        return Affine(self.offset, {v: s for v, s in self.strides.items() if v is not value})

    def substitute(self, values: Mapping[SSAValue, SSAValue | Affine]) -> Affine:
        result = Affine(self.offset)
        for value, stride in self.strides.items():
            result += Affine.of(values.get(value, value)) * stride
        return result

    def print(self, printer: Printer) -> None:
        """`[%t - 4 * %k + 63]`"""
        terms: list[tuple[int, SSAValue | None]] = [(s, v) for v, s in self.strides.items()]
        if self.offset or not terms:
            terms.append((self.offset, None))
        printer.print_string("[")
        for position, (stride, value) in enumerate(terms):
            if position:
                printer.print_string(" - " if stride < 0 else " + ")
            elif stride < 0:
                printer.print_string("-")
            if value is None:
                printer.print_string(str(abs(stride)))
                continue
            printer.print_string(f"{abs(stride)} * " if abs(stride) != 1 else "")
            printer.print_operand(value)
        printer.print_string("]")

    @staticmethod
    def parse(parser: Parser) -> Affine:
        def parse_term() -> Affine:
            if (value := parser.parse_optional_operand(IndexType())) is not None:
                return Affine.of(value)
            number = parser.parse_integer(allow_boolean=False, allow_negative=False)
            if parser.parse_optional_punctuation("*"):
                return Affine.of(parser.parse_operand(IndexType())) * number
            return Affine(number)

        parser.parse_punctuation("[")
        result = parse_term() * -1 if parser.parse_optional_punctuation("-") else parse_term()
        while not parser.parse_optional_punctuation("]"):
            if parser.parse_optional_punctuation("-"):
                result -= parse_term()
            else:
                parser.parse_punctuation("+")
                result += parse_term()
        return result
