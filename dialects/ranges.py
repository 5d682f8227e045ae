"""The `range` dialect: index spaces, maps over them, and indexed reads and writes.

An extent is a value of type `index`. It is symbolic until `specialise` makes it a constant, or,
inside an equation, any value with a known upper bound. Arrays are indexed by dimension;
`schedule-blocks` turns them into flat buffers, which `range.load` and `range.store` address with
a linear form.
"""

import re
from collections.abc import Sequence
from typing import Self

from xdsl.dialects.builtin import (
    DYNAMIC_INDEX,
    ArrayAttr,
    ComplexType,
    DenseArrayBase,
    IndexType,
    IntegerAttr,
    MemRefType,
    StringAttr,
    UnitAttr,
    i1,
    i64,
)
from xdsl.ir import Attribute, Dialect, Operation, OpResult, SSAValue
from xdsl.irdl import (
    AttrSizedOperandSegments,
    IRDLOperation,
    base,
    irdl_op_definition,
    operand_def,
    opt_attr_def,
    opt_operand_def,
    opt_prop_def,
    prop_def,
    region_def,
    result_def,
    traits_def,
    var_operand_def,
)
from xdsl.parser import Parser
from xdsl.printer import Printer
from xdsl.traits import (
    MemoryReadEffect,
    MemoryWriteEffect,
    NoTerminator,
    Pure,
    RecursiveMemoryEffect,
)
from xdsl.utils.exceptions import VerifyException

from idea.dialects import syntax
from idea.dialects.affine import Affine
from idea.dialects.locations import prints_location
from idea.dialects.types import INDEX, ArrayType, RecordType, TokensType, element_of, signless

VARIABLE = base(ArrayType) | base(TokensType)


def flag(on: bool) -> UnitAttr | None:
    return UnitAttr() if on else None


@irdl_op_definition
class ExtentOp(IRDLOperation):
    """A size that the shape of an input, or else a `range.agree`, will give."""

    name = "range.extent"
    label = prop_def(StringAttr)
    result = result_def(IndexType)
    assembly_format = "$label attr-dict"

    def __init__(self, label: str) -> None:
        super().__init__(properties={"label": StringAttr(label)}, result_types=[INDEX])


@prints_location
@irdl_op_definition
class SizeOp(IRDLOperation):
    """The value of an integer parameter, as an extent. It is worked out at compile time."""

    name = "range.size"
    parameter = operand_def(ArrayType)
    label = prop_def(StringAttr)
    result = result_def(IndexType)
    assembly_format = "$label $parameter attr-dict `:` type($parameter)"

    def __init__(self, label: str, parameter: SSAValue) -> None:
        super().__init__(
            operands=[parameter], properties={"label": StringAttr(label)}, result_types=[INDEX]
        )


@irdl_op_definition
class DimOp(IRDLOperation):
    """The extent of one dimension of a function's argument or result."""

    name = "range.dim"
    variable = operand_def(VARIABLE)
    axis = prop_def(IntegerAttr.constr(i64))
    result = result_def(IndexType)
    assembly_format = "$variable `[` $axis `]` attr-dict `:` type($variable)"

    def __init__(self, variable: SSAValue, axis: int) -> None:
        super().__init__(
            operands=[variable], properties={"axis": IntegerAttr(axis, i64)}, result_types=[INDEX]
        )


@prints_location
@irdl_op_definition
class AgreeOp(IRDLOperation):
    """Two extents that must be equal. The message has a `{}` for each."""

    name = "range.agree"
    lhs = operand_def(IndexType)
    rhs = operand_def(IndexType)
    message = prop_def(StringAttr)
    assembly_format = "$lhs `,` $rhs `,` $message attr-dict"

    def __init__(self, lhs: SSAValue, rhs: SSAValue, message: str) -> None:
        super().__init__(operands=[lhs, rhs], properties={"message": StringAttr(message)})


class Declaration(IRDLOperation):
    """Declares a variable. Its first `families` dimensions are written before its name."""

    extents = var_operand_def(IndexType)
    label = prop_def(StringAttr)
    families = opt_prop_def(IntegerAttr.constr(i64))
    hidden = opt_prop_def(UnitAttr)
    """The compiler made this variable; the label says what for."""

    assembly_format = (
        "$label `[` $extents `]` (`families` $families^)? (`hidden` $hidden^)? attr-dict"
        " `:` type($result)"
    )

    def __init__(
        self,
        label: str,
        extents: Sequence[SSAValue],
        type: Attribute,
        *,
        families: int = 0,
        hidden: bool = False,
    ) -> None:
        super().__init__(
            operands=[extents],
            properties={
                "label": StringAttr(label),
                "families": IntegerAttr(families, i64) if families else None,
                "hidden": flag(hidden),
            },
            result_types=[type],
        )
        if OpResult.is_valid_name(label):
            self.results[0].name_hint = label


@prints_location
@irdl_op_definition
class ArrayOp(Declaration):
    """A parameter, or, inside an equation, scratch memory for one firing, to be written before it
    is read. A `kept` one starts at 0, and holds its values from firing to firing."""

    name = "range.array"
    kept = opt_attr_def(UnitAttr)
    result = result_def(ArrayType)


