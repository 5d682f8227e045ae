"""Code that one equation shares between several places."""

from collections.abc import Sequence

from xdsl.dialects.builtin import StringAttr
from xdsl.ir import Attribute, Block, Region, SSAValue
from xdsl.irdl import (
    IRDLOperation,
    irdl_op_definition,
    prop_def,
    region_def,
    traits_def,
    var_operand_def,
)
from xdsl.traits import HasParent, NoTerminator
from xdsl.utils.exceptions import VerifyException

from idea.dialects.stream.equations import EquationOp


@irdl_op_definition
class RoutineOp(IRDLOperation):
    """A piece of an equation that `stream.invoke` runs. Of the values around it, it uses only
    constants and `kept` arrays. It never invokes itself, directly or not."""

    name = "stream.routine"
    label = prop_def(StringAttr)
    body = region_def("single_block")
    traits = traits_def(NoTerminator(), HasParent(EquationOp))
    assembly_format = "$label $body attr-dict"

    def __init__(self, label: str, arguments: Sequence[Attribute] = ()) -> None:
        super().__init__(
            properties={"label": StringAttr(label)}, regions=[Region(Block(arg_types=arguments))]
        )


@irdl_op_definition
class InvokeOp(IRDLOperation):
    """Runs a routine of the same equation."""

    name = "stream.invoke"
    arguments = var_operand_def()
    label = prop_def(StringAttr)
    assembly_format = "$label attr-dict (`(` $arguments^ `:` type($arguments) `)`)?"

    def __init__(self, label: str, arguments: Sequence[SSAValue] = ()) -> None:
        super().__init__(operands=[arguments], properties={"label": StringAttr(label)})

    def verify_(self) -> None:
        around = self.parent_op()
        while around is not None and not isinstance(around, EquationOp):
            around = around.parent_op()
        for op in around.body.ops if around else ():
            if isinstance(op, RoutineOp) and op.label == self.label:
                if op.body.block.arg_types != tuple(self.operand_types):
                    raise VerifyException(f"the routine {self.label} takes other arguments")
                return
        raise VerifyException(f"the equation has no routine {self.label}")
