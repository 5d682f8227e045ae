"""Arithmetic on unsigned integers of more than 64 bits, as loops over their words."""

from collections.abc import Callable
from dataclasses import replace

from xdsl.dialects.builtin import i1, i64
from xdsl.ir import SSAValue

from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Index, Values
from idea.frontend.ted.types import Int, Type
from idea.frontend.ted.values import Memory, Place

_LOW_HALF = 2**32 - 1


class Wide:
    def __init__(self, memory: Memory) -> None:
        self.m, self.b = memory, memory.b

    def made(self, type: Int, word: Callable[[Affine], SSAValue]) -> Place:
        return self._wrapped(self.m.made(type, word))

    def _set(self, place: Place, number: Index, word: SSAValue) -> None:
        self.b.write(word, place.array, [self.b.index(place.at + number)])

    def _wrapped(self, place: Place) -> Place:
        assert isinstance(place.type, Int)
        if spare := -place.type.bits % 64:
            top = place.type.words - 1
            self._set(
                place, top, self.b.arith("andi", self.m.load(place, top), 2 ** (64 - spare) - 1)
            )
        return place

    def _word_or_zero(self, place: Place, number: SSAValue) -> SSAValue:
        b = self.b
        inside = b.arith("minui", number, place.type.words - 1)
        return b.select(b.compare("eq", inside, number), self.m.load(place, inside), 0)

    def window(self, place: Place, low: SSAValue) -> SSAValue:
        """The 64 bits from `low` up. Those outside the integer, below it too, are 0."""
        b = self.b
        number, shift = b.arith("shrsi", low, 6), b.arith("andi", low, 63)
        lower = b.arith("shrui", self._word_or_zero(place, number), shift)
        upper = self._word_or_zero(place, b.arith("addi", number, 1))
        # In two steps, since a shift by 64 has no meaning.
        raised = b.arith("shli", b.arith("shli", upper, 1), b.arith("subi", 63, shift))
        return b.arith("ori", lower, raised)

    def bits(self, place: Place, low: SSAValue, type: Int) -> Place:
        return self.made(type, lambda n: self.window(place, self._word(n * 64 + low)))

    def _word(self, form: Index) -> SSAValue:
        return self.b.resize(self.b.index(form), i64)

    def extended(self, word: SSAValue, signed: bool, type: Int) -> Place:
        b = self.b
        above = b.arith("shrsi", word, 63) if signed else b.constant(0, i64)
        return self.made(type, lambda n: b.select(b.compare("eq", b.index(n), 0), word, above))

    def bitwise(self, name: str, x: Place, y: Place, type: Int) -> Place:
        return self.made(type, lambda n: self.b.arith(name, self.m.load(x, n), self.m.load(y, n)))

    def inverted(self, x: Place, type: Int) -> Place:
        return self.made(type, lambda n: self.b.arith("xori", self.m.load(x, n), -1))

    def fold(
        self, type: Type, start: SSAValue, step: Callable[[SSAValue, SSAValue], SSAValue]
    ) -> SSAValue:
        return self.b.fold_loop(0, type.words, 1, [start], lambda n, so_far: [step(n, so_far[0])])[
            0
        ]

    def any_word(self, type: Type, word: Callable[[SSAValue], SSAValue]) -> SSAValue:
        b = self.b
        total = self.fold(type, b.constant(0, i64), lambda n, seen: b.arith("ori", seen, word(n)))
        return b.compare("ne", total, 0)

    def differ(self, x: Place, y: Place) -> SSAValue:
        """Of any two values of one type."""
        load = self.m.load
        return self.any_word(x.type, lambda n: self.b.arith("xori", load(x, n), load(y, n)))

    def less(self, x: Place, y: Place) -> SSAValue:
        b = self.b

        def step(n: SSAValue, below: SSAValue) -> SSAValue:
            p, q = self.m.load(x, n), self.m.load(y, n)
            return b.select(b.compare("eq", p, q), below, b.compare("ult", p, q))

        return self.fold(x.type, b.constant(0, i1), step)

    def add(self, x: Place, y: Place, subtract: bool, into: Place | None = None) -> Place:
        b, total = self.b, into or self.m.temporary(x.type)

        def step(n: SSAValue, carry: SSAValue) -> SSAValue:
            other = b.arith("xori", self.m.load(y, n), -subtract)
            word, carry = _sum(b, self.m.load(x, n), other, carry)
            self._set(total, n, word)
            return carry

        self.fold(x.type, b.constant(int(subtract), i64), step)
        return self._wrapped(total)

    def multiply(self, x: Place, y: Place) -> Place:
        b, load, product = self.b, self.m.load, self.m.zeros(x.type)
        with b.loop(0, x.type.words) as i:

            def step(j: SSAValue, carried: Values) -> Values:
                at, p, q = Affine.of(i) + j, load(x, i), load(y, j)
                word, carry = _sum(b, load(product, at), b.arith("muli", p, q), carried[0])
                self._set(product, at, word)
                return [b.arith("addi", _high_product(b, p, q), carry)]

            b.fold_loop(0, Affine(x.type.words) - i, 1, [b.constant(0, i64)], step)
        return self._wrapped(product)

    def divide(self, x: Place, y: Place, type: Int) -> tuple[Place, Place]:
        """The quotient and the remainder, a bit at a time."""
        b, roomy = self.b, Int(type.bits + 1)
        divisor, rest = self.bits(y, b.constant(0, i64), roomy), self.m.zeros(roomy)
        quotient = self.m.zeros(type)
        with b.loop(0, type.bits) as step:
            position = self._word(Affine(type.bits - 1) - step)

            def shift_in(n: SSAValue, bit: SSAValue) -> SSAValue:
                word = self.m.load(rest, n)
                self._set(rest, n, b.arith("ori", b.arith("shli", word, 1), bit))
                return b.arith("shrui", word, 63)

            self.fold(roomy, b.arith("andi", self.window(x, position), 1), shift_in)
            with b.when(b.negate(self.less(rest, divisor))):
                self.add(rest, divisor, subtract=True, into=rest)
                at = b.arith("shrui", position, 6)
                bit = b.arith("shli", 1, b.arith("andi", position, 63))
                self._set(quotient, at, b.arith("ori", self.m.load(quotient, at), bit))
        return quotient, replace(rest, type=type)


def _sum(b: Build, first: SSAValue, *others: SSAValue) -> tuple[SSAValue, SSAValue]:
    """The low word of a sum, and what it carries."""
    carry = b.constant(0, i64)
    for other in others:
        first = b.arith("addi", first, other)
        carry = b.arith("addi", carry, b.resize(b.compare("ult", first, other), i64))
    return first, carry


def _high_product(b: Build, p: SSAValue, q: SSAValue) -> SSAValue:
    def halves(word: SSAValue) -> tuple[SSAValue, SSAValue]:
        return b.arith("andi", word, _LOW_HALF), b.arith("shrui", word, 32)

    def times(x: SSAValue, y: SSAValue, plus: SSAValue) -> SSAValue:
        return b.arith("addi", b.arith("muli", x, y), plus)

    (p0, p1), (q0, q1) = halves(p), halves(q)
    middle, carried = halves(times(p1, q0, halves(b.arith("muli", p0, q0))[1]))
    return times(p1, q1, b.arith("addi", carried, halves(times(p0, q1, middle))[1]))
