"""Branches, loops and functions."""

from collections.abc import Sequence
from typing import Self

from xdsl.dialects.builtin import (
    DenseArrayBase,
    IndexType,
    StringAttr,
    SymbolNameConstraint,
    SymbolRefAttr,
    UnitAttr,
    i64,
)
from xdsl.ir import Attribute, Block, Region, SSAValue
from xdsl.irdl import (
    AttrSizedOperandSegments,
    IRDLOperation,
    irdl_op_definition,
    operand_def,
    opt_attr_def,
    opt_operand_def,
    opt_prop_def,
    prop_def,
    region_def,
    traits_def,
    var_operand_def,
    var_region_def,
    var_result_def,
)
from xdsl.parser import Parser
from xdsl.printer import Printer
from xdsl.traits import HasParent, IsTerminator, NoTerminator, SymbolOpInterface, SymbolTable
from xdsl.utils.exceptions import VerifyException

from idea.dialects import syntax
from idea.dialects.locations import prints_location
from idea.dialects.ranges import VARIABLE, flag
from idea.dialects.types import TokensType


@prints_location
@irdl_op_definition
class BranchOp(IRDLOperation):
    """Fires once for each token of `selector`, and runs the statements of the case it numbers.

    A selector with dimensions chooses for each member of the equations inside. History read in a
    case is zeroed when the case is entered, and in a firing whose `reset` token is not zero.

    - `tolerant`: an equation inside whose dynamic input has no token does not fire.
    - `watching`: it fires at the rate that its dynamic inputs were thinned from.
    - `awaiting %e`: case 1 is taken only when `%e` has a token.
    """

    name = "stream.branch"
    selector = operand_def(VARIABLE)
    reset = opt_operand_def(TokensType)
    awaited = opt_operand_def(TokensType)
    tolerant = opt_prop_def(UnitAttr)
    watching = opt_prop_def(UnitAttr)
    cases = var_region_def("single_block")
    irdl_options = (AttrSizedOperandSegments(as_property=True),)
    traits = traits_def(NoTerminator())

    def __init__(
        self,
        selector: SSAValue,
        cases: int,
        *,
        reset: SSAValue | None = None,
        awaited: SSAValue | None = None,
        tolerant: bool = False,
        watching: bool = False,
    ) -> None:
        super().__init__(
            operands=[selector, reset, awaited],
            properties={"tolerant": flag(tolerant), "watching": flag(watching)},
            regions=[[Region(Block()) for _ in range(cases)]],
        )

    def verify_(self) -> None:
        if not self.cases:
            raise VerifyException("a branch needs at least one case")

    def print(self, printer: Printer) -> None:
        printer.print_string(" ")
        printer.print_operand(self.selector)
        syntax.print_clause(printer, "reset", self.reset)
        syntax.print_clause(printer, "awaiting", self.awaited)
        printer.print_string(" tolerant" if self.tolerant else "")
        printer.print_string(" watching" if self.watching else "")
        for number, case in enumerate(self.cases):
            printer.print_string(f" case {number} ")
            printer.print_region(case, print_empty_block=False)

    @classmethod
    def parse(cls, parser: Parser) -> Self:
        op = cls(
            syntax.parse_operand(parser),
            0,
            reset=syntax.parse_clause(parser, "reset"),
            awaited=syntax.parse_clause(parser, "awaiting"),
            tolerant=parser.parse_optional_keyword("tolerant") is not None,
            watching=parser.parse_optional_keyword("watching") is not None,
        )
        while parser.parse_optional_keyword("case"):
            if parser.parse_integer() != len(op.regions):
                parser.raise_error(f"expected case {len(op.regions)}")
            op.add_region(Region(Block()))
            syntax.parse_body(parser, op)
        return op


@prints_location
@irdl_op_definition
class LoopOp(IRDLOperation):
    """In each firing, fires the statements of its body until its `stream.repeat` token is zero.

    Streams declared in the body have one token per iteration, and no history from earlier
    firings. Outer streams are invariant. `once` and `for` are as on an equation. With
    `if %guard`, the loop runs only where that variable is not zero.
    """

    name = "stream.loop"
    members = var_operand_def(IndexType)
    guard = opt_operand_def(VARIABLE)
    once = opt_prop_def(UnitAttr)
    body = region_def("single_block")
    irdl_options = (AttrSizedOperandSegments(as_property=True),)

    def __init__(
        self, members: Sequence[SSAValue] = (), guard: SSAValue | None = None, *, once: bool = False
    ) -> None:
        super().__init__(
            operands=[members, guard],
            properties={"once": flag(once)},
            regions=[syntax.index_block(len(members))],
        )

    @property
    def carries(self) -> list["CarryOp"]:
        return [op for op in self.body.ops if isinstance(op, CarryOp)]

    @property
    def condition(self) -> SSAValue:
        end = self.body.block.last_op
        assert isinstance(end, RepeatOp)
        return end.condition

    def verify_(self) -> None:
        syntax.verify_index_arguments(self.body, len(self.members))
        if not isinstance(self.body.block.last_op, RepeatOp):
            raise VerifyException("the body must end in stream.repeat")

    def print(self, printer: Printer) -> None:
        printer.print_string(" once" if self.once else "")
        if self.members:
            printer.print_string(" for")
            syntax.print_space(printer, self.body.block.args, self.members)
        syntax.print_clause(printer, "if", self.guard)
        syntax.print_body(printer, self, self.body)

    @classmethod
    def parse(cls, parser: Parser) -> Self:
        once = parser.parse_optional_keyword("once") is not None
        indices, members = (
            syntax.parse_space(parser) if parser.parse_optional_keyword("for") else ([], [])
        )
        op = cls(members, syntax.parse_clause(parser, "if"), once=once)
        syntax.parse_body(parser, op, indices)
        return op


