"""Finds what a `ccall` names, and knows the signatures in `math.h`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from idea.base import libraries
from idea.base.diagnostics import CompileError, did_you_mean
from idea.frontend.dspl.syntax import Call
from idea.frontend.dspl.types import FLOAT, INT, STRING, Type

# A result, then parameters: r is a real, i an int, l a long, v nothing, s a string and t a truth
# value. A capital is a pointer.
_SIGNATURES = {
    "rr": """acos acosh asin asinh atan atanh cbrt ceil cos cosh erf erfc exp exp10 exp2 expm1 fabs
        floor gamma j0 j1 lgamma log log10 log1p log2 logb nearbyint nextdown nextup rint round
        roundeven significand sin sinh sqrt tan tanh tgamma trunc y0 y1""",
    "rrr": """atan2 copysign drem fdim fmax fmaximum fmaximum_mag fmaximum_mag_num
        fmaximum_num fmaxmag fmin fminimum fminimum_mag fminimum_mag_num fminimum_num fminmag fmod
        hypot nextafter nexttoward pow remainder scalb""",
    "rrrr": "fma",
    "rri": "ldexp scalbln scalbn",
    "rir": "jn yn",
    "rrI": "frexp lgamma_r",
    "rrR": "modf",
    "rrrI": "remquo",
    "rs": "nan",
    "ir": "ilogb",
    "tr": "finite isinf isnan",
    "lr": "llogb llrint llround lrint lround",
    "vrRR": "sincos",
}
_MATHS = {name: letters for letters, names in _SIGNATURES.items() for name in names.split()}
_PARAMETERS: dict[str, tuple[str, Callable[[Type], bool]]] = {
    "r": ("a float", lambda type: type == FLOAT),
    "i": ("an integer", lambda type: type.is_integer and not type.length),
    "s": ("a string", lambda type: type == STRING),
    "R": ("an array of float", lambda type: type.element == FLOAT and bool(type.length)),
    "I": ("an array of int", lambda type: type.element == INT and bool(type.length)),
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
        """Standard C has `isnan` and its like as macros, and they are of use as conditions."""
        return INT if self.signature[:1] in ("", "t") else FLOAT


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
    return _in_maths(name) or Function(name)


def _in_maths(name: str) -> Function | None:
    reentrant = "_r" if name.endswith("_r") else ""
    for precision in ("", "f", "l"):
        stem = name.removesuffix(precision + reentrant)
        if name == stem + precision + reentrant and (signature := _MATHS.get(stem + reentrant)):
            # No backend has `long double`, and `double` is as good once it is rounded to `float`.
            symbol = stem.replace("nexttoward", "nextafter") + precision.strip("l") + reentrant
            return Function(symbol, signature=signature, single=precision == "f")
    return None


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
        wanted, accepts = _PARAMETERS[letter]
        if not accepts(type):
            message = f"'{call.symbol}' takes {wanted} here, not {type}"
            raise CompileError("type", message, argument.span)
