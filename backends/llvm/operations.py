"""Scalar and vector operations as LLVM instructions."""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from xdsl.dialects.arith import FastMathFlagsAttr
from xdsl.dialects.builtin import (
    DenseArrayBase,
    DenseIntOrFPElementsAttr,
    Float32Type,
    Float64Type,
    MemRefType,
    VectorType,
)
from xdsl.ir import Attribute, Operation

from idea.backends.jit.calls import I32, POINTER, Value, call, mangled
from idea.dialects.builder import constant_of
from idea.dialects.lanes import predicate_of
from idea.dialects.types import bit_width

_BINARY = {
    **{"addi": "add", "subi": "sub", "muli": "mul", "andi": "and_", "ori": "or_", "xori": "xor"},
    **{"divsi": "sdiv", "divui": "udiv", "remsi": "srem", "remui": "urem"},
    **{"shli": "shl", "shrsi": "ashr", "shrui": "lshr", "negf": "fneg"},
    **{"addf": "fadd", "subf": "fsub", "mulf": "fmul", "divf": "fdiv"},
}
_CASTS = {
    **{"extsi": "sext", "extui": "zext", "trunci": "trunc", "extf": "fpext", "truncf": "fptrunc"},
    **{name: name for name in ("sitofp", "uitofp", "fptosi", "fptoui", "bitcast")},
}
_INTRINSICS = {
    **{"arith.minsi": "smin", "arith.maxsi": "smax", "arith.minui": "umin", "arith.maxui": "umax"},
    **{
        f"math.{name}": name
        for name in ("sqrt", "fma", "floor", "ceil", "round", "trunc", "copysign")
    },
    **{
        "math.absf": "fabs",
        "math.roundeven": "roundeven",
        "math.ctpop": "ctpop",
        "vector.fma": "fma",
    },
}
_RELATIONS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}


def type_of(type: Attribute) -> Any:
    if isinstance(type, MemRefType):
        return POINTER
    if isinstance(type, VectorType):
        return ir.VectorType(type_of(type.element_type), type.get_shape()[0])
    if isinstance(type, Float32Type | Float64Type):
        return ir.FloatType() if isinstance(type, Float32Type) else ir.DoubleType()
    return ir.IntType(bit_width(type))


def lane_numbers(numbers: Sequence[int]) -> Value:
    return ir.Constant(ir.VectorType(I32, len(numbers)), list(numbers))


def compute(builder: Any, op: Operation, operands: Sequence[Value]) -> Value | None:
    """The result of an op that neither touches memory nor has regions."""
    name, result = op.name.removeprefix("arith."), type_of(op.results[0].type)
    if name in _BINARY:
        instruction = getattr(builder, _BINARY[name])(*operands)
        if isinstance(liberties := op.properties.get("fastmath"), FastMathFlagsAttr):
            instruction.flags += sorted(flag.value for flag in liberties.data)
        return instruction
    if name == "index_cast":
        source, target = (bit_width(value.type) for value in (op.operands[0], op.results[0]))
        name = "extsi" if source < target else "trunci" if source > target else "bitcast"
    if name in _CASTS:
        return getattr(builder, _CASTS[name])(operands[0], result)
    if op.name in _INTRINSICS:
        return call(builder, f"llvm.{_INTRINSICS[op.name]}.{mangled(result)}", result, operands)
    special = _SPECIAL.get(op.name)
    return special(builder, op, *operands) if special else None


def _constant(builder: Any, op: Operation) -> Value:
    value, type = op.properties["value"], type_of(op.results[0].type)
    if isinstance(value, DenseIntOrFPElementsAttr):
        return ir.Constant(type, list(value.get_values()))
    return ir.Constant(type, constant_of(op.results[0]))


def _compare_integers(builder: Any, op: Operation, a: Value, b: Value) -> Value:
    predicate = predicate_of(op)
    compare = builder.icmp_unsigned if predicate.startswith("u") else builder.icmp_signed
    return compare(_RELATIONS[predicate[-2:]], a, b)


def _compare_reals(builder: Any, op: Operation, a: Value, b: Value) -> Value:
    return builder.fcmp_ordered(predicate_of(op), a, b)


def _skipping_nan(relation: str) -> Callable[..., Value]:
    """With equal operands the first wins. LLVM's own leave the sign of a zero open."""

    def extreme(builder: Any, op: Operation, a: Value, b: Value) -> Value:
        better = builder.select(builder.fcmp_ordered(relation, b, a), b, a)
        return builder.select(builder.fcmp_unordered("uno", a, a), b, better)

    return extreme


def _absolute(builder: Any, op: Operation, x: Value) -> Value:
    return call(builder, f"llvm.abs.{mangled(x.type)}", x.type, [x, ir.IntType(1)(0)])


def _broadcast(builder: Any, op: Operation, scalar: Value) -> Value:
    type = type_of(op.results[0].type)
    if isinstance(scalar, ir.Constant):
        return ir.Constant(type, [scalar] * type.count)
    first = builder.insert_element(ir.Constant(type, ir.Undefined), scalar, I32(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(I32, type.count), None))


def _numbers(op: Operation, name: str) -> Sequence[int]:
    attribute = op.properties[name]
    assert isinstance(attribute, DenseArrayBase)
    return [int(number) for number in attribute.get_values()]


def _reduction(builder: Any, op: Operation, vector: Value) -> Value | None:
    kind = str(getattr(op.properties["kind"], "data", ""))
    if kind not in ("and", "or", "xor", "add", "mul") or not isinstance(
        vector.type.element, ir.IntType
    ):
        return None
    return call(
        builder, f"llvm.vector.reduce.{kind}.{mangled(vector.type)}", vector.type.element, [vector]
    )


_SPECIAL: dict[str, Callable[..., Value]] = {
    "arith.constant": _constant,
    "arith.cmpi": _compare_integers,
    "arith.cmpf": _compare_reals,
    "arith.select": lambda builder, op, *operands: builder.select(*operands),
    "arith.minnumf": _skipping_nan("<"),
    "arith.maxnumf": _skipping_nan(">"),
    "math.absi": _absolute,
    "vector.broadcast": _broadcast,
    "vector.bitcast": lambda builder, op, vector: builder.bitcast(
        vector, type_of(op.results[0].type)
    ),
    "vector.shuffle": lambda builder, op, a, b: builder.shuffle_vector(
        a, b, lane_numbers(_numbers(op, "mask"))
    ),
    "vector.extract": lambda builder, op, vector, lane=None: builder.extract_element(
        vector, I32(_numbers(op, "static_position")[0]) if lane is None else lane
    ),
    "vector.reduction": _reduction,
}
