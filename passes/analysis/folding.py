"""Scalar ops on NumPy arrays, for values that are needed at compile time.

xDSL's folders are not used: they do not wrap and round as the compiled code does.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from xdsl.dialects.builtin import IntegerAttr
from xdsl.ir import Attribute, Operation

from idea.dialects.builder import constant_of
from idea.dialects.lanes import predicate_of
from idea.dialects.types import dtype_of

_Function = Callable[..., Any]


def _unsigned(x: Any) -> Any:
    return x if x.dtype == bool else x.astype(f"u{x.dtype.itemsize}")


def _as_unsigned(function: _Function) -> _Function:
    return lambda *xs: function(*map(_unsigned, xs))


def _sinc(x: Any) -> Any:
    x = x.astype(np.float64)
    whole = np.rint(x)
    return np.where(
        whole, np.sinc(x - whole) * (x - whole) * (1 - whole % 2 * 2) / x + 0, np.sinc(x)
    )


def _identity(x: Any) -> Any:
    return x


EXACT: dict[str, _Function] = {
    **dict.fromkeys(("arith.addi", "arith.addf", "complex.add"), np.add),
    **dict.fromkeys(("arith.subi", "arith.subf", "complex.sub"), np.subtract),
    **dict.fromkeys(("arith.muli", "arith.mulf"), np.multiply),
    **dict.fromkeys(("arith.remsi", "arith.remf"), np.fmod),
    **dict.fromkeys(("math.absi", "math.absf"), np.abs),
    **dict.fromkeys(("arith.negf", "complex.neg"), np.negative),
    **{f"arith.{name}": _identity for name in ("extsi", "trunci", "index_cast", "extf", "truncf")},
    **{f"arith.{name}": _identity for name in ("sitofp", "fptosi")},
    **{f"arith.{name}": _unsigned for name in ("extui", "uitofp")},
    "arith.fptoui": lambda x: x.astype(np.uint64),
    "arith.divsi": lambda a, b: (a - np.fmod(a, b)) // b,
    "arith.divui": _as_unsigned(np.floor_divide),
    "arith.remui": _as_unsigned(np.remainder),
    "arith.andi": np.bitwise_and,
    "arith.ori": np.bitwise_or,
    "arith.xori": np.bitwise_xor,
    "arith.shli": np.left_shift,
    "arith.shrsi": np.right_shift,
    "arith.shrui": _as_unsigned(np.right_shift),
    "arith.minsi": np.minimum,
    "arith.maxsi": np.maximum,
    "arith.minui": _as_unsigned(np.minimum),
    "arith.maxui": _as_unsigned(np.maximum),
    "arith.divf": np.divide,
    "arith.minnumf": lambda a, b: np.where((b < a) | np.isnan(a), b, a),
    "arith.maxnumf": lambda a, b: np.where((b > a) | np.isnan(a), b, a),
    "arith.select": np.where,
    "math.sqrt": np.sqrt,
    "math.floor": np.floor,
    "math.ceil": np.ceil,
    "math.trunc": np.trunc,
    "math.ctpop": lambda x: np.vectorize(int.bit_count, otypes=[int])(_unsigned(x).astype(object)),
    "math.round": lambda x: np.where(
        abs(x - np.trunc(x)) >= 0.5, np.trunc(x) + np.sign(x), np.trunc(x)
    ),
    "complex.re": np.real,
    "complex.im": np.imag,
}
"""The ops whose results are the same to the bit here and in compiled code."""

_APPROXIMATE: dict[str, _Function] = {
    **{f"math.{f}": getattr(np, f) for f in ("exp", "log", "log2", "log10", "sin", "cos", "tan")},
    **{f"math.{f}": getattr(np, f) for f in ("sinh", "cosh", "tanh")},
    **{f"math.{f}": getattr(np, f) for f in ("exp2", "expm1", "log1p", "cbrt")},
    "math.erf": np.vectorize(math.erf, otypes=[float]),
    "math.sinc": _sinc,
    **{f"math.a{f}": getattr(np, f"arc{f}") for f in ("sin", "cos", "tan", "tan2")},
    **{f"complex.{f}": getattr(np, f) for f in ("abs", "angle", "conj", "exp", "sqrt")},
    **dict.fromkeys(("math.powf", "complex.pow"), np.power),
    "complex.create": lambda real, imaginary: real + 1j * imaginary,
    "complex.mul": np.multiply,
    "complex.div": np.divide,
}

_TESTS: dict[str, _Function] = {
    **{"eq": np.equal, "ne": np.not_equal, "lt": np.less},
    **{"le": np.less_equal, "gt": np.greater, "ge": np.greater_equal},
}


def is_exact(op: Operation) -> bool:
    return op.name in EXACT or op.name in ("arith.constant", "arith.cmpi", "arith.cmpf")


def apply(name: str, operands: Sequence[Any], type: Attribute) -> Any:
    function = EXACT.get(name) or _APPROXIMATE.get(name)
    if function is None:
        return None
    with np.errstate(all="ignore"):
        result = np.asarray(function(*operands))
        return (result & 1 if dtype_of(type).kind == "b" else result).astype(dtype_of(type))


def fold(op: Operation, operands: Sequence[Any]) -> Any:
    """The result of a scalar op for arrays of operands, or None if it is not one. A record is a
    tuple."""
    type = op.results[0].type
    match op.name:
        case "arith.constant":
            return np.asarray(constant_of(op.results[0]), dtype_of(type))
        case "range.pack":
            return tuple(operands)
        case "range.field":
            position = op.properties["position"]
            assert isinstance(position, IntegerAttr)
            return operands[0][position.value.data]
        case "arith.cmpi":
            predicate = predicate_of(op)
            sides = map(_unsigned, operands) if predicate.startswith("u") else operands
            return np.asarray(_TESTS[predicate[-2:]](*sides))
        case "arith.cmpf" if predicate_of(op)[1:] in _TESTS:
            predicate, unordered = predicate_of(op), np.isnan(operands[0]) | np.isnan(operands[1])
            return np.where(unordered, predicate.startswith("u"), _TESTS[predicate[1:]](*operands))
    return apply(op.name, operands, type)
