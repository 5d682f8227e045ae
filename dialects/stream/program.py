"""A program, its variables and its ports."""

from collections.abc import Sequence

from xdsl.dialects.builtin import DenseArrayBase, ModuleOp, StringAttr, UnitAttr, i64
from xdsl.ir import Attribute, SSAValue
from xdsl.irdl import (
    IRDLOperation,
    irdl_op_definition,
    operand_def,
    opt_attr_def,
    opt_prop_def,
    prop_def,
    region_def,
    result_def,
    traits_def,
    var_operand_def,
)
from xdsl.traits import HasParent, NoTerminator, SymbolTable
from xdsl.utils.exceptions import VerifyException

from idea.dialects import syntax
from idea.dialects.locations import prints_location
from idea.dialects.ranges import VARIABLE, ArrayOp, Declaration, flag
from idea.dialects.types import ArrayType, TokensType


@irdl_op_definition
class ProgramOp(IRDLOperation):
    """A whole program.

    Without stream inputs the caller's count of tokens applies to each output, or, if the program
    is marked `pulled`, to the first.
    """

    name = "stream.program"
    pulled = opt_prop_def(UnitAttr)
    body = region_def("single_block")
    traits = traits_def(NoTerminator(), SymbolTable(), HasParent(ModuleOp))
    assembly_format = "(`pulled` $pulled^)? $body attr-dict"

    def __init__(self) -> None:
        super().__init__(regions=[syntax.index_block(0)])

    @staticmethod
    def find(module: ModuleOp) -> "ProgramOp | None":
        """The module's program, until `schedule-blocks` has turned it into functions."""
        return next((op for op in module.ops if isinstance(op, ProgramOp)), None)

    @property
    def inputs(self) -> list["InputOp"]:
        return [op for op in self.body.ops if isinstance(op, InputOp)]

    @property
    def outputs(self) -> list["OutputOp"]:
        return [op for op in self.body.ops if isinstance(op, OutputOp)]

    def verify_(self) -> None:
        for ports in (self.inputs, self.outputs):
            names = [port.label.data for port in ports]
            if len(set(names)) != len(names):
                raise VerifyException("two inputs or two outputs have the same name")


@prints_location
@irdl_op_definition
class VariableOp(Declaration):
    """Declares a stream. Equations in different branches may each give it tokens: they merge."""

    name = "stream.variable"
    result = result_def(TokensType)


def declare(
    label: str,
    extents: Sequence[SSAValue],
    element: Attribute,
    *,
    stream: bool,
    families: int = 0,
    hidden: bool = False,
) -> Declaration:
    if stream:
        return VariableOp(label, extents, TokensType(element), families=families, hidden=hidden)
    return ArrayOp(label, extents, ArrayType(element), families=families, hidden=hidden)


@irdl_op_definition
class InputOp(IRDLOperation):
    """The caller defines this variable. An `optional` one is 0 unless given. `packing` tells the
    widths of integers that are not NumPy's."""

    name = "stream.input"
    variable = operand_def(VARIABLE)
    label = prop_def(StringAttr)
    optional = opt_attr_def(UnitAttr)
    packing = opt_attr_def(StringAttr)
    traits = traits_def(HasParent(ProgramOp))
    assembly_format = "$label $variable attr-dict `:` type($variable)"

    def __init__(
        self, label: str, variable: SSAValue, *, optional: bool = False, packing: str = ""
    ) -> None:
        super().__init__(
            operands=[variable],
            properties={"label": StringAttr(label)},
            attributes={
                "optional": flag(optional),
                "packing": StringAttr(packing) if packing else None,
            },
        )


@irdl_op_definition
class OutputOp(IRDLOperation):
    """The caller gets this variable.

    A variable array has a `slack` variable for each of its dynamic `axes`: how many elements at
    the end of that axis are unused.
    """

    name = "stream.output"
    variable = operand_def(VARIABLE)
    slack = var_operand_def(VARIABLE)
    label = prop_def(StringAttr)
    axes = opt_prop_def(DenseArrayBase.constr(i64))
    packing = opt_attr_def(StringAttr)
    traits = traits_def(HasParent(ProgramOp))
    assembly_format = (
        "$label $variable (`less` $slack^ `along` $axes `:` type($slack))? attr-dict"
        " `:` type($variable)"
    )

    def __init__(
        self,
        label: str,
        variable: SSAValue,
        slack: Sequence[SSAValue] = (),
        axes: Sequence[int] = (),
        *,
        packing: str = "",
    ) -> None:
        super().__init__(
            operands=[variable, slack],
            attributes={"packing": StringAttr(packing) if packing else None},
            properties={
                "label": StringAttr(label),
                "axes": DenseArrayBase.from_list(i64, list(axes)) if axes else None,
            },
        )

    @property
    def dynamic_axes(self) -> tuple[int, ...]:
        return tuple(self.axes.get_values()) if self.axes else ()

    def verify_(self) -> None:
        if len(self.dynamic_axes) != len(self.slack):
            raise VerifyException("expected one axis for each slack variable")
