"""Builds typed values from others. In an exact program it keeps sums and products from rounding."""

from dataclasses import replace

from idea.frontend import ctypes
from idea.frontend.ctypes import COMPLEX, DCOMPLEX, DOUBLE, FLOAT, INT, WEAK, Type
from idea.testing.generator.draft import Draft
from idea.testing.generator.model import ANYTHING, SMALL, Grid, Value

CHAR = ctypes.INTEGERS[8, False]
INTEGER_TYPES = (INT, *(type for type in ctypes.INTEGERS.values() if type != INT))
TYPES = (*INTEGER_TYPES, FLOAT, DOUBLE, COMPLEX, DCOMPLEX)


def some_type(draft: Draft) -> Type:
    type = draft.pick(TYPES if draft.one_in(6) else draft.types)
    draft.note(type.name)
    return type


def stored(type: Type) -> Type:
    return FLOAT if type == WEAK else type


def constant(number: int) -> Value:
    return Value(str(number), INT, Grid(abs(number).bit_length()), atomic=number >= 0)


def grid_after_cast(value: Value, type: Type) -> Grid:
    if type.kind != "integer":
        return value.grid
    # A real may be infinite, whatever its grid.
    keeps_size = value.type.kind == "integer" and not type.unsigned
    return Grid(min(value.grid.whole, type.bits) if keeps_size else type.bits)


def cast(value: Value, type: Type) -> Value:
    value = value if type.kind == "complex" else real(value)
    return Value(f"({type}){value}", type, grid_after_cast(value, type))


def converted(value: Value, type: Type) -> Value:
    return value if value.type == type else cast(value, type)


def real(value: Value, part: str = "re") -> Value:
    """An integer or a real."""
    if value.type.kind != "complex":
        return value
    return Value(f"{value}.{part}", value.type.part, value.grid, atomic=True)


def integer(value: Value) -> Value:
    return value if value.type.kind == "integer" else cast(value, INT)


def wrapped(value: Value) -> Value:
    """A small whole number, of the same type. Wrapping keeps more variety than saturating."""
    small = cast(integer(value), CHAR)
    return small if value.type.kind == "integer" else cast(small, stored(value.type))


def fitted(draft: Draft, value: Value, grid: Grid = SMALL) -> Value:
    return wrapped(value) if draft.exact and value.grid.join(grid) != grid else value


def storable(draft: Draft, value: Value, type: Type) -> Value:
    """What a variable of this type, already promised to be `SMALL`, can be set to."""
    if type.kind == "integer":
        return real(value)
    return fitted(draft, value if type.kind == "complex" else real(value))


def promised_grid(type: Type) -> Grid:
    """Of a variable that is given a `storable` value."""
    return Grid(type.bits) if type.kind == "integer" else SMALL


def arithmetic(draft: Draft, operator: str, left: Value, right: Value) -> Value:
    """A sum, a difference or a product."""
    draft.note(operator)
    type = ctypes.common(left.type, right.type)
    if type.kind == "integer":
        return Value(f"{left} {operator} {right}", type)

    def grid(a: Grid, b: Grid) -> Grid:
        if operator != "*":
            return a.join(b).widened(1)
        return Grid(a.whole + b.whole + (type.kind == "complex"), a.fraction + b.fraction)

    if not grid(left.grid, right.grid).fits_float:
        left, right = fitted(draft, left), fitted(draft, right)
    type = ctypes.common(left.type, right.type)
    return Value(f"{left} {operator} {right}", type, grid(left.grid, right.grid))


def truth(text: str) -> Value:
    return Value(text, INT, Grid(1))


def select(condition: Value | str, taken: Value, otherwise: Value) -> Value:
    type = ctypes.common(taken.type, otherwise.type)
    grid = ANYTHING if type.unsigned else taken.grid.join(otherwise.grid)
    return Value(f"{condition} ? {taken} : {otherwise}", type, grid)


def call(name: str, type: Type, grid: Grid, *arguments: Value) -> Value:
    text = f"{name}({', '.join(argument.text for argument in arguments)})"
    return Value(text, type, grid, atomic=True)


def between(draft: Draft, value: Value, most: int) -> Value:
    """An `int` from 0 to `most`."""
    if draft.one_in(2):
        text = f"(int)((unsigned int){integer(value)} % {most + 1})"
        return replace(constant(most), text=text, atomic=False)
    return replace(constant(most), text=f"clamp({converted(value, INT).text}, 0, {most})")
