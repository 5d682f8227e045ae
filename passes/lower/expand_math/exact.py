"""Steps that lose nothing: rounding errors as values, and powers of two."""

from idea.passes.lower.expand_math.terms import Term, multiply_add


def exact_sum(larger: Term, smaller: Term) -> tuple[Term, Term]:
    """The rounded sum, and what it lacks."""
    total = larger + smaller
    return total, (larger - total) + smaller


def exact_product(x: Term, y: Term) -> tuple[Term, Term]:
    """The rounded product, and what it lacks, far from overflow and underflow."""
    product = x * y
    if x.library.fuses:
        return product, multiply_add(x, y, -product)
    (a, b), (c, d) = _halves(x), _halves(y)
    return product, a * c - product + a * d + b * c + b * d


def _halves(x: Term) -> tuple[Term, Term]:
    """Veltkamp's split, into parts so short that their products are exact."""
    spread = x * (2.0 ** ((x.format.precision + 1) // 2) + 1)
    high = spread - (spread - x)
    return high, x - high


def nearest_multiple(x: Term, factor: float) -> tuple[Term, Term]:
    """A small `x * factor` rounded to a whole number: as a real, and as an integer.

    Adding a large number pushes the fraction out. Unlike a conversion, that is defined for any x.
    """
    large = x.like(1.5 * 2.0**x.format.fraction_bits)
    shifted = multiply_add(x, factor, large)
    return shifted - large, shifted.bits() - large.bits()


def power_of_two(exponent: Term) -> Term:
    """For the exponent of a normal number."""
    return ((exponent + exponent.format.bias) << exponent.format.fraction_bits).from_bits()


def times_sign(x: Term, sign: Term) -> Term:
    """`x`, negated where the top bit of the integer `sign` is set."""
    return (x.bits() ^ (sign & (1 << (x.format.width - 1)))).from_bits()
