"""Extents, maps, and arrays that are indexed by dimension."""

import re
from collections.abc import Sequence
from typing import Self

from xdsl.dialects.builtin import (
    ArrayAttr,
    ComplexType,
    DenseArrayBase,
    IndexType,
    IntegerAttr,
    StringAttr,
    UnitAttr,
    i1,
    i64,
)
from xdsl.ir import Attribute, SSAValue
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
    NoTerminator,
    Pure,
    RecursiveMemoryEffect,
)
from xdsl.utils.exceptions import VerifyException

from idea.dialects import syntax
from idea.dialects.locations import prints_location
from idea.dialects.types import INDEX, ArrayType, RecordType, TokensType, element_of, signless

VARIABLE = base(ArrayType) | base(TokensType)


def flag(on: bool) -> UnitAttr | None:
    return UnitAttr() if on else None


@irdl_op_definition
class ExtentOp(IRDLOperation):
    """A symbolic size. The shape of an input, or else a `range.agree`, gives its value."""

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
        self.results[0].name_hint = syntax.name_hint(label)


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
    """A parallel loop nest, whose iterations may run in any order: `range.map (%i < %n) {...}`."""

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
    `check-bounds` adds the `range.check` for that, and marks the read `in_bounds`.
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
