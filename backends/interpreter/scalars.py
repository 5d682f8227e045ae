"""What each scalar op computes.

An integer is a Python int in the signed range of its width; a truth value is 0 or 1. Reals and
complex numbers are NumPy scalars, so every operation rounds to its own precision.
"""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from xdsl.dialects.builtin import ComplexType, IntegerAttr
from xdsl.ir import Attribute, Operation

from idea.dialects.builder import constant_of
from idea.dialects.collapse import Operator
from idea.dialects.lanes import predicate_of
from idea.dialects.types import RecordType, bit_width, dtype_of, is_real

Function = Callable[..., Any]


def _wrapper(bits: int) -> Callable[[int], int]:
    if bits == 1:
        return lambda n: n & 1
    half, mask = 1 << (bits - 1), (1 << bits) - 1
    return lambda n: ((n + half) & mask) - half


def _quotient(a: int, b: int) -> int:
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


_SIGNED: dict[str, Function] = {
    "arith.addi": operator.add,
    "arith.subi": operator.sub,
    "arith.muli": operator.mul,
    "arith.divsi": _quotient,
    "arith.remsi": lambda a, b: a - b * _quotient(a, b),
    "arith.andi": operator.and_,
    "arith.ori": operator.or_,
    "arith.xori": operator.xor,
    "arith.shli": operator.lshift,
    "arith.shrsi": operator.rshift,
    "arith.minsi": min,
    "arith.maxsi": max,
    "math.absi": abs,
    **dict.fromkeys(("arith.extsi", "arith.trunci", "arith.index_cast"), int),
    **dict.fromkeys(("arith.fptosi", "arith.fptoui"), int),
}
_UNSIGNED: dict[str, Function] = {
    "arith.divui": operator.floordiv,
    "arith.remui": operator.mod,
    "arith.shrui": operator.rshift,
    "arith.minui": min,
    "arith.maxui": max,
    "arith.extui": int,
    "math.ctpop": int.bit_count,
}
_ORDERINGS = {name: getattr(operator, name) for name in ("eq", "ne", "lt", "le", "gt", "ge")}


def _round_half_away(x: Any) -> Any:
    whole = np.trunc(x)
    return whole + np.copysign(type(x)(abs(x - whole) >= 0.5), x)


def _sinc(x: Any) -> Any:
    """Whole turns come off first, or the rounding of pi would spoil it near each zero."""
    wide = np.longdouble(x)
    whole, pi = np.rint(wide), np.arccos(np.longdouble(-1))
    sine = np.sin(pi * (wide - whole)) * (-1 if whole % 2 else 1)
    return type(x)(sine / (pi * wide) + 0 if x else 1)


def _complex(real: Any, imaginary: Any) -> Any:
    return (np.complex64 if real.itemsize == 4 else np.complex128)(complex(real, imaginary))


def _product(a: Any, b: Any) -> Any:
    return _complex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)


def _ratio(a: Any, b: Any) -> Any:
    """Exact and then rounded: NumPy's own overflows on the way near the ends of the range."""
    is_number = b and np.isfinite(a) and np.isfinite(b)
    if not is_number or all(1e-150 < abs(z) < 1e150 for z in (a, b) if z):
        return a / b
    p, q, r, s = map(Fraction, (a.real, a.imag, b.real, b.imag))
    parts = ((p * r + q * s) / (r * r + s * s), (q * r - p * s) / (r * r + s * s))
    return np.complex128(complex(*map(_nearest, parts)))


def _nearest(number: Fraction) -> float:
    try:
        return float(number)
    except OverflowError:
        return np.inf if number > 0 else -np.inf


def _power(a: Any, b: Any) -> Any:
    """For a whole exponent NumPy multiplies, which may overflow though the result fits."""
    result = np.power(a, b)
    is_doubtful = a and np.isfinite(a) and not (result and np.isfinite(result))
    return np.exp(b * np.log(a)) if is_doubtful else result


def _in_double(function: Function) -> Function:
    """Work in double and round once, which is as near as this function can get in single."""
    return lambda *xs: type(xs[0])(function(*(x.astype(np.result_type(x, np.float64)) for x in xs)))


