"""Finds what a `ccall` names, and knows the signatures in `math.h`."""

from collections.abc import Sequence
from dataclasses import dataclass

from idea import libraries
from idea.diagnostics import CompileError, did_you_mean
from idea.frontend.dspl.syntax import Call
from idea.frontend.dspl.types import FLOAT, INT, STRING, Type

# A result, then parameters: r is a real, i an int, l a long, v nothing and s a string.
# A capital is a pointer.
_SIGNATURES = {
    "rr": """acos acosh asin asinh atan atanh cbrt ceil cos cosh erf erfc exp exp10 exp2 expm1 fabs
        floor gamma j0 j1 lgamma log log10 log1p log2 logb nearbyint nextdown nextup rint round
        roundeven significand sin sinh sqrt tan tanh tgamma trunc y0 y1""",
    "rrr": """atan2 copysign drem fdim fmax fmaxmag fmin fminmag fmod hypot nextafter nexttoward
        pow remainder scalb""",
    "rrrr": "fma",
    "rri": "ldexp scalbln scalbn",
    "rir": "jn yn",
    "rrI": "frexp",
    "rrR": "modf",
    "rrrI": "remquo",
    "rs": "nan",
    "ir": "ilogb",
    "lr": "llrint llround lrint lround",
    "vrRR": "sincos",
}
_MATHS = {name: letters for letters, names in _SIGNATURES.items() for name in names.split()}
_WANTED = {
    "r": "a float",
    "i": "an integer",
    "s": "a string",
    "R": "an array of float",
    "I": "an array of int",
}


@dataclass(frozen=True)
class Function:
    symbol: str
    library: str = ""
    """Its path, unless it is the C library."""
    signature: str = ""
    """Known only for `math.h`."""
    single: bool = False
    """Whether it takes a real as C's `float`, and not as `double`."""

    @property
    def result(self) -> Type:
        return FLOAT if self.signature else INT


def resolve(call: Call, link: Sequence[str]) -> Function:
    name, standard = call.symbol, libraries.find(call.symbol)
    for library in link:
        # A library also answers for those that it depends on, the C library among them.
        found = libraries.find(name, library)
        if found is not None and libraries.address_of(found) != libraries.address_of(standard):
            return Function(name, library, single=True)
    if standard is None:
        where = "the C library or a linked one" if link else "the C library"
        near = did_you_mean(name, (*_MATHS, "printf", "puts", "putchar", "strlen", "strcmp"))
        hint = "name a library of your own with '--link', or 'link=[...]'"
        hint = f"{near} If not, {hint}" if near else hint
        raise CompileError(
            "name", f"there is no function {name!r} in {where}", call.span, hint=hint
        )
    for suffix in ("", "f", "l"):
        if name.endswith(suffix) and (stem := name.removesuffix(suffix)) in _MATHS:
            # No backend has `long double`, and `double` is as good once it is rounded to `float`.
            symbol = stem.replace("nexttoward", "nextafter") + suffix.strip("l")
            return Function(symbol, signature=_MATHS[stem], single=suffix == "f")
    return Function(name)


def check_arguments(call: Call, function: Function, types: Sequence[Type]) -> None:
    for argument, type in zip(call.arguments, types):
        if type.is_complex and not type.length:
            hint = "put it in an array, which C sees as a pointer to its parts"
            message = "a complex number cannot be passed to C by value"
            raise CompileError("type", message, argument.span, hint=hint)
    if not function.signature:
        return
    parameters = function.signature[1:]
    if len(parameters) != len(types):
        wanted = f"{len(parameters)} argument{'s' * (len(parameters) > 1)}"
        raise CompileError("type", f"'{call.symbol}' takes {wanted}, not {len(types)}", call.span)
    for argument, letter, type in zip(call.arguments, parameters, types):
        fits = {"r": type.element == FLOAT, "i": type.is_integer, "s": type == STRING}
        if letter.isupper() != bool(type.length) or not fits.get(
            letter, type.element == (INT if letter == "I" else FLOAT)
        ):
            message = f"'{call.symbol}' takes {_WANTED[letter]} here, not {type}"
            raise CompileError("type", message, argument.span)
