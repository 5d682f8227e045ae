"""What the types of C, NumPy and other languages are called here."""

import re

from idea.frontend import ctypes

_SIZED = re.compile(r"(u?)(?:int|i|s|(?<=u))(8|16|32|64)(?:_t)?")
_NAMED = {
    **dict.fromkeys(("uchar", "u_char", "byte", "ubyte"), "unsigned char"),
    **dict.fromkeys(("ushort", "u_short"), "unsigned short"),
    **dict.fromkeys(("uint", "u_int"), "unsigned int"),
    **dict.fromkeys(("ulong", "u_long", "udint"), "unsigned dint"),
    **dict.fromkeys(("size_t", "uintptr_t", "usize"), "unsigned INT"),
    **dict.fromkeys(("ssize_t", "ptrdiff_t", "intptr_t", "isize"), "INT"),
    **dict.fromkeys(("bool", "_bool", "boolean", "integer"), "int"),
    **dict.fromkeys(("float32", "float32_t", "f32", "single", "real"), "float"),
    **dict.fromkeys(("float64", "float64_t", "f64"), "double"),
    **dict.fromkeys(("complex64", "cfloat", "cf32"), "complex"),
    **dict.fromkeys(("complex128", "cdouble", "cf64"), "dcomplex"),
    "long": "dint",
    "schar": "char",
}


def own_name(foreign: str) -> str | None:
    if match := _SIZED.fullmatch(foreign.lower()):
        return ctypes.INTEGERS[int(match[2]), bool(match[1])].name
    return _NAMED.get(foreign.lower())


def complex_name(first: str, second: str) -> str | None:
    """C spells a complex type in two words, in either order."""
    real = {first: second, second: first}.get("complex", "")
    return {"float": "complex", "double": "dcomplex"}.get(real)
