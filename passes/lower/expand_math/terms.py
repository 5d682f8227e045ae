"""Python's operators on IR values, so that a formula reads as one, for a scalar or a vector."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from xdsl.dialects.builtin import IntegerType, f32, f64
from xdsl.ir import Attribute, SSAValue

from idea.dialects.builder import Build
from idea.dialects.types import bit_width, is_real
from idea.passes.lower.expand_math.constants import FORMATS, Format

if TYPE_CHECKING:
    from idea.passes.lower.expand_math.library import Library

_REALS = {32: f32, 64: f64}


def _operator(
    real: str, integer: str, *, reflected: bool = False
) -> Callable[[Term, Term | float], Term]:
    def apply(self: Term, other: Term | float) -> Term:
        operands = [self.value, self.like(other).value]
        name = real if is_real(self.value.type) else integer
        return self.wrap(self.b.arith(name, *(operands[::-1] if reflected else operands)))

    return apply


def _comparison(real: str, integer: str) -> Callable[[Term, Term | float], Term]:
    def apply(self: Term, other: Term | float) -> Term:
        predicate = real if is_real(self.value.type) else integer
        return self.wrap(self.b.compare(predicate, self.value, self.like(other).value))

    return apply


class Term:
    """A real, a signed integer or a truth value. Each operator is one op, rounded as written."""

    def __init__(self, library: Library, b: Build, value: SSAValue) -> None:
        self.library, self.b, self.value = library, b, value

    __add__ = __radd__ = _operator("addf", "addi")
    __mul__ = __rmul__ = _operator("mulf", "muli")
    __sub__, __rsub__ = _operator("subf", "subi"), _operator("subf", "subi", reflected=True)
    __truediv__ = _operator("divf", "divui")
    __rtruediv__ = _operator("divf", "divui", reflected=True)
    __mod__ = _operator("remf", "remui")
    __and__, __or__, __xor__ = _operator("", "andi"), _operator("", "ori"), _operator("", "xori")
    __lshift__, __rshift__ = _operator("", "shli"), _operator("", "shrsi")
    # All but `differs` are false for NaN.
    __lt__, __gt__ = _comparison("olt", "slt"), _comparison("ogt", "sgt")
    equals, differs = _comparison("oeq", "eq"), _comparison("une", "ne")

    def __neg__(self) -> Term:
        return self.wrap(self.b.arith("negf", self.value))

    def __invert__(self) -> Term:
        return self ^ -1

    def __abs__(self) -> Term:
        return self.math("absf")

    def __bool__(self) -> bool:
        raise TypeError("a term has no value until the program runs: use 'where'")

    def wrap(self, value: SSAValue) -> Term:
        return Term(self.library, self.b, value)

    def like(self, other: Term | float) -> Term:
        """A number as a constant of this term's type."""
        if isinstance(other, Term):
            return other
        return self.wrap(self.b.constant(other, self.value.type))

    @property
    def format(self) -> Format:
        return FORMATS[bit_width(self.value.type)]

    def math(self, name: str, *others: Term | float) -> Term:
        return self.wrap(self.b.math(name, self.value, *(self.like(o).value for o in others)))

    def cast(self, name: str, element: Attribute) -> Term:
        return self.wrap(self.b.cast(name, self.value, element))

    def resize(self, element: Attribute) -> Term:
        return self.wrap(self.b.resize(self.value, element))

    def bits(self) -> Term:
        return self.cast("bitcast", IntegerType(self.format.width))

    def from_bits(self) -> Term:
        return self.cast("bitcast", _REALS[self.format.width])

    def at_most(self, limit: Term | float) -> Term:
        """NaN stays."""
        return where(self > limit, limit, self)

    def at_least(self, limit: Term | float) -> Term:
        return where(self < limit, limit, self)


def where(condition: Term, yes: Term | float, no: Term | float) -> Term:
    """One of the two must be a term."""
    values = (side.value if isinstance(side, Term) else side for side in (yes, no))
    return condition.wrap(condition.b.select(condition.value, *values))


def multiply_add(x: Term, factor: Term | float, addend: Term | float) -> Term:
    """Rounded once or twice, as the target allows."""
    return x.math("fma", factor, addend) if x.library.fuses else x * factor + addend


def polynomial(x: Term, coefficients: Mapping[int, Sequence[float]]) -> Term:
    *lower, highest = coefficients[x.format.width]
    total = x.like(highest)
    for coefficient in reversed(lower):
        total = multiply_add(total, x, coefficient)
    return total


def odd_polynomial(x: Term, coefficients: Mapping[int, Sequence[float]]) -> Term:
    """x + x^3 P(x^2)."""
    square = x * x
    return multiply_add(x * square, polynomial(square, coefficients), x)
