"""Upstream MLIR ops that xDSL lacks, or accepts only on scalars, with their upstream syntax.

The `arith` ops here stand in for xDSL's when the operands are vectors. On scalars their `create`
gives xDSL's own op, so that patterns written against xDSL keep matching.
"""

from typing import Any, Self

from xdsl.dialects import arith
from xdsl.dialects.builtin import (
    BoolAttr,
    IndexType,
    IntegerAttr,
    MemRefType,
    VectorType,
    i1,
    i32,
    i64,
)
from xdsl.ir import Attribute, Operation, SSAValue
from xdsl.irdl import (
    IRDLOperation,
    irdl_op_definition,
    operand_def,
    opt_prop_def,
    prop_def,
    result_def,
    traits_def,
)
from xdsl.parser import Parser
from xdsl.printer import Printer
from xdsl.traits import MemoryReadEffect, MemoryWriteEffect, Pure
from xdsl.utils.exceptions import VerifyException

from idea.dialects import syntax
from idea.dialects.types import lane_count, shaped_like

_SCALAR_FORMS = {op.name: op for op in arith.Arith.operations}

PREDICATES = {
    "arith.cmpi": arith.CMPI_COMPARISON_OPERATIONS,
    "arith.cmpf": arith.CMPF_COMPARISON_OPERATIONS,
}


def predicate_of(comparison: Operation) -> str:
    predicate = comparison.properties["predicate"]
    assert isinstance(predicate, IntegerAttr)
    return str(PREDICATES[comparison.name][predicate.value.data])


class _LaneWise(IRDLOperation):
    result = result_def(VectorType)
    traits = traits_def(Pure())

    @classmethod
    def create(cls, **parts: Any) -> Any:
        if isinstance(parts["result_types"][0], VectorType):
            return super().create(**parts)
        return _SCALAR_FORMS[cls.name].create(**parts)

    def verify_(self) -> None:
        if {lane_count(type) for type in self.operand_types} - {1, lane_count(self.result.type)}:
            raise VerifyException("the operands and the result must have the same number of lanes")


class _Comparison(_LaneWise):
    lhs = operand_def(VectorType)
    rhs = operand_def(VectorType)
    predicate = prop_def(IntegerAttr)
    fastmath = opt_prop_def(arith.FastMathFlagsAttr)

    def print(self, printer: Printer) -> None:
        printer.print_string(f" {predicate_of(self)}, ")
        printer.print_list(self.operands, printer.print_operand)
        printer.print_string(" : ")
        printer.print_attribute(self.lhs.type)

    @classmethod
    def parse(cls, parser: Parser) -> Self:
        if (predicate := parser.parse_identifier()) not in PREDICATES[cls.name]:
            parser.raise_error(f"unknown predicate '{predicate}'")
        operands = [_after_comma(parser), _after_comma(parser)]
        properties: dict[str, Attribute] = {
            "predicate": IntegerAttr(PREDICATES[cls.name].index(predicate), i64)
        }
        if parser.parse_optional_keyword("fastmath"):
            flags = arith.FastMathFlagsAttr.parse_parameter(parser)
            properties["fastmath"] = arith.FastMathFlagsAttr(flags)
        parser.parse_punctuation(":")
        result = shaped_like(i1, parser.parse_type())
        op: Self = cls.create(operands=operands, result_types=[result], properties=properties)
        return op


def _after_comma(parser: Parser) -> Any:
    parser.parse_punctuation(",")
    return syntax.parse_operand(parser)


@irdl_op_definition
class CmpiOp(_Comparison):
    name = "arith.cmpi"


@irdl_op_definition
class CmpfOp(_Comparison):
    name = "arith.cmpf"


@irdl_op_definition
class SelectOp(_LaneWise):
    name = "arith.select"
    cond = operand_def()
    lhs = operand_def(VectorType)
    rhs = operand_def(VectorType)

    def print(self, printer: Printer) -> None:
        printer.print_string(" ")
        printer.print_list(self.operands, printer.print_operand)
        printer.print_string(" : ")
        types = [self.cond.type] if isinstance(self.cond.type, VectorType) else []
        printer.print_list([*types, self.result.type], printer.print_attribute)

    @classmethod
    def parse(cls, parser: Parser) -> Self:
        operands = [syntax.parse_operand(parser), _after_comma(parser), _after_comma(parser)]
        parser.parse_punctuation(":")
        types = parser.parse_comma_separated_list(Parser.Delimiter.NONE, parser.parse_type)
        op: Self = cls.create(operands=operands, result_types=types[-1:])
        return op


