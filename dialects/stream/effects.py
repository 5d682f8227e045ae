"""Ops that reach outside the program."""

from collections.abc import Iterable, Sequence

from xdsl.dialects.builtin import ArrayAttr, ComplexType, IndexType, StringAttr, f64, i64
from xdsl.ir import Attribute, SSAValue, TypeAttribute
from xdsl.irdl import (
    AttrSizedOperandSegments,
    IRDLOperation,
    irdl_op_definition,
    operand_def,
    prop_def,
    result_def,
    var_operand_def,
)
from xdsl.utils.exceptions import VerifyException

from idea.dialects.locations import prints_location
from idea.dialects.types import ArrayType, signless


@irdl_op_definition
class PrintOp(IRDLOperation):
    """Writes one line. Each of `pieces` is a string, or the type of the next value.

    A complex value may be given as its two parts.
    """

    name = "stream.print"
    values = var_operand_def()
    pieces = prop_def(ArrayAttr[Attribute])
    assembly_format = "$pieces attr-dict (`,` $values^ `:` type($values))?"

    def __init__(self, pieces: Sequence[Attribute], values: Sequence[SSAValue]) -> None:
        super().__init__(operands=[values], properties={"pieces": ArrayAttr(pieces)})

    def verify_(self) -> None:
        def parts(types: Iterable[Attribute]) -> list[Attribute]:
            pairs = ([t.element_type] * 2 if isinstance(t, ComplexType) else [t] for t in types)
            return [signless(part) for pair in pairs for part in pair]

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
    """Once every one of these in a program has run, no output can get a token and no effect can
    happen, so the run may end. Each runs at most once."""

    name = "stream.finish"
    assembly_format = "attr-dict"


EFFECTS = (PrintOp, KernelOp, WakeOp, FinishOp)