@irdl_op_definition
class CarryOp(IRDLOperation):
    """An iteration variable: `current` is `start` at first, then the last iteration's `update`.

    The last update defines `final`. `start` and `final` are declared outside the loop. Where they
    have more dimensions than `current`, the first ones are the loop's members.
    """

    name = "stream.carry"
    current = operand_def(TokensType)
    start = operand_def(VARIABLE)
    update = operand_def(TokensType)
    final = operand_def(VARIABLE)
    traits = traits_def(HasParent(LoopOp))

    def __init__(
        self, current: SSAValue, start: SSAValue, update: SSAValue, final: SSAValue
    ) -> None:
        super().__init__(operands=[current, start, update, final])

    def print(self, printer: Printer) -> None:
        printer.print_string(" ")
        printer.print_operand(self.current)
        for keyword, variable in zip(("from", "by", "into"), self.operands[1:]):
            syntax.print_clause(printer, keyword, variable)

    @classmethod
    def parse(cls, parser: Parser) -> Self:
        variables = [syntax.parse_operand(parser)]
        for keyword in ("from", "by", "into"):
            parser.parse_keyword(keyword)
            variables.append(syntax.parse_operand(parser))
        return cls(*variables)


@irdl_op_definition
class RepeatOp(IRDLOperation):
    """Ends an iteration. Another follows if the condition's token is not zero.

    With `tests_first`, the token is 0 or 1, and an iteration in which it is 0 updates nothing.
    """

    name = "stream.repeat"
    condition = operand_def(TokensType)
    tests_first = opt_attr_def(UnitAttr)
    traits = traits_def(IsTerminator(), HasParent(LoopOp))
    assembly_format = "`while` $condition attr-dict `:` type($condition)"

    def __init__(self, condition: SSAValue, tests_first: bool = False) -> None:
        super().__init__(operands=[condition], attributes={"tests_first": flag(tests_first)})


@irdl_op_definition
class FuncOp(IRDLOperation):
    """A function from variables to variables. It may read the program's parameters."""

    name = "stream.func"
    sym_name = prop_def(SymbolNameConstraint())
    body = region_def("single_block")
    traits = traits_def(SymbolOpInterface())
    assembly_format = "$sym_name $body attr-dict"

    def __init__(self, name: str, inputs: Sequence[Attribute]) -> None:
        super().__init__(
            properties={"sym_name": StringAttr(name)}, regions=[Region(Block(arg_types=inputs))]
        )

    @property
    def outputs(self) -> Sequence[SSAValue]:
        end = self.body.block.last_op
        assert end is not None
        return end.operands

    def verify_(self) -> None:
        if not isinstance(self.body.block.last_op, ReturnOp):
            raise VerifyException("the body must end in stream.return")


@irdl_op_definition
class ReturnOp(IRDLOperation):
    """A function's outputs."""

    name = "stream.return"
    variables = var_operand_def(VARIABLE)
    traits = traits_def(IsTerminator(), HasParent(FuncOp))
    assembly_format = "attr-dict ($variables^ `:` type($variables))?"

    def __init__(self, variables: Sequence[SSAValue]) -> None:
        super().__init__(operands=[variables])


@prints_location
@irdl_op_definition
class CallOp(IRDLOperation):
    """An instance of a function, with its own state, for each member of a space.

    The members are the first dimensions of every result, and of the arguments whose positions
    are listed in `mapped`. The other arguments are shared.
    """

    name = "stream.call"
    arguments = var_operand_def(VARIABLE)
    members = var_operand_def(IndexType)
    callee = prop_def(SymbolRefAttr)
    mapped = opt_prop_def(DenseArrayBase.constr(i64))
    outputs = var_result_def(VARIABLE)
    irdl_options = (AttrSizedOperandSegments(as_property=True),)
    assembly_format = (
        "$callee `(` $arguments `)` (`for` `[` $members^ `]`)? (`mapped` $mapped^)? attr-dict"
        " `:` functional-type($arguments, $outputs)"
    )

    def __init__(
        self,
        callee: FuncOp,
        arguments: Sequence[SSAValue],
        members: Sequence[SSAValue] = (),
        mapped: Sequence[int] = (),
    ) -> None:
        super().__init__(
            operands=[arguments, members],
            properties={
                "callee": SymbolRefAttr(callee.sym_name),
                "mapped": DenseArrayBase.from_list(i64, list(mapped)) if mapped else None,
            },
            result_types=[[output.type for output in callee.outputs]],
        )

    @property
    def mapped_positions(self) -> tuple[int, ...]:
        return tuple(self.mapped.get_values()) if self.mapped else ()

    @property
    def function(self) -> FuncOp:
        function = SymbolTable.lookup_symbol(self, self.callee)
        if not isinstance(function, FuncOp):
            raise VerifyException(f"there is no function {self.callee}")
        return function

    def verify_(self) -> None:
        function = self.function
        inputs_match = function.body.block.arg_types == tuple(a.type for a in self.arguments)
        if not inputs_match or tuple(o.type for o in function.outputs) != self.result_types:
            raise VerifyException(f"the call does not match the signature of {self.callee}")
