"""C's operators as IR, with every case that C or `arith` leaves undefined given a value."""

from typing import NamedTuple

import numpy as np
from xdsl.dialects.builtin import IntegerAttr, i1, i64
from xdsl.ir import SSAValue

from idea.dialects import ranges
from idea.dialects.builder import Build, Values, integer_of
from idea.dialects.types import INDEX
from idea.frontend.ctypes import Type

_ORDERINGS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
_BITWISE = {"&": "andi", "|": "ori", "^": "xori"}
_RING = {"+": "add", "-": "sub", "*": "mul", "/": "div"}


class Typed(NamedTuple):
    value: SSAValue
    type: Type


class Arithmetic:
    """Emits operations on typed values. They raise run errors only while `guard` holds."""

    def __init__(self, build: Build) -> None:
        self.build = build
        self.guard: SSAValue | None = None

    def constant(self, number: float, type: Type) -> Typed:
        if type.kind == "complex":
            real, zero = (self.constant(n, type.part).value for n in (number, 0))
            return self.complex(real, zero, type)
        if type.kind == "real" and type.bits == 32:
            with np.errstate(over="ignore"):
                number = float(np.float32(number))
        return Typed(self.build.constant(number, type.value), type)

    def complex(self, real: SSAValue, imaginary: SSAValue, type: Type) -> Typed:
        return Typed(self.build.pure("complex.create", [real, imaginary], type.value), type)

    def parts(self, z: Typed) -> tuple[Typed, Typed]:
        part = z.type.part
        real, imaginary = (
            Typed(self.build.pure(name, [z.value], part.value), part)
            for name in ("complex.re", "complex.im")
        )
        return real, imaginary

    def field(self, record: Typed, position: int) -> Typed:
        type = record.type.fields[position][1]
        at = IntegerAttr(position, i64)
        return Typed(self.build.pure("range.field", [record.value], type.value, position=at), type)

    def index(self, integer: Typed) -> SSAValue:
        return self.build.resize(integer.value, INDEX, unsigned=integer.type.unsigned)

    def check(self, ok: SSAValue, message: str, *values: SSAValue) -> None:
        if self.guard is not None:
            ok = self.build.arith("ori", ok, self.build.negate(self.guard))
        self.build.insert(ranges.CheckOp(ok, message, values))

    def convert(self, source: Typed, target: Type) -> Typed:
        value, type = source
        b = self.build
        if type.kind == "complex" and target.kind != "complex":
            return self.convert(self.parts(source)[0], target)
        if type.value == target.value:
            return Typed(value, target)
        if target.kind == "complex":
            zero = self.constant(0, target.part)
            parts = self.parts(source) if type.kind == "complex" else (source, zero)
            real, imaginary = (self.convert(part, target.part).value for part in parts)
            return self.complex(real, imaginary, target)
        if type.kind == target.kind == "integer":
            return Typed(b.resize(value, target.value, unsigned=type.unsigned), target)
        if target.kind == "integer":
            return Typed(self._saturate(source, target), target)
        if type.kind == "integer":
            name = "uitofp" if type.unsigned else "sitofp"
        else:
            name = "extf" if type.bits < target.bits else "truncf"
        return Typed(b.cast(name, value, target.value), target)

    def _saturate(self, real: Typed, target: Type) -> SSAValue:
        """Truncate, stopping at the target's limits. NaN gives 0."""
        b, (lowest, highest) = self.build, target.limits
        # `highest + 1` and `lowest` are powers of two or 0, so both are exact as reals.
        too_high = b.compare("oge", real.value, highest + 1)
        too_low = b.compare("olt", real.value, lowest)
        fits = b.both(
            b.compare("olt", real.value, highest + 1), b.compare("oge", real.value, lowest)
        )
        name = "fptoui" if target.unsigned else "fptosi"
        whole = b.cast(name, b.select(fits, real.value, 0), target.value)
        return b.select(too_high, highest, b.select(too_low, lowest, whole))

    def truth(self, operand: Typed) -> SSAValue:
        if operand.type.kind == "complex":
            return self.build.arith("ori", *(self.truth(part) for part in self.parts(operand)))
        return self.build.compare("une" if operand.type.kind == "real" else "ne", operand.value, 0)

    def negative(self, operand: Typed) -> Typed:
        value, type = operand
        if type.kind == "integer":
            return Typed(self.build.arith("subi", 0, value), type)
        name = "arith.negf" if type.kind == "real" else "complex.neg"
        return Typed(self.build.pure(name, [value]), type)

    def compare(self, operator: str, left: Typed, right: Typed) -> SSAValue:
        """Compare two values of one type."""
        b, type = self.build, left.type
        if type.kind == "complex":
            pairs = zip(self.parts(left), self.parts(right))
            same = [self.compare(operator, *pair) for pair in pairs]
            return b.arith("andi" if operator == "==" else "ori", *same)
        if type.kind == "real":
            predicate = {"==": "oeq", "!=": "une"}.get(operator) or "o" + _ORDERINGS[operator]
        else:
            sign = "u" if type.unsigned else "s"
            predicate = {"==": "eq", "!=": "ne"}.get(operator) or sign + _ORDERINGS[operator]
        return b.compare(predicate, left.value, right.value)

    def extreme(self, which: str, left: Typed, right: Typed) -> Typed:
        """`min` or `max` of two values of one type, skipping NaN."""
        type = left.type
        suffix = "numf" if type.kind == "real" else "ui" if type.unsigned else "si"
        return Typed(self.build.arith(which + suffix, left.value, right.value), type)

    def binary(self, operator: str, left: Typed, right: Typed, type: Type) -> Typed:
        """An arithmetic or bitwise operator whose result has the given type."""
        b = self.build
        if type.kind == "complex":
            return self._complex_binary(operator, left, right, type)
        x = self.convert(left, type).value
        if operator == "`" and type.kind == "integer":
            return Typed(self._integer_power(x, right, type), type)
        y = self.convert(right, type).value
        if type.kind == "real":
            if operator == "`":
                square = right.type.kind == "integer" and integer_of(right.value) == 2
                return Typed(b.arith("mulf", x, x) if square else b.math("powf", x, y), type)
            return Typed(b.arith("remf" if operator == "%" else _RING[operator] + "f", x, y), type)
        if operator in ("/", "%"):
            return Typed(self._divide(operator, x, y, type), type)
        if operator in ("<<", ">>"):
            name = "shli" if operator == "<<" else "shrui" if type.unsigned else "shrsi"
            return Typed(b.arith(name, x, b.arith("andi", y, type.bits - 1)), type)
        return Typed(b.arith(_BITWISE.get(operator) or _RING[operator] + "i", x, y), type)

    def nonzero_divisor(self, divisor: SSAValue) -> SSAValue:
        """Raise a run error for 0, and give 1 in its place."""
        ok = self.build.compare("ne", divisor, 0)
        self.check(ok, "integer division by zero: the divisor is {}", self.build.constant(0))
        return self.build.select(ok, divisor, 1)

    def _divide(self, operator: str, x: SSAValue, y: SSAValue, type: Type) -> SSAValue:
        b = self.build
        name = ("div" if operator == "/" else "rem") + ("ui" if type.unsigned else "si")
        if (integer_of(y) or 0) > 0:
            return b.arith(name, x, y)
        divisor = self.nonzero_divisor(y)
        if type.unsigned:
            result = b.arith(name, x, divisor)
        else:
            # The lowest integer divided by -1 traps on x86, so negate instead.
            minus_one = b.compare("eq", y, -1)
            result = b.arith(name, x, b.select(minus_one, 1, divisor))
            if operator == "/":
                result = b.select(minus_one, b.arith("subi", 0, x), result)
        return b.select(b.compare("ne", y, 0), result, 0)

    def _by_squaring(self, base: SSAValue, exponent: int, one: SSAValue, times: str) -> SSAValue:
        if exponent < 2:
            return base if exponent else one
        half = self._by_squaring(base, exponent // 2, one, times)
        square = self.build.pure(times, [half, half])
        return self.build.pure(times, [square, base]) if exponent % 2 else square

    def _integer_power(self, base: SSAValue, exponent: Typed, type: Type) -> SSAValue:
        b, one = self.build, self.constant(1, type).value
        if (fixed := integer_of(exponent.value)) is not None and fixed >= 0:
            return self._by_squaring(base, fixed, one, "arith.muli")

        def step(_: SSAValue, carried: Values) -> Values:
            product, square, rest = carried
            odd = b.cast("trunci", rest, i1)
            product = b.select(odd, b.arith("muli", product, square), product)
            return product, b.arith("muli", square, square), b.arith("shrui", rest, 1)

        power = b.fold_loop(0, exponent.type.bits, 1, [one, base, exponent.value], step)[0]
        if exponent.type.unsigned:
            return power
        negative = b.compare("slt", exponent.value, 0)
        defined = b.arith("ori", b.negate(negative), b.compare("ne", base, 0))
        self.check(defined, "0 raised to the negative power {}", self.index(exponent))
        # Only 1 and -1 have a reciprocal that is not 0, and for them the sign does not matter.
        unit = b.compare("eq", base, 1)
        if not type.unsigned:
            unit = b.arith("ori", unit, b.compare("eq", base, -1))
        return b.select(b.both(negative, b.negate(unit)), 0, power)

    def _complex_binary(self, operator: str, left: Typed, right: Typed, type: Type) -> Typed:
        b = self.build
        # As in C, a real factor scales each part, so an infinite part does not make the other NaN.
        if operator == "*" and left.type.kind != "complex":
            left, right = right, left
        z = self.convert(left, type)
        if operator in ("*", "/") and right.type.kind != "complex":
            real, imaginary = (self.binary(operator, p, right, type.part) for p in self.parts(z))
            return self.complex(real.value, imaginary.value, type)
        if operator == "`" and right.type.kind == "integer":
            fixed = integer_of(right.value)
            if fixed is not None and 0 <= fixed <= 16:
                one = self.constant(1, type).value
                return Typed(self._by_squaring(z.value, fixed, one, "complex.mul"), type)
        name = "pow" if operator == "`" else _RING[operator]
        return Typed(b.pure(f"complex.{name}", [z.value, self.convert(right, type).value]), type)