def declaration_of(variable: SSAValue) -> Declaration:
    """The op that declares `variable`. Every variable has one once calls are inlined."""
    assert isinstance(variable.owner, Declaration)
    return variable.owner


def verify_access(variable: SSAValue, indices: Sequence[SSAValue], value: SSAValue) -> None:
    if value.type != signless(element_of(variable)):
        raise VerifyException(f"the variable holds {element_of(variable)}, not {value.type}")
    if isinstance(variable.owner, Declaration) and len(variable.owner.extents) != len(indices):
        rank = len(variable.owner.extents)
        raise VerifyException(f"the variable has {rank} dimensions, but {len(indices)} indices")


@irdl_op_definition
class FillOp(IRDLOperation):
    """Gives a parameter a value known at compile time: one dense attribute per scalar field.

    It stands right after the declaration.
    """

    name = "range.fill"
    array = operand_def(ArrayType)
    parts = prop_def(ArrayAttr[DenseArrayBase])
    assembly_format = "$array `with` $parts attr-dict `:` type($array)"

    def __init__(self, array: SSAValue, parts: Sequence[DenseArrayBase]) -> None:
        super().__init__(operands=[array], properties={"parts": ArrayAttr(parts)})


@irdl_op_definition
class MapOp(IRDLOperation):
    """Runs its body for every index of a space, in any order: `range.map (%i < %n) {...}`."""

    name = "range.map"
    extents = var_operand_def(IndexType)
    body = region_def("single_block")
    traits = traits_def(NoTerminator(), RecursiveMemoryEffect())

    def __init__(self, extents: Sequence[SSAValue]) -> None:
        super().__init__(operands=[extents], regions=[syntax.index_block(len(extents))])

    def verify_(self) -> None:
        syntax.verify_index_arguments(self.body, len(self.extents))

    def print(self, printer: Printer) -> None:
        syntax.print_space(printer, self.body.block.args, self.extents)
        syntax.print_body(printer, self, self.body)

    @classmethod
    def parse(cls, parser: Parser) -> Self:
        indices, extents = syntax.parse_space(parser)
        op = cls(extents)
        syntax.parse_body(parser, op, indices)
        return op


@prints_location
@irdl_op_definition
class ReadOp(IRDLOperation):
    """One element of an array: `range.read %v[%i] if %guard : f32`.

    An index out of bounds is a run error if the guard holds, and gives 0 if it does not.
    `check-bounds` makes that explicit and marks the read `in_bounds`.
    """

    name = "range.read"
    variable = operand_def(ArrayType)
    indices = var_operand_def(IndexType)
    guard = opt_operand_def(i1)
    in_bounds = opt_prop_def(UnitAttr)
    result = result_def()
    irdl_options = (AttrSizedOperandSegments(as_property=True),)

    def __init__(
        self,
        variable: SSAValue,
        indices: Sequence[SSAValue],
        guard: SSAValue | None = None,
        *,
        in_bounds: bool = False,
    ) -> None:
        super().__init__(
            operands=[variable, indices, guard],
            properties={"in_bounds": flag(in_bounds)},
            result_types=[signless(element_of(variable))],
        )

    def verify_(self) -> None:
        verify_access(self.variable, self.indices, self.result)

    def print(self, printer: Printer) -> None:
        printer.print_string(" ")
        printer.print_operand(self.variable)
        syntax.print_indices(printer, self.indices)
        syntax.print_clause(printer, "if", self.guard)
        printer.print_string(" in_bounds : " if self.in_bounds else " : ")
        printer.print_attribute(self.result.type)

    @classmethod
    def parse(cls, parser: Parser) -> Self:
        variable = parse_variable(parser)
        indices, guard = syntax.parse_indices(parser), syntax.parse_clause(parser, "if")
        in_bounds = parser.parse_optional_keyword("in_bounds") is not None
        parse_element_type(parser, signless(element_of(variable)))
        return cls(variable, indices, guard, in_bounds=in_bounds)


def parse_variable(parser: Parser) -> SSAValue:
    variable = syntax.parse_operand(parser)
    if not isinstance(variable.type, ArrayType | TokensType):
        parser.raise_error(f"expected a variable, not a value of type {variable.type}")
    return variable


def parse_element_type(parser: Parser, expected: Attribute) -> None:
    parser.parse_punctuation(":")
    if parser.parse_type() != expected:
        parser.raise_error(f"expected the element type {expected}")


@irdl_op_definition
class WriteOp(IRDLOperation):
    """Sets one element of an array, or of the token that an equation is making."""

    name = "range.write"
    value = operand_def()
    variable = operand_def(VARIABLE)
    indices = var_operand_def(IndexType)

    def __init__(self, value: SSAValue, variable: SSAValue, indices: Sequence[SSAValue]) -> None:
        super().__init__(operands=[value, variable, indices])

    def verify_(self) -> None:
        verify_access(self.variable, self.indices, self.value)

    def print(self, printer: Printer) -> None:
        printer.print_string(" ")
        printer.print_list([self.value, self.variable], printer.print_operand)
        syntax.print_indices(printer, self.indices)

    @classmethod
    def parse(cls, parser: Parser) -> Self:
        value = syntax.parse_operand(parser)
        parser.parse_punctuation(",")
        return cls(value, parse_variable(parser), syntax.parse_indices(parser))


