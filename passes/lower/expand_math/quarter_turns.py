"""Takes whole multiples of pi / 2 out of an angle that is not negative."""

from typing import NamedTuple

from xdsl.dialects.builtin import f32, f64, i32, i64

from idea.dialects.types import INDEX
from idea.passes.lower.expand_math.constants import PI, pieces
from idea.passes.lower.expand_math.exact import exact_product, exact_sum, nearest_multiple
from idea.passes.lower.expand_math.terms import Term, multiply_add


class Reduced(NamedTuple):
    """The angle is `turns * pi / 2 + rest + tail`, give or take whole circles."""

    turns: Term
    rest: Term
    tail: Term


def moderate_limit(x: Term) -> float:
    """The largest angle for `reduce_moderate`."""
    if x.format.width == 32:
        return 2.0**20
    return 2.0**40 if x.library.fuses else 2.0**23


def reduce_moderate(x: Term) -> Reduced:
    """Cody and Waite's way: subtract the multiple piece by piece, without rounding the products."""
    if x.library.fuses:
        return _subtract_fused(x)
    if x.format.width == 64:
        return _subtract_pieces(x, 30, 30, 30, 53)
    turns, rest, _ = _subtract_pieces(x.cast("extf", f64), 33, 53)
    return _narrowed(turns, rest)


def _subtract_fused(x: Term) -> Reduced:
    multiple, turns = nearest_multiple(x, float(2 / PI))
    first, second, third = pieces(PI / 2, *[x.format.precision] * 3)
    rough = multiply_add(multiple, -first, x)
    rest = multiply_add(multiple, -third, multiply_add(multiple, -second, rough))
    # The same again with nothing lost. It is dead code where the tail is not wanted.
    product, product_tail = exact_product(multiple, x.like(-second))
    high, low = exact_sum(rough, product)
    return Reduced(turns, rest, (high - rest) + multiply_add(multiple, -third, low + product_tail))


def _subtract_pieces(x: Term, *lengths: int) -> Reduced:
    """All but the last piece are short enough for an exact product."""
    multiple, turns = nearest_multiple(x, float(2 / PI))
    first, *others = pieces(PI / 2, *lengths)
    rest, lost = multiply_add(multiple, -first, x), []
    for piece in others:
        before, rest = rest, multiply_add(multiple, -piece, rest)
        lost.append(multiply_add(multiple, -piece, before - rest))
    return Reduced(turns, rest, sum(lost[1:], lost[0]))


def _narrowed(turns: Term, rest: Term) -> Reduced:
    rounded = rest.cast("truncf", f32)
    tail = (rest - rounded.cast("extf", f64)).cast("truncf", f32)
    return Reduced(turns.resize(i32), rounded, tail)


_DIGIT = 30
"""Bits to a digit: two products of digits and a carry fit in 63 bits."""
_MASK = (1 << _DIGIT) - 1
_LEADING_ZEROS = 2 * _DIGIT
_WINDOW = {32: 3, 64: 6}
"""Digits of 2 / pi to multiply by. No float is nearer than 2^-30 to a multiple of pi / 2, and no
double than 2^-61, so these leave about ten bits to spare."""


def _digit_pairs() -> list[int]:
    """Each digit of 2 / pi with the next, so that one shift gives the digit at any bit."""
    count = (1024 + _LEADING_ZEROS) // _DIGIT + _WINDOW[64]
    digits = (2 << (_DIGIT * (count + 1) - _LEADING_ZEROS)) // PI
    return [(digits >> (_DIGIT * n)) % (1 << 2 * _DIGIT) for n in reversed(range(count))]


def reduce_huge(x: Term) -> Reduced:
    """Payne and Hanek's way, for a scalar past the moderate limit.

    The significand is an integer, so the early bits of 2 / pi only add whole circles. It is
    multiplied by a window of the bits after those, modulo 4, in integers.
    """
    b, places, length = x.b, x.format.fraction_bits, _WINDOW[x.format.width]
    bits = x.bits().resize(i64)
    significand = (bits & ((1 << places) - 1)) | (1 << places)
    low, high = significand & _MASK, significand >> _DIGIT

    skipped = (bits >> places) + (_LEADING_ZEROS - 2 - x.format.bias - places)
    table = x.library.table(b, "two_over_pi", _digit_pairs())
    first, shift = (skipped / _DIGIT).resize(INDEX), _DIGIT - skipped % _DIGIT
    digits, carry = [], bits.like(0)
    for place in reversed(range(length)):
        factor = (x.wrap(b.load(table, (first + place).value)) >> shift) & _MASK
        column = low * factor + carry
        digits.append(column & _MASK)
        carry = high * factor + (column >> _DIGIT)

    # The top two bits count the turns. Rounding them leaves a signed fraction of a turn.
    top, point = digits.pop(), _DIGIT - 2
    turns = (top + (1 << (point - 1))) >> point
    fraction = (top - (turns << point)).cast("sitofp", f64) * 2.0**-point
    tail = fraction.like(0)
    for digit in reversed(digits):
        point += _DIGIT
        fraction, lost = exact_sum(fraction, digit.cast("sitofp", f64) * 2.0**-point)
        tail += lost

    quarter, quarter_rest = pieces(PI / 2, 53, 53)
    if x.format.width == 32:
        return _narrowed(turns, fraction * quarter)
    rest, lost = exact_product(fraction, fraction.like(quarter))
    tail = multiply_add(tail, quarter, multiply_add(fraction, quarter_rest, lost))
    return Reduced(turns, *exact_sum(rest, tail))
