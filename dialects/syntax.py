"""Pieces of assembly format that several ops share."""

import re
from collections.abc import Sequence

from xdsl.dialects.builtin import IndexType
from xdsl.ir import Block, BlockArgument, Operation, Region, SSAValue
from xdsl.parser import Parser
from xdsl.printer import Printer
from xdsl.utils.exceptions import VerifyException


def without_numbering(text: str) -> str:
    """`a_1` as `a1`. The printer keeps such endings for telling values of one name apart."""
    return re.sub(r"(?<!_)(_+[0-9]+)++\b", lambda ending: ending[0].replace("_", ""), text)


def name_hint(label: str) -> str | None:
    """What a value of this name is called in printed IR, and in a schedule."""
    stem = without_numbering(label)
    return stem if stem.isascii() and SSAValue.is_valid_name(stem) else None


def parse_operand(parser: Parser) -> SSAValue:
    """An operand whose type is not written, because it is defined further up."""
    operand = parser.parse_unresolved_operand()
    defined = parser.ssa_values.get(operand.operand_name, ())
    if operand.index >= len(defined):
        parser.raise_error("this value is not defined above", operand.span)
    return defined[operand.index]


def print_space(
    printer: Printer, indices: Sequence[BlockArgument], extents: Sequence[SSAValue]
) -> None:
    """`(%i < %n, %j < %m)`"""
    printer.print_string(" (")
    for position, (index, extent) in enumerate(zip(indices, extents)):
        printer.print_string(", " if position else "")
        printer.print_ssa_value(index)
        printer.print_string(" < ")
        printer.print_operand(extent)
    printer.print_string(")")


def parse_space(parser: Parser) -> tuple[list[Parser.Argument], list[SSAValue]]:
    def parse_one() -> tuple[Parser.Argument, SSAValue]:
        index = parser.parse_argument(expect_type=False).resolve(IndexType())
        parser.parse_punctuation("<")
        return index, parse_operand(parser)

    pairs = parser.parse_comma_separated_list(Parser.Delimiter.PAREN, parse_one)
    return [index for index, _ in pairs], [extent for _, extent in pairs]


def print_body(printer: Printer, op: Operation, body: Region) -> None:
    printer.print_op_attributes(op.attributes, print_keyword=True)
    printer.print_string(" ")
    printer.print_region(body, print_entry_block_args=False, print_empty_block=False)


def parse_body(parser: Parser, op: Operation, arguments: Sequence[Parser.Argument] = ()) -> None:
    """Parse what `print_body` prints into the last region of `op`."""
    if attributes := parser.parse_optional_attr_dict_with_keyword():
        op.attributes.update(attributes.data)
    parsed = parser.parse_region(arguments)
    body = op.regions[-1]
    if parsed.blocks:
        body.erase_block(0)
        parsed.move_blocks(body)


def print_clause(printer: Printer, keyword: str, value: SSAValue | None) -> None:
    if value is not None:
        printer.print_string(f" {keyword} ")
        printer.print_operand(value)


def parse_clause(parser: Parser, keyword: str) -> SSAValue | None:
    return parse_operand(parser) if parser.parse_optional_keyword(keyword) else None


def print_indices(printer: Printer, indices: Sequence[SSAValue]) -> None:
    with printer.in_square_brackets():
        printer.print_list(indices, printer.print_operand)


def parse_indices(parser: Parser) -> list[SSAValue]:
    return parser.parse_comma_separated_list(Parser.Delimiter.SQUARE, lambda: parse_operand(parser))


def index_block(count: int) -> Region:
    return Region(Block(arg_types=[IndexType()] * count))


def verify_index_arguments(body: Region, count: int) -> None:
    arguments = body.block.args
    if len(arguments) != count or not all(isinstance(a.type, IndexType) for a in arguments):
        raise VerifyException(f"the body must take {count} index arguments, one for each extent")
