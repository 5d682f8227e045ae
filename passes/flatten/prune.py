"""Removes what no output and no effect needs."""

from dataclasses import dataclass

from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges, stream
from idea.dialects.variables import shape_of
from idea.passes.analysis.liveness import live_statements
from idea.passes.analysis.windows import Window, windows_of
from idea.passes.base import ProgramPass
from idea.passes.rewriting import erase, statements

_DEFINERS = (stream.EquationOp, stream.LoopOp, stream.CarryOp, stream.ThinOp, ranges.FillOp)


@dataclass(frozen=True)
class Prune(ProgramPass):
    """Remove the equations that reach no output and no effect, and those that only rename a
    variable, as the arguments and results of calls mostly do."""

    name = "prune"

    @classmethod
    def is_needed(cls, program: stream.ProgramOp) -> bool:
        return bool(_dead(program))

    def rewrite(self, program: stream.ProgramOp) -> None:
        for op in reversed(_dead(program)):
            erase(op)
        for op in list(program.body.ops):
            if isinstance(op, stream.EquationOp) and (pair := _copied(op)) is not None:
                erase(op)
                pair[0].replace_all_uses_with(pair[1])
        for op in reversed(list(statements(program.body.block))):
            if op.results and op.results[0].first_use is None:
                erase(op)


def _dead(program: stream.ProgramOp) -> list[Operation]:
    live = live_statements(program)
    return [
        op for op in statements(program.body.block) if isinstance(op, _DEFINERS) and op not in live
    ]


def _copied(equation: stream.EquationOp) -> tuple[SSAValue, SSAValue] | None:
    """The target and the source, if the equation makes one an exact copy of the other."""
    block = equation.body.block
    ops, indices = [op for op in block.ops if not isinstance(op, stream.WindowOp)], list(block.args)
    if len(ops) == 1 and isinstance(ops[0], ranges.MapOp):
        ops, indices = list(ops[0].body.ops), [*indices, *ops[0].body.block.args]
    if len(ops) != 2 or equation.tokens is not None:
        return None
    read, write = ops
    if not isinstance(read, ranges.ReadOp | stream.ReadOp) or not isinstance(write, ranges.WriteOp):
        return None
    source, target = read.variable, write.variable
    plain = list(read.operands[1:]) == list(write.indices) == indices and write.value is read.result
    same = (
        source.type == target.type and shape_of(source) == shape_of(target) and source is not target
    )
    unchanged_rate = windows_of(equation) in ({}, {source: Window()})
    return (target, source) if plain and same and unchanged_rate else None
