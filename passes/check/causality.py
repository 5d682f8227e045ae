"""Checks that no token needs itself."""

from dataclasses import dataclass

from xdsl.ir import Block

from idea.base import graphs
from idea.dialects import stream
from idea.passes.analysis.cycles import Dependences
from idea.passes.analysis.network import nodes_in
from idea.passes.analysis.recurrences import recurrences
from idea.passes.base import ProgramPass


@dataclass(frozen=True)
class CheckCausality(ProgramPass):
    """Report a `causality` error for a token or an element that needs itself. Only those that are
    read count."""

    name = "check-causality"

    def rewrite(self, program: stream.ProgramOp) -> None:
        _check(program.body.block)


def _check(block: Block) -> None:
    nodes = list(nodes_in(block))
    dependences = Dependences(nodes, [recurrence.nodes for recurrence in recurrences(nodes)])
    for group in graphs.components(dependences.sources):
        if len(group) > 1 or group[0] in dependences.sources[group[0]]:
            dependences.period(group)
    for node in nodes:
        if isinstance(node.op, stream.LoopOp):
            _check(node.op.body.block)
