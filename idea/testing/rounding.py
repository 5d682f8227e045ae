"""Makes a program round badly on purpose, to learn how far rounding alone can move its results."""

import random

import numpy as np
from xdsl.dialects.builtin import ComplexType, ModuleOp, i64
from xdsl.ir import Attribute, Operation, SSAValue

from idea.dialects import collapse, ranges
from idea.dialects.builder import Build
from idea.dialects.types import dtype_of, is_real

_CONTRACTED = {f"arith.{name}f" for name in ("add", "sub", "mul", "div")}
_CONTRACTED |= {f"complex.{name}" for name in ("add", "sub", "mul")}
_APPROXIMATED = {f"complex.{name}" for name in ("div", "exp", "sqrt", "pow", "abs", "angle")}
_EXACT_MATHS = {
    f"math.{name}" for name in ("absf", "absi", "sqrt", "floor", "ceil", "round", "trunc", "ctpop")
}
_EPSILONS = 8
"""The least error that an op is given: twice what a maths function may have."""


def disturb(module: ModuleOp, seed: int, sign: int, strict: bool) -> bool:
    """Give an error to each op whose result may differ between backends. Says if there is any.

    The two signs give opposite errors, so that one of them tips a comparison that is nearly a tie.
    """
    choices, found = random.Random(seed), False
    for op in list(module.walk()):
        error = sign * choices.choice((-1, 1)) * choices.uniform(1, 2)
        if isinstance(op, ranges.FourierOp):
            _disturb_transform(op, error * _EPSILONS)
        elif isinstance(op, collapse.ReduceOp) and not strict:
            if not _disturb_terms(op, error):
                continue
        elif _is_approximated(op) or (op.name in _CONTRACTED and not strict):
            result, uses = op.results[0], list(op.results[0].uses)
            moved = _moved(_after(op), result, error * _EPSILONS)
            for use in uses:
                use.operation.operands[use.index] = moved
        else:
            continue
        found = True
    return found


def treats_infinities_freely(module: ModuleOp) -> bool:
    """Whether backends may differ in which results are finite, which no small error would show."""
    return any(isinstance(op, ranges.FourierOp) or op.name in _APPROXIMATED for op in module.walk())


def _is_approximated(op: Operation) -> bool:
    return op.name in _APPROXIMATED or (op.name.startswith("math.") and op.name not in _EXACT_MATHS)


def _after(op: Operation) -> Build:
    assert op.parent is not None
    return Build(op.parent, op.next_op, op.location)


def _real_type(type: Attribute) -> Attribute:
    return type.element_type if isinstance(type, ComplexType) else type


def _moved(b: Build, value: SSAValue, epsilons: float, times: SSAValue | None = None) -> SSAValue:
    """`value + error * abs(value)`: terms that cancel must not cancel their errors too."""
    real = _real_type(value.type)
    size = b.math("absf", value) if real is value.type else b.pure("complex.abs", [value], real)
    # An infinity has to stay one.
    size = b.arith("minnumf", size, float(np.finfo(dtype_of(real)).max))
    error = b.arith("mulf", size, epsilons * float(np.finfo(dtype_of(real)).eps))
    if times is not None:
        error = b.arith("mulf", error, b.cast("sitofp", b.resize(times, i64), real))
    if real is value.type:
        return b.arith("addf", value, error)
    both = b.pure("complex.create", [error, error], value.type)
    return b.pure("complex.add", [value, both], value.type)


def _disturb_terms(op: collapse.ReduceOp, error: float) -> bool:
    """A sum of n terms may be off by n * epsilon * sum(abs(terms))."""
    end = op.body.block.last_op
    assert end is not None
    rounding = [
        position
        for position, (operator, type) in enumerate(zip(op.operators, op.result_types))
        if is_real(_real_type(type)) and operator not in ("max", "min")
    ]
    for position in rounding:
        b = Build.before(end)
        count = b.constant(1)
        for extent in op.extents:
            count = b.arith("muli", count, extent)
        end.operands[position] = _moved(b, end.operands[position], error, count)
    return bool(rounding)


def _disturb_transform(op: ranges.FourierOp, epsilons: float) -> None:
    b = _after(op)
    with b.map([op.length]) as indices:
        b.write(_moved(b, b.read(op.target, indices), epsilons), op.target, indices)
