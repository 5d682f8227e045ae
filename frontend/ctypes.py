"""C's scalar types, structs, and the rules by which they combine."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from xdsl.dialects.builtin import ComplexType, IntegerType, Signedness, f32, f64
from xdsl.ir import Attribute

from idea.base.diagnostics import CompileError, Span
from idea.dialects.types import RecordType, signless


@dataclass(frozen=True)
class Type:
    name: str
    kind: Literal["integer", "real", "complex", "struct"]
    bits: int = 0
    """Of an integer or a real, or of each part of a complex number."""
    unsigned: bool = False
    fields: tuple[tuple[str, Type], ...] = ()

    def __str__(self) -> str:
        return self.name

    @cached_property
    def depth(self) -> int:
        """How many structs lie around its deepest number."""
        return max((1 + field.depth for _, field in self.fields), default=0)

    @cached_property
    def field_count(self) -> int:
        """With the fields of the structs inside it."""
        return sum(1 + field.field_count for _, field in self.fields)

    @property
    def element(self) -> Attribute:
        """The element type of a variable of this type."""
        if self.kind == "struct":
            return RecordType.of([(name, field.element) for name, field in self.fields])
        if self.kind == "integer":
            sign = Signedness.UNSIGNED if self.unsigned else Signedness.SIGNLESS
            return IntegerType(self.bits, sign)
        real = f32 if self.bits == 32 else f64
        return real if self.kind == "real" else ComplexType(real)

    @property
    def value(self) -> Attribute:
        """The type of an SSA value of this type."""
        return signless(self.element)

    @property
    def part(self) -> Type:
        """The type of the parts of a complex number."""
        return FLOAT if self.bits == 32 else DOUBLE

    @property
    def components(self) -> list[Type]:
        """What braces build it from."""
        return [self.part] * 2 if self.kind == "complex" else [field for _, field in self.fields]

    @property
    def limits(self) -> tuple[int, int]:
        if self.unsigned:
            return 0, 2**self.bits - 1
        return -(2 ** (self.bits - 1)), 2 ** (self.bits - 1) - 1


INTEGERS = {
    (bits, unsigned): Type(f"unsigned {name}" if unsigned else name, "integer", bits, unsigned)
    for name, bits in (("char", 8), ("short", 16), ("int", 32), ("dint", 64))
    for unsigned in (False, True)
}
INT, DINT = INTEGERS[32, False], INTEGERS[64, False]
FLOAT, DOUBLE = Type("float", "real", 32), Type("double", "real", 64)
COMPLEX, DCOMPLEX = Type("complex", "complex", 32), Type("dcomplex", "complex", 64)
WEAK = Type("a real number", "real", 64)
"""Made only of literals and integers: computed in double, it takes the precision that it meets."""


def promoted(type: Type) -> Type:
    return INT if type.kind == "integer" and type.bits < 32 else type


def common(a: Type, b: Type) -> Type:
    """C's usual arithmetic conversions."""
    if a.kind == b.kind == "integer":
        return max(promoted(a), promoted(b), key=lambda t: (t.bits, t.unsigned))
    firm = [t for t in (a, b) if t.kind != "integer" and t != WEAK]
    if not firm:
        return WEAK
    single = all(t.bits == 32 for t in firm)
    if any(t.kind == "complex" for t in firm):
        return COMPLEX if single else DCOMPLEX
    return FLOAT if single else DOUBLE


_INTEGER = re.compile(r"(0x[0-9a-f]+|0b[01]+|0[0-7]*|[1-9][0-9]*)(u?l{0,2}|l{1,2}u)")
_REAL = re.compile(r"((?:\d+\.\d*|\.\d+)(?:e[+-]?\d+)?|\d+e[+-]?\d+)([fl]?)")
_HEX_REAL = re.compile(r"(0x(?:[0-9a-f]+\.?[0-9a-f]*|\.[0-9a-f]+)p[+-]?\d{1,3})([fl]?)")


def literal(text: str, span: Span) -> tuple[int | float, Type]:
    """The value and the type of a C number."""
    lower = text.lower()
    if match := _REAL.fullmatch(lower) or _HEX_REAL.fullmatch(lower):
        digits, suffix = match.groups()
        value = float.fromhex(digits) if digits.startswith("0x") else float(digits)
        return value, {"f": FLOAT, "l": DOUBLE, "": WEAK}[suffix]
    if len(text) > 100 or not (match := _INTEGER.fullmatch(lower)):
        raise CompileError("syntax", f"'{text[:40]}' is not a number", span)
    digits, suffix = match.groups()
    number = int(digits, 8 if re.fullmatch(r"0\d+", digits) else 0)
    signs = [True] if "u" in suffix else [False, True] if digits[0] == "0" else [False]
    for bits in (64,) if "l" in suffix else (32, 64):
        for unsigned in signs:
            if number <= INTEGERS[bits, unsigned].limits[1]:
                return number, INTEGERS[bits, unsigned]
    if number < 2**64:
        return number, INTEGERS[64, True]
    raise CompileError("type", f"{text} does not fit in 64 bits", span)