class _Cast(_LaneWise):
    input = operand_def(VectorType)

    def print(self, printer: Printer) -> None:
        printer.print_string(" ")
        printer.print_operand(self.input)
        printer.print_string(f" : {self.input.type} to {self.result.type}")

    @classmethod
    def parse(cls, parser: Parser) -> Self:
        operand = syntax.parse_operand(parser)
        parser.parse_punctuation(":")
        parser.parse_type()
        parser.parse_keyword("to")
        op: Self = cls.create(operands=[operand], result_types=[parser.parse_type()])
        return op


CASTS = "index_cast extsi extui trunci extf truncf sitofp uitofp fptosi fptoui bitcast".split()  # noqa: SIM905


def _cast(name: str) -> type[_Cast]:
    namespace = {"name": f"arith.{name}", "__annotations__": {}}
    return irdl_op_definition(type(_SCALAR_FORMS[f"arith.{name}"].__name__, (_Cast,), namespace))


@irdl_op_definition
class RemfOp(arith.FloatingPointLikeBinaryOperation):
    name = "arith.remf"
    traits = traits_def(Pure())


class _Masked(IRDLOperation):
    def verify_(self) -> None:
        if len({lane_count(type) for type in self.operand_types[2:]}) != 1:
            raise VerifyException("the vector operands must have the same number of lanes")


@irdl_op_definition
class GatherOp(_Masked):
    name = "vector.gather"
    base = operand_def(MemRefType)
    index = operand_def(IndexType)
    offsets = operand_def(VectorType)
    mask = operand_def(VectorType)
    pass_thru = operand_def(VectorType)
    result = result_def(VectorType)
    traits = traits_def(MemoryReadEffect())
    assembly_format = (
        "$base `[` $index `]` `[` $offsets `]` `,` $mask `,` $pass_thru attr-dict `:` type($base)"
        " `,` type($offsets) `,` type($mask) `,` type($pass_thru) `into` type($result)"
    )


@irdl_op_definition
class ScatterOp(_Masked):
    name = "vector.scatter"
    base = operand_def(MemRefType)
    index = operand_def(IndexType)
    offsets = operand_def(VectorType)
    mask = operand_def(VectorType)
    value = operand_def(VectorType)
    traits = traits_def(MemoryWriteEffect())
    assembly_format = (
        "$base `[` $index `]` `[` $offsets `]` `,` $mask `,` $value attr-dict `:` type($base)"
        " `,` type($offsets) `,` type($mask) `,` type($value)"
    )


@irdl_op_definition
class CompressStoreOp(_Masked):
    name = "vector.compressstore"
    base = operand_def(MemRefType)
    index = operand_def(IndexType)
    mask = operand_def(VectorType)
    value = operand_def(VectorType)
    traits = traits_def(MemoryWriteEffect())
    assembly_format = (
        "$base `[` $index `]` `,` $mask `,` $value attr-dict `:` type($base) `,` type($mask)"
        " `,` type($value)"
    )


@irdl_op_definition
class PrefetchOp(IRDLOperation):
    """Always for reading, into every level of the data cache. The index may be past the end."""

    name = "memref.prefetch"
    buffer = operand_def(MemRefType)
    index = operand_def(IndexType)
    is_write = prop_def(BoolAttr, prop_name="isWrite")
    locality = prop_def(IntegerAttr, prop_name="localityHint")
    is_data = prop_def(BoolAttr, prop_name="isDataCache")

    def __init__(self, buffer: SSAValue, index: SSAValue) -> None:
        no, yes = BoolAttr.from_bool(False), BoolAttr.from_bool(True)
        properties = {"isWrite": no, "localityHint": IntegerAttr(3, i32), "isDataCache": yes}
        super().__init__(operands=[buffer, index], properties=properties)

    def print(self, printer: Printer) -> None:
        printer.print_string(" ")
        printer.print_operand(self.buffer)
        syntax.print_indices(printer, [self.index])
        printer.print_string(f", read, locality<3>, data : {self.buffer.type}")

    @classmethod
    def parse(cls, parser: Parser) -> Self:
        buffer = syntax.parse_operand(parser)
        parser.parse_punctuation("[")
        op = cls(buffer, syntax.parse_operand(parser))
        for token in ("]", ",", "read", ",", "locality", "<", "3", ">", ",", "data", ":"):
            parser.parse_characters(token)
        parser.parse_type()
        return op


MEMREF_OPS: list[type[Operation]] = [PrefetchOp]
ARITH_OPS: list[type[Operation]] = [CmpiOp, CmpfOp, SelectOp, RemfOp, *map(_cast, CASTS)]
VECTOR_OPS: list[type[Operation]] = [GatherOp, ScatterOp, CompressStoreOp]
