"""Rewrites of one op that give exactly the same value."""

import operator

import numpy as np
from xdsl.dialects.builtin import ComplexType, IntegerAttr, VectorType, i1
from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges, stream
from idea.dialects.builder import constant_of, integer_of
from idea.dialects.lanes import predicate_of
from idea.dialects.types import RecordType, bit_width, dtype_of
from idea.dialects.variables import filled_value, is_local, shape_of
from idea.passes.analysis import folding
from idea.passes.analysis.bounds import Bounds, is_integer, whole_range
from idea.passes.remarks import legal

_NEUTRAL = {"addi": 0, "subi": 0, "muli": 1, "divsi": 1, "divui": 1, "ori": 0, "xori": 0}
_NEUTRAL |= {"shli": 0, "shrsi": 0, "shrui": 0}
_COMMUTATIVE = ("addi", "muli", "andi", "ori", "xori")


def constant_result(op: Operation, bounds: Bounds) -> float | None:
    """The value of an op's one result, if it is always the same."""
    result = op.results[0]
    if isinstance(result.type, VectorType | ComplexType | RecordType):
        return None
    if isinstance(op, ranges.ReadOp):
        return _constant_element(op) if op.indices else _constant_scalar(op)
    if not folding.is_exact(op):
        return None
    numbers = [constant_of(operand) for operand in op.operands]
    if None not in numbers:
        arrays = [np.asarray(n, dtype_of(o.type)) for n, o in zip(numbers, op.operands)]
        folded = folding.fold(op, arrays)
        return None if folded is None else folded.item()
    if is_integer(result) and (interval := bounds.of(result)).low == interval.high:
        return interval.low
    return _constant_comparison(op, bounds) if op.name == "arith.cmpi" else None


def _constant_comparison(op: Operation, bounds: Bounds) -> int | None:
    """Of two values a fixed distance apart."""
    test, apart = (
        predicate_of(op),
        (bounds.form(op.operands[0]) - bounds.form(op.operands[1])).constant,
    )
    if apart is None or (apart and test.startswith("u")) or op.operands[0].type == i1:
        return None
    return int(getattr(operator, test[-2:])(apart, 0))


def _constant_scalar(read: ranges.ReadOp) -> float | None:
    """Of a named constant, or of a call's argument."""
    users = (use.operation for use in read.variable.uses)
    others = [op for op in users if not isinstance(op, ranges.ReadOp | stream.OutputOp)]
    write = others[0] if len(others) == 1 else None
    if isinstance(write, ranges.WriteOp) and not is_local(read.variable) and read.guard is None:
        return constant_of(write.value)
    return _constant_element(read)


def _constant_element(read: ranges.ReadOp) -> float | None:
    indices = [integer_of(index) for index in read.indices]
    if None in indices or not isinstance(read.variable.owner, ranges.ArrayOp):
        return None
    fill = read.variable.owner.next_op
    if not (isinstance(fill, ranges.FillOp) and fill.array is read.variable):
        return None
    if any(integer_of(extent) is None for extent in read.variable.owner.extents):
        return None
    shape = shape_of(read.variable)
    if not all(index is not None and 0 <= index < size for index, size in zip(indices, shape)):
        return None
    return filled_value(fill).reshape(shape)[tuple(indices)].item()  # type: ignore[no-any-return]


def _made_by(value: SSAValue, *names: str) -> Operation | None:
    return value.owner if isinstance(value.owner, Operation) and value.owner.name in names else None


def same_as(op: Operation, bounds: Bounds) -> SSAValue | None:
    """An earlier value that is equal to the op's one result."""
    name, operands, result = op.name.removeprefix("arith."), op.operands, op.results[0]
    if name == "select":
        if (condition := integer_of(operands[0])) is not None or operands[1] is operands[2]:
            return operands[1 if condition else 2]
        return None
    if name in ("complex.re", "complex.im") and (pair := _made_by(operands[0], "complex.create")):
        return pair.operands[name == "complex.im"]
    if name == "range.field" and (record := _made_by(operands[0], "range.pack")):
        position = op.properties["position"]
        assert isinstance(position, IntegerAttr)
        return record.operands[position.value.data]
    if not operands or not is_integer(result) or not all(map(is_integer, operands)):
        return None
    if name in ("index_cast", "trunci", "extsi"):
        return _uncast(op, bounds)
    if name == "cmpi":
        return _truth_again(op)
    return _operand_of(name, operands[0], operands[-1], bounds) if len(operands) == 2 else None


def _uncast(op: Operation, bounds: Bounds) -> SSAValue | None:
    inner = _made_by(
        op.operands[0], "arith.index_cast", "arith.extsi", "arith.extui", "arith.trunci"
    )
    if inner is None or inner.operands[0].type != op.results[0].type:
        return None
    original, between = inner.operands[0], inner.results[0].type
    widened = bit_width(between) >= bit_width(original.type)
    fits = widened or bounds.of(original).within(*whole_range(between))
    return original if legal(fits, "a value survives two casts") else None


def _truth_again(op: Operation) -> SSAValue | None:
    """`(int)truth != 0`, or `== 1`."""
    widened = _made_by(op.operands[0], "arith.extui")
    if widened is None or widened.operands[0].type != i1:
        return None
    test = predicate_of(op), integer_of(op.operands[1])
    return widened.operands[0] if test in (("ne", 0), ("eq", 1)) else None


def _operand_of(name: str, a: SSAValue, b: SSAValue, bounds: Bounds) -> SSAValue | None:
    neutral = _NEUTRAL.get(name, (1 if a.type == i1 else -1) if name == "andi" else None)
    if neutral is not None and integer_of(b) == neutral:
        return a
    if neutral is not None and integer_of(a) == neutral and name in _COMMUTATIVE:
        return b
    if name in ("minsi", "maxsi"):
        for low, high in ((a, b), (b, a)):
            if bounds.of(low).high <= bounds.of(high).low:
                return low if name == "minsi" else high
    if name in ("remsi", "remui") and bounds.of(a).within(0, bounds.of(b).low - 1):
        return a
    return a if a is b and name in ("andi", "ori", "minsi", "maxsi") else None
