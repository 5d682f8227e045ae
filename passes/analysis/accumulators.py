"""What each collapse operator starts from, and how it takes a term."""

import math

from xdsl.ir import Attribute, SSAValue

from idea.dialects.builder import Build
from idea.dialects.collapse import Operator, ReduceOp
from idea.dialects.types import bit_width, is_real

_INTEGER_OPS = {
    "div": "divsi",
    "udiv": "divui",
    "max": "maxsi",
    "umax": "maxui",
    "min": "minsi",
    "umin": "minui",
}


def start(operator: Operator, type: Attribute) -> float:
    if operator in ("max", "min"):
        highest = math.inf if is_real(type) else (1 << (bit_width(type) - 1)) - 1
        return highest if operator == "min" else -highest - 1
    return {"mul": 1, "div": 1, "udiv": 1, "and": -1, "umin": -1}.get(operator, 0)


def op_name(operator: Operator, type: Attribute) -> str:
    if is_real(type):
        return f"arith.{operator}numf" if operator in ("max", "min") else f"arith.{operator}f"
    return "arith." + _INTEGER_OPS.get(operator, f"{operator}i")


def take(b: Build, operator: Operator, total: SSAValue, term: SSAValue) -> SSAValue:
    if is_real(total.type) and operator in ("max", "min"):
        # The total is never NaN, so one comparison skips a NaN term.
        return b.select(b.compare("ogt" if operator == "max" else "olt", term, total), term, total)
    return b.pure(op_name(operator, total.type), [total, term])


def merge(b: Build, operator: Operator, first: SSAValue, second: SSAValue) -> SSAValue:
    """Join two totals over different terms."""
    return take(b, Operator.ADD if operator == "sub" else operator, first, second)


def may_reorder(op: ReduceOp) -> bool:
    if any(operator in ("div", "udiv") for operator in op.operators):
        return False
    return op.reorder is not None or not any(map(is_real, op.result_types))
