"""Replaces each call with a copy of its function."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from xdsl.ir import Block, Operation, SSAValue

from idea.base import limits
from idea.dialects import ranges, stream
from idea.dialects.builder import Build
from idea.dialects.locations import called_from, span_of
from idea.dialects.ranges import declaration_of
from idea.passes.base import ProgramPass
from idea.passes.flatten.map_statements import map_statements
from idea.passes.rewriting import erase, find, move, replace, walk

_NAMED_BY_ERRORS = (
    *(ranges.SizeOp, ranges.AgreeOp, ranges.CheckOp, ranges.ReadOp),
    *(stream.ReadOp, stream.EquationOp, stream.BranchOp, stream.LoopOp, stream.KernelOp),
)
_DECLARERS = (stream.ProgramOp, stream.FuncOp, stream.LoopOp)


@dataclass(frozen=True)
class Inline(ProgramPass):
    """Replace each call with a copy of its function, which gives the call its own state.

    The copy for a mapped call gets the call's members as the first dimensions of its variables.
    """

    name = "inline"

    @classmethod
    def is_needed(cls, program: stream.ProgramOp) -> bool:
        return any(isinstance(op, stream.FuncOp | ranges.DimOp) for op in walk(program))

    def rewrite(self, program: stream.ProgramOp) -> None:
        functions = {f.sym_name.data: f for f in program.body.ops if isinstance(f, stream.FuncOp)}

        def calls(block: Block) -> list[tuple[stream.CallOp, stream.FuncOp]]:
            tops = (op for op in block.ops if not isinstance(op, stream.FuncOp))
            found = (call for op in tops for call in find(op, stream.CallOp))
            return [(call, functions[call.callee.string_value()]) for call in found]

        @cache
        def size(block: Block) -> int:
            total = sum(1 for _ in walk(block))
            for call, function in calls(block):
                total += size(function.body.block)
                limits.INLINED_SIZE.check(total, span_of(call))
            return total

        @cache
        def flatten(block: Block) -> None:
            for call, function in calls(block):
                flatten(function.body.block)
                _inline(call, function)
            _resolve_dimensions(find(block, ranges.DimOp))

        size(program.body.block)
        flatten(program.body.block)
        for function in functions.values():
            erase(function)


def _resolve_dimensions(ops: Sequence[ranges.DimOp]) -> None:
    for op in ops:
        if isinstance(declaration := op.variable.owner, ranges.Declaration):
            replace(op, [declaration.extents[op.axis.value.data]])


def _inline(call: stream.CallOp, function: stream.FuncOp) -> None:
    body = function.body.clone().block
    for op in walk(body):
        # Arguments that do not suit the header are the call's fault.
        if (
            isinstance(op, ranges.AgreeOp)
            and isinstance(size := op.lhs.owner, ranges.DimOp)
            and size.variable in body.args
        ):
            op.location = call.location
        elif isinstance(op, _NAMED_BY_ERRORS):
            op.location = called_from(op.location, call.location)
    for position, (formal, actual) in enumerate(zip(body.args, call.arguments)):
        skipped = len(call.members) * (position in call.mapped_positions)
        for op in [use.operation for use in formal.uses]:
            if isinstance(op, ranges.DimOp):
                replace(op, [declaration_of(actual).extents[skipped + op.axis.value.data]])
    end = body.last_op
    assert end is not None
    if call.members:
        mapped = [body.args[position] for position in call.mapped_positions]
        map_statements(body, call.members, [*mapped, *end.operands])
    for formal, actual in zip(body.args, call.arguments):
        formal.replace_all_uses_with(actual)
    results: list[SSAValue] = list(end.operands)
    erase(end)
    # Variables belong to the program or to a loop, not to a branch or a state.
    outermost: Operation = call
    while (around := outermost.parent_op()) and not isinstance(around, _DECLARERS):
        outermost = around
    move((op for op in body.ops if op.results), Build.before(outermost))
    move(body.ops, Build.before(call))
    replace(call, results)
