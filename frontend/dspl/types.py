"""DSPL's types. An array's length is part of its type."""

from dataclasses import dataclass

from idea.frontend import ctypes


@dataclass(frozen=True)
class Type:
    scalar: ctypes.Type
    length: int | None = None

    def __str__(self) -> str:
        return f"{self.scalar}[{self.length}]" if self.length else str(self.scalar)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.length,) if self.length else ()

    @property
    def element(self) -> "Type":
        return Type(self.scalar)

    @property
    def is_integer(self) -> bool:
        return self.scalar.kind == "integer"

    @property
    def is_complex(self) -> bool:
        return self.element in (COMPLEX, COMPLEX_INT)

    @property
    def can_overflow(self) -> bool:
        return self.is_integer or self.element == COMPLEX_INT

    @property
    def bytes(self) -> int:
        return (8 if self.is_complex else self.scalar.bits // 8) * (self.length or 1)


INT, FLOAT, COMPLEX = Type(ctypes.INT), Type(ctypes.FLOAT), Type(ctypes.COMPLEX)
UINT = Type(ctypes.Type("uint", "integer", 32, unsigned=True))
BYTE = Type(ctypes.Type("byte", "integer", 8))
UBYTE = Type(ctypes.Type("ubyte", "integer", 8, unsigned=True))
COMPLEX_INT = Type(
    ctypes.Type("complex int", "struct", fields=(("re", ctypes.INT), ("im", ctypes.INT)))
)
STRING = Type(ctypes.Type("string", "struct"))

BY_KEYWORD = {
    **{str(type): type for type in (INT, UINT, BYTE, UBYTE, FLOAT, COMPLEX, STRING)},
    "char": BYTE,
}