@prints_location
@irdl_op_definition
class CheckOp(IRDLOperation):
    """A run error unless `ok` holds. The message has a `{}`, or `{u}` if unsigned, for each of
    up to two values.

    Compiled code notes the error and carries on to the end of its block of tokens, so the ops
    that follow must be safe either way.
    """

    name = "range.check"
    ok = operand_def(i1)
    values = var_operand_def(IndexType)
    token = opt_operand_def(IndexType)
    message = prop_def(StringAttr)
    irdl_options = (AttrSizedOperandSegments(as_property=True),)
    assembly_format = "$ok `,` $message `(` $values `)` (`at` $token^)? attr-dict"

    def __init__(
        self,
        ok: SSAValue,
        message: str,
        values: Sequence[SSAValue] = (),
        token: SSAValue | None = None,
    ) -> None:
        super().__init__(operands=[ok, values, token], properties={"message": StringAttr(message)})

    def verify_(self) -> None:
        if len(self.values) > 2 or len(re.findall(r"\{u?\}", self.message.data)) != len(
            self.values
        ):
            raise VerifyException("the message needs one {} for each of at most two values")


@irdl_op_definition
class FenceOp(IRDLOperation):
    """No loop is fused or moved across this, so the checks before it fail before those after."""

    name = "range.fence"
    assembly_format = "attr-dict"


@irdl_op_definition
class PackOp(IRDLOperation):
    """Builds a record from its fields."""

    name = "range.pack"
    fields = var_operand_def()
    result = result_def(RecordType)
    traits = traits_def(Pure())
    assembly_format = "$fields attr-dict `:` type($fields) `to` type($result)"

    def verify_(self) -> None:
        if [f.type for f in self.fields] != [signless(f) for f in self.result.type.fields]:
            raise VerifyException("the operands must have the types of the record's fields")


@irdl_op_definition
class FieldOp(IRDLOperation):
    """One field of a record, by position."""

    name = "range.field"
    record = operand_def(RecordType)
    position = prop_def(IntegerAttr.constr(i64))
    result = result_def()
    traits = traits_def(Pure())
    assembly_format = "$record `[` $position `]` attr-dict `:` type($record) `to` type($result)"

    def verify_(self) -> None:
        assert isinstance(self.record.type, RecordType)
        fields, position = self.record.type.fields.data, self.position.value.data
        if not 0 <= position < len(fields) or signless(fields[position]) != self.result.type:
            raise VerifyException(f"the record has no field {position} of type {self.result.type}")


@irdl_op_definition
class FourierOp(IRDLOperation):
    """The discrete Fourier transform of the first `length` elements of a local complex array."""

    name = "range.fourier"
    source = operand_def(ArrayType)
    target = operand_def(ArrayType)
    length = operand_def(IndexType)
    inverse = opt_prop_def(UnitAttr)
    assembly_format = (
        "(`inverse` $inverse^)? $source `into` $target `length` $length attr-dict"
        " `:` type($source) `,` type($target)"
    )

    def __init__(self, source: SSAValue, target: SSAValue, length: SSAValue, inverse: bool) -> None:
        super().__init__(operands=[source, target, length], properties={"inverse": flag(inverse)})

    def verify_(self) -> None:
        same = self.source.type == self.target.type
        if not same or not isinstance(element_of(self.source), ComplexType):
            raise VerifyException("both arrays must have the same complex element type")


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

    @classmethod
    def parse(cls, parser: Parser) -> Self:
        value = syntax.parse_operand(parser)
        parser.parse_punctuation(",")
        return cls(value, _parse_buffer(parser), Affine.parse(parser))


@irdl_op_definition
class SlideOp(IRDLOperation):
    """Moves `count` elements of a buffer from `start` to its front."""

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
    """One of two buffers, to load from. It stands after all stores to them, and stays there."""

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
    """False once there is a run error or an interrupt. Looks for the latter every so much work."""

    name = "range.proceed"
    work = prop_def(IntegerAttr.constr(i64))
    result = result_def(i1)
    assembly_format = "`after` $work attr-dict"

    def __init__(self, work: int) -> None:
        super().__init__(properties={"work": IntegerAttr(min(work, 2**40), i64)}, result_types=[i1])


Range = Dialect(
    "range",
    [
        *(ExtentOp, SizeOp, DimOp, AgreeOp, ArrayOp, FillOp, MapOp, ReadOp, WriteOp),
        *(CheckOp, FenceOp, PackOp, FieldOp, FourierOp),
        *(LoadOp, StoreOp, SlideOp, SlotOp, EitherOp, ProceedOp),
    ],
    [ArrayType, RecordType],
)
