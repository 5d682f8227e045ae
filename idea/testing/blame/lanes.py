"""What the ops of lowered IR compute. A vector is a tuple of the interpreter's scalars."""

import ctypes
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from xdsl.dialects.builtin import DenseIntOrFPElementsAttr, VectorType
from xdsl.ir import Attribute, Operation

from idea.backends.interpreter import scalars
from idea.base import libraries
from idea.dialects.types import bit_width, dtype_of, is_real, lane_count, lane_type

Function = Callable[..., Any]

_REALS: dict[str, Function] = {
    "math.copysign": np.copysign,
    "math.trunc": np.trunc,
    "math.roundeven": np.rint,
}
_REDUCTIONS = {"and": operator.and_, "or": operator.or_, "xor": operator.xor}


def function_of(op: Operation) -> Function | None:
    """The function from an op's operands to its result, unless it touches memory."""
    if len(op.results) != 1 or op.regions:
        return None
    type = op.results[0].type
    if op.name.startswith("vector."):
        return _across_lanes(op, type)
    if isinstance(value := op.properties.get("value"), DenseIntOrFPElementsAttr):
        lanes = tuple(map(from_number(lane_type(type)), value.get_values()))
        return lambda: lanes * (lane_count(type) // len(lanes))
    function = _of_lane(op, lane_type(type))
    if function is None or not isinstance(type, VectorType):
        return function
    count = lane_count(type)
    return lambda *xs: tuple(
        map(function, *(x if isinstance(x, tuple) else [x] * count for x in xs))
    )


def from_number(type: Attribute) -> Function:
    if bit_width(type) == 1:
        return lambda number: int(number) & 1
    return dtype_of(type).type if is_real(type) else scalars.loader(type)


def _of_lane(op: Operation, type: Attribute) -> Function | None:
    if op.name == "math.fma":
        real = np.ctypeslib.as_ctypes_type(dtype_of(type))
        fma = libraries.require("fmaf" if bit_width(type) == 32 else "fma", "", None)
        call, result = ctypes.cast(fma, ctypes.CFUNCTYPE(real, real, real, real)), from_number(type)
        return lambda *xs: result(call(*map(float, xs)))
    if op.name == "math.ctpop":
        return lambda n: (n % (1 << bit_width(type))).bit_count()
    if op.name == "arith.bitcast":
        source, load = dtype_of(lane_type(op.operands[0].type)), scalars.loader(type)
        return lambda x: load(np.array(x, source).view(dtype_of(type))[()])
    function = _REALS.get(op.name) or scalars.function_of(op)
    if function is None or not op.name.startswith(("arith.fpto", "arith.sh")):
        return function

    def total(*operands: Any) -> Any:
        """Out of range these give any value, which a select then drops."""
        try:
            return function(
                *(x % 64 if isinstance(x, int) and n else x for n, x in enumerate(operands))
            )
        except (ValueError, OverflowError):
            return 0

    return total


def _across_lanes(op: Operation, type: Attribute) -> Function | None:
    properties: dict[str, Any] = op.properties
    match op.name.removeprefix("vector."):
        case "broadcast":
            return lambda x: (x,) * lane_count(type)
        case "shuffle":
            picks = properties["mask"].get_values()
            return lambda a, b: tuple((a + b)[pick] for pick in picks)
        case "extract":
            (position,) = properties["static_position"].get_values()
            return lambda vector, lane=position: vector[lane]
        case "reduction" if str(properties["kind"].data) in _REDUCTIONS:
            return lambda vector: reduce(_REDUCTIONS[str(properties["kind"].data)], vector)
        case "bitcast" if bit_width(op.operands[0].type) == 1 and lane_count(type) == 1:
            return lambda bits: (sum(bit << n for n, bit in enumerate(bits)),)
    return None
