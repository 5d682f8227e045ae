"""Ops that reach outside the program."""

from collections.abc import Iterable, Sequence

from xdsl.dialects.builtin import ArrayAttr, ComplexType, IndexType, StringAttr, UnitAttr, f64, i64
from xdsl.ir import Attribute, SSAValue, TypeAttribute
from xdsl.irdl import (
    AttrSizedOperandSegments,
    IRDLOperation,
    irdl_op_definition,
    operand_def,
    opt_prop_def,
    prop_def,
    result_def,
    var_operand_def,
)
from xdsl.utils.exceptions import VerifyException

from idea.dialects.locations import prints_location
from idea.dialects.ranges import flag
from idea.dialects.stream.routines import InvokeOp
from idea.dialects.types import ArrayType, bit_width, signless


def word_count(type: Attribute) -> int:
    return -(-bit_width(type) // 64)


def _parts(type: Attribute) -> list[Attribute]:
    if isinstance(type, ComplexType):
        return [type.element_type] * 2
    return [i64] * word_count(type) if word_count(type) > 1 else [type]


@irdl_op_definition
class PrintOp(IRDLOperation):
    """Writes one line. Each of `pieces` is a string, or the type of the next value.

    A complex value may be given as its two parts. An unsigned integer of more than 64 bits is
    given as its words, the low one first.
    """

    name = "stream.print"
    values = var_operand_def()
    pieces = prop_def(ArrayAttr[Attribute])
    assembly_format = "$pieces attr-dict (`,` $values^ `:` type($values))?"

    def __init__(self, pieces: Sequence[Attribute], values: Sequence[SSAValue]) -> None:
        super().__init__(operands=[values], properties={"pieces": ArrayAttr(pieces)})

    def verify_(self) -> None:
        def parts(types: Iterable[Attribute]) -> list[Attribute]:
            return [signless(part) for type in types for part in _parts(type)]

        if parts(p for p in self.pieces if isinstance(p, TypeAttribute)) != parts(
            self.operand_types
        ):
            raise VerifyException("expected one value for each type among the pieces")


@prints_location
@irdl_op_definition
class KernelOp(IRDLOperation):
    """Calls outside code on local arrays. `sizes` has the length in use of every dimension.

    `elements` has the element type that the kernel sees in each array. Where that is complex, the
    array may instead have a last dimension for the two parts.
    """

    name = "stream.kernel"
    inputs = var_operand_def(ArrayType)
    outputs = var_operand_def(ArrayType)
    sizes = var_operand_def(IndexType)
    label = prop_def(StringAttr)
    elements = prop_def(ArrayAttr[Attribute])
    irdl_options = (AttrSizedOperandSegments(as_property=True),)
    assembly_format = (
        "$label $elements `(` $inputs `)` `into` `(` $outputs `)` `sizes` `[` $sizes `]` attr-dict"
        " `:` functional-type($inputs, $outputs)"
    )

    def __init__(
        self,
        label: str,
        inputs: Sequence[SSAValue],
        outputs: Sequence[SSAValue],
        sizes: Sequence[SSAValue],
        elements: Sequence[Attribute],
    ) -> None:
        super().__init__(
            operands=[inputs, outputs, sizes],
            properties={"label": StringAttr(label), "elements": ArrayAttr(elements)},
        )


@prints_location
@irdl_op_definition
class ForeignOp(IRDLOperation):
    """Calls a C function, in the C library unless a `library` is named.

    A number is passed as it is, and a local array as a pointer through which it may be changed.
    A complex or record array has its parts side by side.
    """

    name = "stream.foreign"
    arguments = var_operand_def()
    label = prop_def(StringAttr)
    library = opt_prop_def(StringAttr)
    variadic = opt_prop_def(UnitAttr)
    result = result_def()
    assembly_format = (
        "$label (`in` $library^)? (`variadic` $variadic^)? `(` $arguments `)` attr-dict"
        " `:` functional-type($arguments, $result)"
    )

    def __init__(
        self,
        label: str,
        arguments: Sequence[SSAValue],
        result: Attribute,
        *,
        library: str = "",
        variadic: bool = False,
    ) -> None:
        super().__init__(
            operands=[arguments],
            properties={
                "label": StringAttr(label),
                "library": StringAttr(library) if library else None,
                "variadic": flag(variadic),
            },
            result_types=[result],
        )

    @property
    def library_path(self) -> str:
        return self.library.data if self.library else ""


@irdl_op_definition
class BatchOp(IRDLOperation):
    """In an equation without streams: gives the number of firings that the caller has asked for.
    The body then runs once for them all, as a Ted design does to skip idle cycles."""

    name = "stream.batch"
    count = result_def(IndexType)
    assembly_format = "attr-dict"

    def __init__(self) -> None:
        super().__init__(result_types=[IndexType()])


@prints_location
@irdl_op_definition
class ClockOp(IRDLOperation):
    """The time of this firing, as `now / (steps * rate)` seconds.

    Given a sample rate, `steps` make one token of the first input, and time is logical. Without
    one, `now` counts the nanoseconds of the monotonic clock.
    """

    name = "stream.clock"
    now = result_def(i64)
    steps = result_def(i64)
    rate = result_def(f64)
    assembly_format = "attr-dict"

    def __init__(self) -> None:
        super().__init__(result_types=[i64, i64, f64])


@irdl_op_definition
class WakeOp(IRDLOperation):
    """On the monotonic clock, the next firing comes at the earliest time that this one asks for."""

    name = "stream.wake"
    time = operand_def(i64)
    assembly_format = "`at` $time attr-dict"

    def __init__(self, time: SSAValue) -> None:
        super().__init__(operands=[time])


@irdl_op_definition
class FinishOp(IRDLOperation):
    """Marks the end of a part of the program. Once every `stream.finish` has run, no output can get
    a token and no effect can happen, so the run may end. Each runs at most once.

    With `at_once` it must end in that very firing, because a kernel would still be called.
    """

    name = "stream.finish"
    at_once = opt_prop_def(UnitAttr)
    assembly_format = "(`at_once` $at_once^)? attr-dict"


EFFECTS = (PrintOp, KernelOp, ForeignOp, InvokeOp, WakeOp, FinishOp)
