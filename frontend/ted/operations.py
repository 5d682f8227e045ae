"""Ted's operators on values: folded if they are known, on a register, or on wide integers."""

import operator
from collections.abc import Callable, Sequence

from xdsl.dialects.builtin import IntegerType, i1, i64
from xdsl.ir import SSAValue

from idea.base import limits
from idea.base.diagnostics import CompileError, Span
from idea.frontend.ted.types import BIT, TIME, U64, Int, Type, common, is_narrow, require_storable
from idea.frontend.ted.values import Known, Memory, Value, Word, integer_type
from idea.frontend.ted.wide import Wide


def _quotient(a: int, b: int) -> int:
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


ARITHMETIC: dict[str, tuple[str, Callable[[int, int], int]]] = {
    **{"+": ("addi", operator.add), "-": ("subi", operator.sub), "*": ("muli", operator.mul)},
    **{"&": ("andi", operator.and_), "|": ("ori", operator.or_), "^": ("xori", operator.xor)},
    **{"/": ("div", _quotient), "%": ("rem", lambda a, b: a - b * _quotient(a, b))},
}
COMPARISONS = {"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
_OF_TIMES = {
    **{(TIME, sign, TIME): TIME for sign in "+-%"},
    **{(TIME, "/", TIME): U64, (TIME, "/", U64): TIME},
    **{(TIME, "*", U64): TIME, (U64, "*", TIME): TIME},
}


class Operations:
    def __init__(self, memory: Memory) -> None:
        self.m, self.b, self.wide = memory, memory.b, Wide(memory)

    def wrapped(self, word: SSAValue, type: Int) -> Word:
        if type.signed:
            word = self.b.resize(self.b.resize(word, IntegerType(type.bits)), i64)
        elif type.bits < 64:
            word = self.b.arith("andi", word, 2**type.bits - 1)
        return Word(type, word)

    def bit(self, truth: SSAValue) -> Word:
        return Word(BIT, self.b.resize(truth, i64))

    def truth(self, value: Value) -> SSAValue:
        if isinstance(value, Known):
            return self.b.constant(int(value.number != 0), i1)
        if value.type.words == 1:
            return self.b.compare("ne", self.m.word(value), 0)
        place = self.m.place(value)
        return self.wide.any_word(value.type, lambda number: self.m.load(place, number))

    def cast(self, value: Value, type: Type) -> Value:
        source = value.type
        if source == type:
            return value
        assert isinstance(source, Int) and isinstance(type, Int)
        if isinstance(value, Known):
            return Known(type, type.wrap(value.number))
        if is_narrow(type):
            keeps = source.bits <= type.bits and source.signed == type.signed
            return (
                Word(type, self.m.word(value)) if keeps else self.wrapped(self.m.word(value), type)
            )
        if is_narrow(source):
            return self.wide.extended(self.m.word(value), source.signed, type)
        return self.wide.bits(self.m.place(value), self.b.constant(0, i64), type)

    def stored(self, value: Value, type: Type, span: Span) -> Value:
        require_storable(value.type, type, span)
        return self.cast(value, type)

    def saturated(self, value: Value) -> SSAValue:
        """An integer as one word. A wide one that does not fit gives the largest."""
        if is_narrow(value.type):
            return self.m.word(value)
        low = self.cast(value, U64)
        fits = self.compare("==", self.cast(low, value.type), value)
        return self.b.select(self.truth(fits), self.m.word(low), -1)

    def unary(self, sign: str, value: Value, span: Span) -> Value:
        type = integer_type(value, span)
        if sign == "!":
            return self.compare("==", value, Known(type, 0))
        if sign == "-":
            return self.arithmetic("-", Known(type, 0), value, type)
        return self.arithmetic("^", value, Known(type, type.wrap(-1)), type)

    def binary(self, sign: str, left: Value, right: Value, span: Span) -> Value:
        if sign in ("==", "!=") and left.type == right.type:
            return self.compare(sign, left, right)
        if sign in ("<<", ">>"):
            integer_type(right, span)
            return self.shift(sign, left, right, integer_type(left, span))
        types = [integer_type(side, span, or_time=True) for side in (left, right)]
        if TIME in types and sign in ARITHMETIC:
            first, second = (t if t.is_time or t.signed or t.bits > 64 else U64 for t in types)
            if (result := _OF_TIMES.get((first, sign, second))) is None:
                raise CompileError(
                    "type", f"'{sign}' does not take {types[0]} and {types[1]}", span
                )
            return self.arithmetic(sign, self.cast(left, result), self.cast(right, result), result)
        type = common(left.type, right.type, span)
        assert isinstance(type, Int)
        left, right = self.cast(left, type), self.cast(right, type)
        if sign in COMPARISONS:
            return self.compare(sign, left, right)
        return self.arithmetic(sign, left, right, type)

    def compare(self, sign: str, left: Value, right: Value) -> Value:
        b, name, type = self.b, COMPARISONS[sign], left.type
        if isinstance(left, Known) and isinstance(right, Known):
            return Known(BIT, int(getattr(operator, name)(left.value, right.value)))
        if type.words == 1:
            prefix = "" if name in ("eq", "ne") else "s" if getattr(type, "signed", 0) else "u"
            return self.bit(b.compare(prefix + name, self.m.word(left), self.m.word(right)))
        x, y = self.m.place(left), self.m.place(right)
        if name in ("eq", "ne"):
            truth = self.wide.differ(x, y)
        else:
            truth = self.wide.less(x, y) if name in ("lt", "ge") else self.wide.less(y, x)
        return self.bit(b.negate(truth) if name in ("eq", "le", "ge") else truth)

    def arithmetic(self, sign: str, left: Value, right: Value, type: Int) -> Value:
        (name, fold), wide = ARITHMETIC[sign], self.wide
        may_fail = sign in "/%" and not (isinstance(right, Known) and right.number)
        if isinstance(left, Known) and isinstance(right, Known) and not may_fail:
            return Known(type, type.wrap(fold(left.number, right.number)))
        if may_fail:
            self.m.check(self.truth(right), "division by zero")
        if is_narrow(type):
            x, y = self.m.word(left), self.m.word(right)
            if sign in "/%":
                return self._divide(name, x, y, type)
            word = self.b.arith(name, x, y)
            return Word(type, word) if sign in "&|^" else self.wrapped(word, type)
        p, q = self.m.place(left), self.m.place(right)
        if sign in "/%":
            return wide.divide(p, q, type)[sign == "%"]
        if sign in "+-":
            return wide.add(p, q, subtract=sign == "-")
        return wide.multiply(p, q) if sign == "*" else wide.bitwise(name, p, q, type)

    def _divide(self, name: str, x: SSAValue, y: SSAValue, type: Int) -> Value:
        """The processor traps on a divisor of 0, and on the least number over -1."""
        b = self.b
        safe = b.select(b.compare("eq", y, 0), 1, y)
        if not type.signed:
            return Word(type, b.arith(f"{name}ui", x, safe))
        negates = b.compare("eq", y, -1)
        x = b.select(negates, b.arith("subi", 0, x), x)
        return self.wrapped(b.arith(f"{name}si", x, b.select(negates, 1, safe)), type)

    def shift(self, sign: str, value: Value, count: Value, type: Int) -> Value:
        """A count that is negative, or past the width, shifts everything out."""
        b = self.b
        if isinstance(count, Known):
            places = count.number if 0 <= count.number < type.bits else type.bits
            if isinstance(value, Known):
                number = value.number << places if sign == "<<" else value.number >> places
                return Known(type, type.wrap(number))
            amount = b.constant(places, i64)
        else:
            amount = b.arith("minui", self.saturated(count), type.bits)
        if not is_narrow(type):
            low = b.arith("subi", 0, amount) if sign == "<<" else amount
            return self.wide.bits(self.m.place(value), low, type)
        name = "shli" if sign == "<<" else "shrsi" if type.signed else "shrui"
        word = b.arith(name, self.m.word(value), b.arith("minui", amount, 63))
        if type.bits == 64 and name != "shrsi":
            word = b.select(b.compare("eq", amount, 64), 0, word)
        return self.wrapped(word, type) if sign == "<<" else Word(type, word)

    def bits(self, value: Value, low: Value, type: Int) -> Value:
        """Those from `low` up, all of which the value has."""
        assert isinstance(value.type, Int)
        if is_narrow(value.type) or (isinstance(value, Known) and isinstance(low, Known)):
            return self.cast(self.shift(">>", value, low, value.type), type)
        if is_narrow(type):
            return self.wrapped(self.wide.window(self.m.place(value), self.m.word(low)), type)
        return self.wide.bits(self.m.place(value), self.m.word(low), type)

    def with_bits(self, whole: Value, low: Value, part: Value) -> Value:
        type, width = whole.type, part.type
        assert isinstance(type, Int) and isinstance(width, Int)
        hole = self.shift("<<", Known(type, type.wrap(2**width.bits - 1)), low, type)
        kept = self.arithmetic("^", hole, Known(type, type.wrap(-1)), type)
        placed = self.shift("<<", self.cast(part, type), low, type)
        return self.arithmetic("|", self.arithmetic("&", whole, kept, type), placed, type)

    def concatenate(self, parts: Sequence[Value], widths: Sequence[int], span: Span) -> Value:
        """The first part is the highest."""
        limits.INTEGER_BITS.check(sum(widths), span)
        if len(parts) == 1:
            return self.cast(parts[0], Int(widths[0]))
        # In halves, so that the pieces of a wide integer are mostly joined in registers.
        half, type = len(parts) // 2, Int(sum(widths))
        high = self.cast(self.concatenate(parts[:half], widths[:half], span), type)
        low = self.cast(self.concatenate(parts[half:], widths[half:], span), type)
        raised = self.shift("<<", high, Known(U64, sum(widths[half:])), type)
        return self.arithmetic("|", raised, low, type)
