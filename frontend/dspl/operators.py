"""Arithmetic that stops at overflow. It has no branches, so a map of it is vector code."""

from xdsl.dialects.builtin import IntegerType, f32, f64, i64
from xdsl.ir import SSAValue

from idea.dialects.builder import Build, Values
from idea.frontend import ctypes
from idea.frontend.arithmetic import Arithmetic, Typed
from idea.frontend.dspl.types import COMPLEX_INT

_PAIR = COMPLEX_INT.scalar


class Operators(Arithmetic):
    def __init__(self, build: Build, *, in_lanes: bool) -> None:
        super().__init__(build)
        self.in_lanes = in_lanes

    def pair(self, real: SSAValue, imaginary: SSAValue) -> Typed:
        return Typed(self.build.pure("range.pack", [real, imaginary], _PAIR.value), _PAIR)

    def parts(self, z: Typed) -> tuple[Typed, Typed]:
        return (self.field(z, 0), self.field(z, 1)) if z.type == _PAIR else super().parts(z)

    def truth(self, operand: Typed) -> SSAValue:
        if operand.type == _PAIR:
            return self.build.arith("ori", *map(self.truth, self.parts(operand)))
        return super().truth(operand)

    def compare(self, operator: str, left: Typed, right: Typed) -> SSAValue:
        if left.type != _PAIR:
            return super().compare(operator, left, right)
        each = (self.compare(operator, *two) for two in zip(self.parts(left), self.parts(right)))
        return self.build.arith("andi" if operator == "==" else "ori", *each)

    def negative(self, operand: Typed) -> Typed:
        if operand.type.kind in ("real", "complex"):
            return super().negative(operand)
        return self.apply("-", Typed(self.build.zero(operand.type.value), operand.type), operand)

    def apply(self, operator: str, left: Typed, right: Typed) -> Typed:
        """An arithmetic operator, on two values of one type."""
        type = left.type
        if type.kind in ("real", "complex"):
            return self.binary(operator, left, right, type)
        if operator == "*":
            return self._narrowed(self.wide_product(left, right), operator, type)
        if type == _PAIR and operator == "/":
            return self._narrowed(self._pair_quotient(left, right), operator, type)
        if operator in ("/", "%"):
            return self._quotient(operator, left, right)
        sums = [
            self._sum(operator, x, y) for x, y in zip(self._integers(left), self._integers(right))
        ]
        for _, fits in sums:
            self.check_fits(fits, operator, type)
        return self.joined([total for total, _ in sums], type)

    def check_fits(self, fits: SSAValue, operator: str, type: ctypes.Type) -> None:
        self.check(fits, f"integer overflow: the result of '{operator}' does not fit in {type}")

    def _integers(self, operand: Typed) -> tuple[Typed, ...]:
        return self.parts(operand) if operand.type == _PAIR else (operand,)

    def joined(self, parts: Values, type: ctypes.Type) -> Typed:
        """An integer or a `complex int`, from parts that may be wider."""
        if type == _PAIR:
            return self.pair(*(self.build.resize(part, ctypes.INT.value) for part in parts))
        return Typed(self.build.resize(parts[0], type.value), type)

    def _sum(self, operator: str, left: Typed, right: Typed) -> tuple[SSAValue, SSAValue]:
        """The wrapped result and whether it is right, both in the operands' own width."""
        b, x, y = self.build, left.value, right.value
        total = b.arith("addi" if operator == "+" else "subi", x, y)
        if left.type.unsigned:
            return total, b.compare("uge", *((total, x) if operator == "+" else (x, y)))
        # Two terms of one sign have overflowed if their sum has the other.
        second = b.arith("xori", y, total if operator == "+" else x)
        return total, b.compare("sge", b.arith("andi", b.arith("xori", x, total), second), 0)

    def _widened(self, operand: Typed, bits: int = 0) -> list[SSAValue]:
        return [
            self.build.resize(value, IntegerType(bits or 2 * type.bits), unsigned=type.unsigned)
            for value, type in self._integers(operand)
        ]

    def wide_product(self, left: Typed, right: Typed, bits: int = 0) -> list[SSAValue]:
        """Each part, in twice the operands' width or in `bits`."""
        b, xs, ys = self.build, self._widened(left, bits), self._widened(right, bits)
        products = [b.arith("muli", x, y) for x in xs for y in ys]
        if left.type != _PAIR:
            return products
        return [b.arith("subi", products[0], products[3]), b.arith("addi", *products[1:3])]

    def excess(self, parts: Values, type: ctypes.Type) -> SSAValue:
        """Has a bit set above the type's width if a part does not fit. So does an OR of these."""
        b, lowest = self.build, (ctypes.INT if type == _PAIR else type).limits[0]
        first, *second = (b.arith("subi", part, lowest) if lowest else part for part in parts)
        return b.arith("ori", first, *second) if second else first

    def check_excess(self, excess: SSAValue, operator: str, type: ctypes.Type) -> None:
        fits = self.build.compare("ult", excess, 2 ** (type.bits or ctypes.INT.bits))
        self.check_fits(fits, operator, type)

    def _narrowed(self, parts: Values, operator: str, type: ctypes.Type) -> Typed:
        self.check_excess(self.excess(parts, type), operator, type)
        return self.joined(parts, type)

    def _divisor(self, divisor: SSAValue) -> SSAValue:
        """Compiled code carries on after a failed check, so it is given 1 in place of 0."""
        is_usable = self.build.compare("ne", divisor, 0)
        self.check(is_usable, "integer division by zero")
        return self.build.select(is_usable, divisor, 1)

    def _quotient(self, operator: str, left: Typed, right: Typed) -> Typed:
        b, (x, type), y = self.build, left, self._divisor(right.value)
        if not type.unsigned:
            traps = b.both(b.compare("eq", x, type.limits[0]), b.compare("eq", y, -1))
            if operator == "/":
                self.check_fits(b.negate(traps), operator, type)
            y = b.select(traps, 1, y)
        sign = "ui" if type.unsigned else "si"
        if not self.in_lanes:
            return Typed(b.arith(("div" if operator == "/" else "rem") + sign, x, y), type)
        # x86 divides only reals in lanes. With this many spare digits, truncating is exact.
        reals = (b.cast(f"{sign}tofp", n, f64 if type.bits == 32 else f32) for n in (x, y))
        whole = b.cast(f"fpto{sign}", b.arith("divf", *reals), type.value)
        rest = whole if operator == "/" else b.arith("subi", x, b.arith("muli", whole, y))
        return Typed(rest, type)

    def _pair_quotient(self, left: Typed, right: Typed) -> list[SSAValue]:
        """The exact quotient, with each part truncated."""
        b, (p, q), (r, s) = self.build, self._widened(left), self._widened(right)

        def products(join: str, *factors: SSAValue) -> SSAValue:
            return b.arith(join, b.arith("muli", *factors[:2]), b.arith("muli", *factors[2:]))

        norm = self._divisor(products("addi", r, r, s, s))

        def divided(part: SSAValue) -> SSAValue:
            # These sums reach 2**63, which wraps, but never -2**63.
            is_negative = b.compare("ugt", part, b.constant(2**63, i64))
            size = b.arith("divui", b.select(is_negative, b.arith("subi", 0, part), part), norm)
            return b.select(is_negative, b.arith("subi", 0, size), size)

        return [divided(products("addi", p, r, q, s)), divided(products("subi", q, r, p, s))]
