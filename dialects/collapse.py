"""The `collapse` dialect: reductions over ranges."""

from collections.abc import Sequence
from typing import Self

from xdsl.dialects.builtin import (
    ArrayAttr,
    ComplexType,
    IndexType,
    IntegerType,
    StringAttr,
    UnitAttr,
)
from xdsl.ir import Attribute, Dialect, SSAValue
from xdsl.irdl import (
    IRDLOperation,
    irdl_op_definition,
    opt_prop_def,
    prop_def,
    region_def,
    traits_def,
    var_operand_def,
    var_result_def,
)
from xdsl.parser import Parser
from xdsl.printer import Printer
from xdsl.traits import HasParent, IsTerminator, Pure, RecursiveMemoryEffect
from xdsl.utils.exceptions import VerifyException
from xdsl.utils.str_enum import StrEnum

from idea.dialects import syntax
from idea.dialects.ranges import flag
from idea.dialects.types import is_real


class Operator(StrEnum):
    """How a term joins the accumulator. The logical collapses are AND, OR and XOR on `i1`."""

    ADD = "add"
    SUB = "sub"
    MUL = "mul"
    DIV = "div"
    UDIV = "udiv"
    AND = "and"
    OR = "or"
    XOR = "xor"
    MAX = "max"
    UMAX = "umax"
    MIN = "min"
    UMIN = "umin"

    def accepts(self, type: Attribute) -> bool:
        if isinstance(type, ComplexType):
            return self in ("add", "sub", "mul", "div")
        if is_real(type):
            return self in ("add", "sub", "mul", "div", "max", "min")
        return isinstance(type, IntegerType)


@irdl_op_definition
class ReduceOp(IRDLOperation):
    """A reduction of what its body yields over an index space, with one operator for each result.

        %sum = collapse.reduce add (%k < %n) : f32 { ... collapse.yield %term : f32 }

    Terms are combined in index order, the first index outermost, unless `reorder` allows
    reassociation. Real `max` and `min` skip NaN. An integer `div` must not yield 0.
    """

    name = "collapse.reduce"
    extents = var_operand_def(IndexType)
    operator_names = prop_def(ArrayAttr[StringAttr], prop_name="operators")
    reorder = opt_prop_def(UnitAttr)
    body = region_def("single_block")
    totals = var_result_def()
    traits = traits_def(RecursiveMemoryEffect())

    def __init__(
        self,
        operators: Sequence[Operator],
        extents: Sequence[SSAValue],
        types: Sequence[Attribute],
        *,
        reorder: bool = False,
    ) -> None:
        super().__init__(
            operands=[extents],
            properties={
                "operators": ArrayAttr(StringAttr(operator.value) for operator in operators),
                "reorder": flag(reorder),
            },
            regions=[syntax.index_block(len(extents))],
            result_types=[types],
        )

    @property
    def operators(self) -> list[Operator]:
        return [Operator(name.data) for name in self.operator_names]

    @property
    def terms(self) -> Sequence[SSAValue]:
        end = self.body.block.last_op
        assert end is not None
        return end.operands

    def verify_(self) -> None:
        syntax.verify_index_arguments(self.body, len(self.extents))
        end = self.body.block.last_op
        if not isinstance(end, YieldOp) or end.operand_types != self.result_types:
            raise VerifyException("the body must yield one term of each result's type")
        if len(self.operator_names) != len(self.results):
            raise VerifyException("expected one operator for each result")
        for name, type in zip(self.operator_names, self.result_types):
            if name.data not in list(Operator) or not Operator(name.data).accepts(type):
                raise VerifyException(f"'{name.data}' cannot collapse {type}")

    def print(self, printer: Printer) -> None:
        printer.print_string(" " + ", ".join(self.operators))
        syntax.print_space(printer, self.body.block.args, self.extents)
        printer.print_string(" reorder : " if self.reorder else " : ")
        printer.print_list(self.result_types, printer.print_attribute)
        syntax.print_body(printer, self, self.body)

    @classmethod
    def parse(cls, parser: Parser) -> Self:
        operators = parser.parse_comma_separated_list(
            Parser.Delimiter.NONE, lambda: parser.parse_str_enum(Operator)
        )
        indices, extents = syntax.parse_space(parser)
        reorder = parser.parse_optional_keyword("reorder") is not None
        parser.parse_punctuation(":")
        types = parser.parse_comma_separated_list(Parser.Delimiter.NONE, parser.parse_type)
        op = cls(operators, extents, types, reorder=reorder)
        syntax.parse_body(parser, op, indices)
        return op


@irdl_op_definition
class YieldOp(IRDLOperation):
    """The terms of one step of a `collapse.reduce`."""

    name = "collapse.yield"
    terms = var_operand_def()
    traits = traits_def(IsTerminator(), HasParent(ReduceOp), Pure())
    assembly_format = "$terms attr-dict `:` type($terms)"

    def __init__(self, terms: Sequence[SSAValue]) -> None:
        super().__init__(operands=[terms])


Collapse = Dialect("collapse", [ReduceOp, YieldOp])