_MATHS = ("exp", "log", "log2", "log10", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_INEXACT: dict[str, Function] = {
    "arith.addf": operator.add,
    "arith.subf": operator.sub,
    "arith.mulf": operator.mul,
    "arith.divf": operator.truediv,
    "arith.remf": np.fmod,
    "arith.negf": operator.neg,
    # With equal operands the first wins, which decides the sign of a zero.
    "arith.maxnumf": lambda a, b: b if b > a or a != a else a,
    "arith.minnumf": lambda a, b: b if b < a or a != a else a,
    "math.absf": abs,
    "math.sqrt": np.sqrt,
    "math.floor": np.floor,
    "math.ceil": np.ceil,
    "math.trunc": np.trunc,
    "math.erf": _in_double(math.erf),
    "math.sinc": _sinc,
    **{f"math.{f}": _in_double(getattr(np, f)) for f in ("exp2", "expm1", "log1p", "cbrt")},
    "math.round": _round_half_away,
    "math.powf": _in_double(np.power),
    **{f"math.{name}": _in_double(getattr(np, name)) for name in _MATHS},
    **{f"math.a{f}": _in_double(getattr(np, f"arc{f}")) for f in ("sin", "cos", "tan", "tan2")},
    "complex.create": _complex,
    "complex.re": lambda z: z.real,
    "complex.im": lambda z: z.imag,
    "complex.add": operator.add,
    "complex.sub": operator.sub,
    "complex.neg": operator.neg,
    "complex.conj": np.conj,
    "complex.mul": _product,
    "complex.div": _in_double(_ratio),
    "complex.exp": _in_double(np.exp),
    "complex.sqrt": _in_double(np.sqrt),
    "complex.pow": _in_double(_power),
    "complex.abs": lambda z: _in_double(np.hypot)(z.real, z.imag),
    "complex.angle": lambda z: _in_double(np.arctan2)(z.imag, z.real),
    "arith.select": lambda condition, yes, no: yes if condition else no,
    "range.pack": lambda *fields: fields,
}


def _named(name: str, operand: Attribute, result: Attribute) -> Function | None:
    if name in _INEXACT:
        return _INEXACT[name]
    wrap, mask = _wrapper(bit_width(result)), (1 << bit_width(operand)) - 1
    if (signed := _SIGNED.get(name)) is not None:
        return lambda *xs: wrap(signed(*xs))
    if (unsigned := _UNSIGNED.get(name)) is not None:
        return lambda *xs: wrap(unsigned(*(x & mask for x in xs)))
    real = dtype_of(result).type
    # Going through a NumPy integer rounds once; a Python int would round to double first.
    conversions: dict[str, Function] = {
        "arith.sitofp": lambda n: np.int64(n).astype(real),
        "arith.uitofp": lambda n: np.uint64(n & mask).astype(real),
        "arith.extf": real,
        "arith.truncf": real,
    }
    return conversions.get(name)


def function_of(op: Operation) -> Function | None:
    """The function from an op's operands to its result, if it is a scalar op."""
    if len(op.results) != 1 or op.regions:
        return None
    result = op.results[0]
    if op.name == "arith.constant":
        number = constant_of(result)
        value = dtype_of(result.type).type(number) if is_real(result.type) else number
        return lambda: value
    if op.name == "range.field":
        position = op.properties["position"]
        assert isinstance(position, IntegerAttr)
        return operator.itemgetter(position.value.data)
    if op.name == "arith.cmpi":
        predicate, mask = predicate_of(op), (1 << bit_width(op.operands[0].type)) - 1
        test = _ORDERINGS[predicate[-2:]]
        if predicate.startswith("u"):
            return lambda a, b: int(test(a & mask, b & mask))
        return lambda a, b: int(test(a, b))
    if op.name == "arith.cmpf":
        predicate = predicate_of(op)
        test, if_nan = _ORDERINGS[predicate[1:]], int(predicate.startswith("u"))
        return lambda a, b: if_nan if a != a or b != b else int(test(a, b))
    if not op.operands or not op.name.startswith(("arith.", "math.", "complex.", "range.pack")):
        return None
    return _named(op.name, op.operands[0].type, result.type)


def accumulation(collapse: Operator, type: Attribute) -> tuple[Any, Function]:
    """Where a collapse starts, and how it takes a term."""
    start: Any = int(collapse in ("mul", "div", "udiv"))
    if isinstance(type, ComplexType):
        return dtype_of(type).type(start), _INEXACT[f"complex.{collapse}"]
    if is_real(type):
        start = {"max": -np.inf, "min": np.inf}.get(collapse, start)
        name = f"{collapse}numf" if collapse in ("max", "min") else f"{collapse}f"
        return dtype_of(type).type(start), _INEXACT[f"arith.{name}"]
    bits = bit_width(type)
    starts = {"and": -1, "umin": -1, "max": 1 << (bits - 1), "min": (1 << (bits - 1)) - 1}
    sign = "u" if collapse.startswith("u") else "s" if collapse in ("div", "max", "min") else ""
    function = _named(f"arith.{collapse.removeprefix('u')}{sign}i", type, type)
    assert function is not None
    return _wrapper(bits)(starts.get(collapse, start)), function


def loader(element: Attribute) -> Function:
    """From an element of a NumPy array to a value."""
    if isinstance(element, RecordType):
        loaders = [loader(field) for field in element.fields]
        return lambda record: tuple(load(field) for load, field in zip(loaders, record))
    if dtype_of(element).kind in "fc":
        return lambda number: number
    wrap = _wrapper(bit_width(element))
    return lambda number: wrap(int(number))


def storer(element: Attribute) -> Function:
    """From a value to what a NumPy array of this element type accepts."""
    if isinstance(element, RecordType):
        storers = [storer(field) for field in element.fields]
        return lambda record: tuple(store(field) for store, field in zip(storers, record))
    if dtype_of(element).kind != "u":
        return lambda number: number
    mask = (1 << bit_width(element)) - 1
    return lambda number: number & mask
