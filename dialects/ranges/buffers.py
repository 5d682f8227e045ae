"""Flat buffers, which arrays and streams become once they are scheduled."""

from typing import Self

from xdsl.dialects.builtin import (
    DYNAMIC_INDEX,
    DenseArrayBase,
    IndexType,
    IntegerAttr,
    MemRefType,
    i1,
    i64,
)
from xdsl.ir import Attribute, Operation, SSAValue
from xdsl.irdl import (
    IRDLOperation,
    irdl_op_definition,
    operand_def,
    prop_def,
    result_def,
    traits_def,
    var_operand_def,
)
from xdsl.parser import Parser
from xdsl.printer import Printer
from xdsl.traits import (
    MemoryReadEffect,
    MemoryWriteEffect,
)
from xdsl.utils.exceptions import VerifyException

from idea.dialects import syntax
from idea.dialects.affine import Affine
from idea.dialects.ranges.arrays import parse_element_type


class BufferAccess(IRDLOperation):
    """An access to a flat buffer at `offset + sum(strides * terms)`."""

    strides = prop_def(DenseArrayBase.constr(i64))
    offset = prop_def(IntegerAttr.constr(i64))

    @staticmethod
    def address_properties(address: Affine) -> dict[str, Attribute]:
        return {
            "strides": DenseArrayBase.from_list(i64, list(address.strides.values())),
            "offset": IntegerAttr(address.offset, i64),
        }

    @property
    def address(self) -> Affine:
        strides = self.strides.get_values()
        terms = self.operands[len(self.operands) - len(strides) :]
        address = Affine(self.offset.value.data)
        if len(set(terms)) == len(terms):
            return Affine(address.offset, dict(zip(terms, strides)))
        for term, stride in zip(terms, strides):
            address += Affine.of(term) * stride
        return address

    def set_address(self, address: Affine) -> None:
        self.operands = [*self.operands[: len(self.operands) - len(self.strides)], *address.strides]
        self.properties.update(self.address_properties(address))

    def verify_buffer(self, buffer: SSAValue, value: SSAValue, terms: int) -> None:
        assert isinstance(buffer.type, MemRefType)
        if buffer.type.get_num_dims() != 1 or buffer.type.element_type != value.type:
            raise VerifyException(f"expected a one-dimensional buffer of {value.type}")
        if len(self.strides) != terms:
            raise VerifyException("expected one stride for each term")


def _parse_buffer(parser: Parser) -> SSAValue:
    buffer = syntax.parse_operand(parser)
    if not isinstance(buffer.type, MemRefType):
        parser.raise_error(f"expected a buffer, not a value of type {buffer.type}")
    return buffer


@irdl_op_definition
class LoadOp(BufferAccess):
    """`range.load %x[%t - %k + 63] : f32`. The address is always inside the buffer."""

    name = "range.load"
    buffer = operand_def(MemRefType)
    terms = var_operand_def(IndexType)
    result = result_def()
    traits = traits_def(MemoryReadEffect())

    def __init__(self, buffer: SSAValue, address: Affine) -> None:
        assert isinstance(buffer.type, MemRefType)
        Operation.__init__(
            self,
            operands=[buffer, *address.strides],
            properties=self.address_properties(address),
            result_types=[buffer.type.element_type],
        )

    def verify_(self) -> None:
        self.verify_buffer(self.buffer, self.result, len(self.terms))

    def print(self, printer: Printer) -> None:
        printer.print_string(" ")
        printer.print_operand(self.buffer)
        self.address.print(printer)
        printer.print_string(" : ")
        printer.print_attribute(self.result.type)

    @classmethod
    def parse(cls, parser: Parser) -> Self:
        op = cls(_parse_buffer(parser), Affine.parse(parser))
        parse_element_type(parser, op.result.type)
        return op


@irdl_op_definition
class StoreOp(BufferAccess):
    """`range.store %v, %y[%t]`. The address is always inside the buffer."""

    name = "range.store"
    value = operand_def()
    buffer = operand_def(MemRefType)
    terms = var_operand_def(IndexType)
    traits = traits_def(MemoryWriteEffect())

    def __init__(self, value: SSAValue, buffer: SSAValue, address: Affine) -> None:
        Operation.__init__(
            self,
            operands=[value, buffer, *address.strides],
            properties=self.address_properties(address),
        )

    def verify_(self) -> None:
        self.verify_buffer(self.buffer, self.value, len(self.terms))

    def print(self, printer: Printer) -> None:
        printer.print_string(" ")
        printer.print_list([self.value, self.buffer], printer.print_operand)
        self.address.print(printer)
        printer.print_op_attributes(self.attributes)

    @classmethod
    def parse(cls, parser: Parser) -> Self:
        value = syntax.parse_operand(parser)
        parser.parse_punctuation(",")
        op = cls(value, _parse_buffer(parser), Affine.parse(parser))
        op.attributes.update(parser.parse_optional_attr_dict())
        return op


@irdl_op_definition
class SlideOp(IRDLOperation):
    """Moves `count` elements of a buffer from `start` to its front, so that the last tokens of one
    block become the history of the next."""

    name = "range.slide"
    buffer = operand_def(MemRefType)
    start = operand_def(IndexType)
    count = operand_def(IndexType)
    traits = traits_def(MemoryReadEffect(), MemoryWriteEffect())
    assembly_format = "$buffer `from` $start `count` $count attr-dict `:` type($buffer)"

    def __init__(self, buffer: SSAValue, start: SSAValue, count: SSAValue) -> None:
        super().__init__(operands=[buffer, start, count])


@irdl_op_definition
class SlotOp(IRDLOperation):
    """A buffer that the caller owns: an input, an output or a queue. It may move when it grows."""

    name = "range.slot"
    number = prop_def(IntegerAttr.constr(i64))
    result = result_def(MemRefType)
    traits = traits_def(MemoryReadEffect())
    assembly_format = "$number attr-dict `:` type($result)"

    def __init__(self, number: int, element: Attribute) -> None:
        super().__init__(
            properties={"number": IntegerAttr(number, i64)},
            result_types=[MemRefType(element, [DYNAMIC_INDEX])],
        )


@irdl_op_definition
class EitherOp(IRDLOperation):
    """Selects one of two buffers. While the result is in use, its buffer has no other writer."""

    name = "range.either"
    condition = operand_def(i1)
    yes = operand_def(MemRefType)
    no = operand_def(MemRefType)
    result = result_def(MemRefType)
    assembly_format = (
        "$condition `,` $yes `,` $no attr-dict `:` type($yes) `,` type($no) `to` type($result)"
    )

    def __init__(self, condition: SSAValue, yes: SSAValue, no: SSAValue) -> None:
        super().__init__(operands=[condition, yes, no], result_types=[yes.type])


@irdl_op_definition
class ProceedOp(IRDLOperation):
    """Whether a loop may go on: false once there is a run error or an interrupt.

    `work` estimates the scalar ops since the last test. The code adds these up, and polls for an
    interrupt only when the sum is large.
    """

    name = "range.proceed"
    work = prop_def(IntegerAttr.constr(i64))
    result = result_def(i1)
    assembly_format = "`after` $work attr-dict"

    def __init__(self, work: int) -> None:
        super().__init__(properties={"work": IntegerAttr(min(work, 2**40), i64)}, result_types=[i1])
