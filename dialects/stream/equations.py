"""Equations, and the ops with which they read streams."""

from collections.abc import Sequence
from typing import Self

from xdsl.dialects.builtin import (
    DenseArrayBase,
    IndexType,
    IntegerAttr,
    StringAttr,
    UnitAttr,
    i1,
    i32,
    i64,
)
from xdsl.ir import BlockArgument, SSAValue
from xdsl.irdl import (
    AttrSizedOperandSegments,
    IRDLOperation,
    irdl_op_definition,
    operand_def,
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
from xdsl.traits import HasParent, NoTerminator
from xdsl.utils.exceptions import VerifyException

from idea.dialects import ranges, syntax
from idea.dialects.locations import prints_location
from idea.dialects.ranges import VARIABLE, flag
from idea.dialects.types import TokensType, element_of, is_stream, signless


@prints_location
@irdl_op_definition
class EquationOp(IRDLOperation):
    """Fires again and again. Its body makes one token of each variable that it writes.

        stream.equation "y" for (%c < %channels) emits (%p < %factor) { ... }

    - `once`: it defines parameters, and runs when they change.
    - `for`: the body runs for each point of an index space, called a member. A branch around the
      equation may choose a different case for each member.
    - `emits`: a firing makes this many tokens; with `less %slack`, that many fewer.
    - `with %anchor`: equations with one anchor are parts of one source equation. Each consumes
      as much of a stream as any of them.
    """

    name = "stream.equation"
    members = var_operand_def(IndexType)
    tokens = opt_operand_def(IndexType)
    slack = opt_operand_def(VARIABLE)
    anchor = opt_operand_def(VARIABLE)
    label = prop_def(StringAttr)
    once = opt_prop_def(UnitAttr)
    body = region_def("single_block")
    irdl_options = (AttrSizedOperandSegments(as_property=True),)
    traits = traits_def(NoTerminator())

    def __init__(
        self,
        label: str,
        members: Sequence[SSAValue] = (),
        tokens: SSAValue | None = None,
        *,
        slack: SSAValue | None = None,
        anchor: SSAValue | None = None,
        once: bool = False,
    ) -> None:
        super().__init__(
            operands=[members, tokens, slack, anchor],
            properties={"label": StringAttr(label), "once": flag(once)},
            regions=[syntax.index_block(len(members) + (tokens is not None))],
        )

    @property
    def member_indices(self) -> Sequence[BlockArgument]:
        return self.body.block.args[: len(self.members)]

    @property
    def phase(self) -> BlockArgument | None:
        """Which of a firing's tokens the body is making."""
        return self.body.block.args[-1] if self.tokens is not None else None

    def drop_anchor(self) -> None:
        sizes = [len(self.members), int(self.tokens is not None), int(self.slack is not None), 0]
        self.operands = self.operands[: sum(sizes)]
        self.properties["operandSegmentSizes"] = DenseArrayBase.from_list(i32, sizes)

    def verify_(self) -> None:
        syntax.verify_index_arguments(self.body, len(self.members) + (self.tokens is not None))
        if self.slack is not None and self.tokens is None:
            raise VerifyException("'less' needs 'emits'")
        if self.once and self.tokens is not None:
            raise VerifyException("an equation that runs once emits no tokens")

    def print(self, printer: Printer) -> None:
        printer.print_string(" ")
        printer.print_attribute(self.label)
        printer.print_string(" once" if self.once else "")
        if self.members:
            printer.print_string(" for")
            syntax.print_space(printer, self.member_indices, self.members)
        if self.tokens is not None:
            printer.print_string(" emits")
            syntax.print_space(printer, self.body.block.args[-1:], [self.tokens])
        syntax.print_clause(printer, "less", self.slack)
        syntax.print_clause(printer, "with", self.anchor)
        syntax.print_body(printer, self, self.body)

    @classmethod
    def parse(cls, parser: Parser) -> Self:
        label = parser.parse_str_literal()
        once = parser.parse_optional_keyword("once") is not None
        indices, members = (
            syntax.parse_space(parser) if parser.parse_optional_keyword("for") else ([], [])
        )
        phase, tokens = (
            syntax.parse_space(parser) if parser.parse_optional_keyword("emits") else ([], [])
        )
        op = cls(
            label,
            members,
            tokens[0] if tokens else None,
            slack=syntax.parse_clause(parser, "less"),
            anchor=syntax.parse_clause(parser, "with"),
            once=once,
        )
        syntax.parse_body(parser, op, [*indices, *phase])
        return op


@prints_location
@irdl_op_definition
class ReadOp(IRDLOperation):
    """One element of one token: `stream.read %x[%i] at %t : f32`.

    Time 0 is the first token that the firing consumes, and tokens before the stream's first are
    0. With `or_zero`, so is a token that a dynamic stream lacks in this firing. `if` and
    `in_bounds` are as on `range.read`.
    """

    name = "stream.read"
    variable = operand_def(TokensType)
    indices = var_operand_def(IndexType)
    time = opt_operand_def(IndexType)
    guard = opt_operand_def(i1)
    in_bounds = opt_prop_def(UnitAttr)
    or_zero = opt_prop_def(UnitAttr)
    result = result_def()
    irdl_options = (AttrSizedOperandSegments(as_property=True),)

    def __init__(
        self,
        variable: SSAValue,
        indices: Sequence[SSAValue],
        time: SSAValue | None = None,
        guard: SSAValue | None = None,
        *,
        in_bounds: bool = False,
        or_zero: bool = False,
    ) -> None:
        super().__init__(
            operands=[variable, indices, time, guard],
            properties={"in_bounds": flag(in_bounds), "or_zero": flag(or_zero)},
            result_types=[signless(element_of(variable))],
        )

    def verify_(self) -> None:
        ranges.verify_access(self.variable, self.indices, self.result)
        around = self.parent_op()
        while around is not None and not isinstance(around, EquationOp):
            around = around.parent_op()
        if around is None or around.once:
            raise VerifyException("only an equation that fires can read a stream")

    def print(self, printer: Printer) -> None:
        printer.print_string(" ")
        printer.print_operand(self.variable)
        syntax.print_indices(printer, self.indices)
        syntax.print_clause(printer, "at", self.time)
        syntax.print_clause(printer, "if", self.guard)
        printer.print_string(" or_zero" if self.or_zero else "")
        printer.print_string(" in_bounds : " if self.in_bounds else " : ")
        printer.print_attribute(self.result.type)

    @classmethod
    def parse(cls, parser: Parser) -> Self:
        op = cls(
            ranges.parse_variable(parser),
            syntax.parse_indices(parser),
            syntax.parse_clause(parser, "at"),
            syntax.parse_clause(parser, "if"),
            or_zero=parser.parse_optional_keyword("or_zero") is not None,
            in_bounds=parser.parse_optional_keyword("in_bounds") is not None,
        )
        ranges.parse_element_type(parser, op.result.type)
        return op


@irdl_op_definition
class WindowOp(IRDLOperation):
    """How many tokens of a stream a firing consumes, and how far back it reads.

    `check-rates` records these, so that no later rewrite of the reads can change a rate.
    """

    name = "stream.window"
    variable = operand_def(TokensType)
    consumes = prop_def(IntegerAttr.constr(i64))
    history = prop_def(IntegerAttr.constr(i64))
    traits = traits_def(HasParent(EquationOp))
    assembly_format = (
        "$variable `consumes` $consumes `history` $history attr-dict `:` type($variable)"
    )

    def __init__(self, variable: SSAValue, consumes: int = 1, history: int = 0) -> None:
        super().__init__(
            operands=[variable],
            properties={
                "consumes": IntegerAttr(consumes, i64),
                "history": IntegerAttr(history, i64),
            },
        )

    def verify_(self) -> None:
        if self.consumes.value.data < 1 or self.history.value.data < 0:
            raise VerifyException("a firing consumes at least one token; history is not negative")


@prints_location
@irdl_op_definition
class ThinOp(IRDLOperation):
    """Defines each target as those tokens of its source at which `mask` is not zero.

    The variables are the sources, then as many targets. The targets share one dynamic rate.
    `consumes` is the number of source tokens in one firing of the construct that was lowered to
    this op: 1 for an `if`, and the maximum size for a dynamic range that is emitted over time.
    """

    name = "stream.thin"
    mask = operand_def(TokensType)
    variables = var_operand_def(TokensType)
    consumes = prop_def(IntegerAttr.constr(i64))
    assembly_format = (
        "$variables `where` $mask `consumes` $consumes attr-dict `:` type($variables)"
        " `where` type($mask)"
    )

    def __init__(
        self,
        mask: SSAValue,
        sources: Sequence[SSAValue],
        targets: Sequence[SSAValue],
        consumes: int = 1,
    ) -> None:
        super().__init__(
            operands=[mask, [*sources, *targets]],
            properties={"consumes": IntegerAttr(consumes, i64)},
        )

    @property
    def sources(self) -> Sequence[SSAValue]:
        return self.variables[: len(self.variables) // 2]

    @property
    def targets(self) -> Sequence[SSAValue]:
        return self.variables[len(self.variables) // 2 :]

    def verify_(self) -> None:
        types = [v.type for v in self.sources]
        if not types or types != [v.type for v in self.targets] or not is_stream(self.mask):
            raise VerifyException("expected a target of the same type for each source")
