"""fmod, which is always exact."""

import math

from xdsl.dialects.builtin import i64
from xdsl.ir import SSAValue

from idea.dialects.builder import Values
from idea.dialects.types import INDEX
from idea.passes.lower.expand_math.exact import exact_product, power_of_two
from idea.passes.lower.expand_math.library import rarely
from idea.passes.lower.expand_math.terms import Term, multiply_add, where


def fmod(x: Term, y: Term) -> Term:
    size, divisor, format = abs(x), abs(y), x.format
    whole = 2.0**format.fraction_bits
    # Rounded to the nearest, the quotient is right or one too large.
    quotient = size / divisor + whole - whole
    if x.library.fuses:
        rest = multiply_add(-quotient, divisor, size)
    else:
        product, lost = exact_product(quotient, divisor)
        rest = size - product - lost
    rest = where(rest < 0, rest + divisor, rest)
    # Between these edges nothing above overflows, or is denormal.
    edge = 2.0 ** (format.bias - 2 * format.precision)
    easy = (size < divisor * (whole / 2)) & (divisor > 1 / edge) & (divisor < edge)
    return rarely(~easy, _long_division, [size, divisor], rest).math("copysign", x)


def _unpack(x: Term) -> tuple[Term, Term]:
    """The significand as an integer, and the biased exponent."""
    bits, places = x.bits().resize(i64), x.format.fraction_bits
    exponent = (bits >> places).at_least(1)
    return bits - ((exponent - 1) << places), exponent


def _long_division(x: Term, y: Term) -> Term:
    """The remainder of scalars without signs, from as many bits at a time as 64 have room for."""
    (dividend, x_exponent), (divisor, y_exponent) = _unpack(x), _unpack(y)
    divisor, gap, step = divisor.at_least(1), x_exponent - y_exponent, 64 - x.format.precision

    def bring_down(done: SSAValue, rests: Values) -> Values:
        count = (gap - x.wrap(done).resize(i64)).at_most(step)
        return [((x.wrap(rests[0]) << count) % divisor).value]

    first = (dividend % divisor).value
    rest = x.wrap(x.b.fold_loop(0, gap.resize(INDEX).value, step, [first], bring_down)[0])
    significand = rest.cast("sitofp", x.value.type) * 2.0**-x.format.fraction_bits
    scale = power_of_two((y_exponent - x.format.bias).resize(x.bits().value.type))
    return where((x < math.inf) & (y > 0), where(x < y, x, significand * scale), math.nan)
