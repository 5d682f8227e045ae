"""Counts the arithmetic of a run as the program has it, before any optimisation."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import takewhile

from xdsl.dialects import scf
from xdsl.dialects.builtin import Float32Type, Float64Type, ModuleOp
from xdsl.ir import Operation

from idea.base.graphs import components
from idea.dialects import collapse, stream
from idea.dialects.context import new_context
from idea.dialects.variables import size_of
from idea.measure.case import Case
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.effects import trips
from idea.passes.analysis.network import Node
from idea.passes.pipeline import default_pipeline, run_passes
from idea.passes.schedule import ScheduleBlocks
from idea.passes.schedule.pacing import Pacing
from idea.passes.schedule.storage import Storage

_FLOPS = ("arith.addf", "arith.subf", "arith.mulf", "arith.divf", "math.")
_SUMS = ("add", "sub", "mul", "div")
_JUMPS = ("arith.cmpf", "arith.fpto", "math.atan2", "math.floor", "math.ceil", "math.round")
"""Ops whose result can jump when an operand's last bit changes."""


@dataclass
class Work:
    single_flops: float = 0
    double_flops: float = 0
    stream_ops: float = 0
    """Of every kind, which is what the interpreter's time goes by."""
    parameter_ops: float = 0
    is_exact: bool = True
    """False where the data decide how much runs: every branch is counted, and a loop once."""
    roundings: int = 0
    """The terms of all collapses of reals, and the other operations on reals, each counted once."""
    has_singles: bool = False
    has_feedback: bool = False
    has_loops: bool = False
    has_jumps: bool = False

    def add_node(self, node: Node, firings: float) -> None:
        before = self.stream_ops
        self._add(node.op, firings * math.prod(map(size_of, node.members)) * node.produces)
        if node.once:
            self.parameter_ops += self.stream_ops - before
            self.stream_ops = before

    def _add(self, op: Operation, times: float) -> None:
        self.stream_ops += times
        self.has_jumps |= op.name.startswith(_JUMPS)
        self.has_singles |= any(isinstance(type, Float32Type) for type in op.result_types)
        self.has_loops |= isinstance(op, scf.WhileOp)
        self.is_exact &= not isinstance(op, scf.WhileOp | scf.IfOp)
        repeats = trips(op, Bounds()) if op.regions else 1
        if isinstance(op, collapse.ReduceOp):
            sums = [t for t, name in zip(op.result_types, op.operator_names) if name.data in _SUMS]
        else:
            sums = list(op.result_types) if op.name.startswith(_FLOPS) else []
        singles, doubles = (
            repeats * sum(isinstance(type, kind) for type in sums)
            for kind in (Float32Type, Float64Type)
        )
        self.single_flops += times * singles
        self.double_flops += times * doubles
        self.roundings += singles + doubles
        for block in (block for region in op.regions for block in region.blocks):
            for inner in block.ops:
                self._add(inner, times * repeats)


def count_work(module: ModuleOp, case: Case) -> Work | None:
    """Consumes `module`. None for IR that has been scheduled already."""
    before_scheduling = takewhile(lambda p: not isinstance(p, ScheduleBlocks), default_pipeline())
    run_passes(list(before_scheduling), new_context(), module)
    if (program := stream.ProgramOp.find(module)) is None:
        return None
    storage, work = Storage(program, Pacing(program).domains, None), Work()
    domains = storage.domains
    for node in storage.parameter_nodes():
        work.add_node(node, 1)
    for node in domains.nodes:
        domain, repeats = domains.places[node]
        source, ratio = storage.yield_of(domain)
        work.is_exact &= domain.kind != "thinned"
        if isinstance(node.op, stream.EquationOp):
            work.add_node(node, float(case.lengths.get(source, case.length or 0) * ratio * repeats))
    sources = {
        node: [domains.definer[v] for v in node.reads if v in domains.definer]
        for node in domains.nodes
    }
    work.has_feedback |= any(len(group) > 1 for group in components(sources)) or any(
        node in read for node, read in sources.items()
    )
    return work
