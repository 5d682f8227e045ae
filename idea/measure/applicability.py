"""Finds out whether a strategy and a tile size do anything to a program's own loops."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from xdsl.dialects import func
from xdsl.dialects.builtin import IndexType, ModuleOp
from xdsl.ir import Operation
from xdsl.passes import ModulePass

from idea.base.diagnostics import Span
from idea.dialects import ranges
from idea.dialects.abi import SETUP
from idea.dialects.context import new_context
from idea.dialects.locations import location_of
from idea.dialects.module import interface_of
from idea.passes.analysis.effects import LOOPS
from idea.passes.nests.apply_schedule import ApplySchedule
from idea.passes.nests.planner.tiling import TILED
from idea.passes.pipeline import run_passes
from idea.passes.remarks import Remark, collecting
from idea.passes.rewriting import find, walk
from idea.passes.vectorize import Vectorize

_INCIDENTAL = Span("<incidental>", 1, 1)
_LLVM_VECTOR_ARITHMETIC = re.compile(
    rb"= (?:tail )?(?:f?(?:add|sub|mul|div)|[fi]cmp|and|x?or|[al]shr|shl|call)\b[^%@\n]*<\d+ x "
)


class Finding(NamedTuple):
    applies: bool
    note: str


def examine(module: ModuleOp, passes: Sequence[ModulePass]) -> Finding:
    """Consumes `module`."""
    position, vectorize = next((n, p) for n, p in enumerate(passes) if isinstance(p, Vectorize))
    size = next((one.tile for one in passes if isinstance(one, ApplySchedule)), None)
    context, strategy = new_context(), vectorize.strategy
    with collecting() as remarks:
        run_passes(passes[:position], context, module)
        _mark_incidental_loops(module)
        run_passes([vectorize], context, module)
    if size is not None and not any(r.done for r in remarks if TILED in r.message):
        return Finding(False, f"no map is longer than {size}")
    if strategy == "none":
        return Finding(True, "")
    if strategy == "llvm":
        from idea.backends.llvm import emit

        run_passes(passes[position + 1 :], context, module)
        found = _LLVM_VECTOR_ARITHMETIC.search(emit(module, "llvm")) is not None
        return Finding(found, "" if found else "LLVM left the arithmetic scalar")
    own = [r for r in remarks if r.source == Vectorize.name and r.span != _INCIDENTAL]
    used = Counter(r.strategy for r in own if r.done)
    if strategy != "auto" and strategy not in used:
        return Finding(False, _reason(own, strategy))
    return Finding(True, ", ".join(f"{n} {name}" for name, n in used.items()) or "all scalar")


def _mark_incidental_loops(module: ModuleOp) -> None:
    """Copies, and the set-up for streams, are vectorised even when the real work is not."""
    interface = interface_of(module)
    has_streams = any(port.stream for port in (*interface.inputs, *interface.outputs))
    loops: list[Operation] = []
    incidental: list[Operation] = []
    for function in find(module, func.FuncOp):
        found = [op for op in walk(function) if isinstance(op, LOOPS)]
        if has_streams and function.sym_name.data == SETUP:
            incidental += found
        else:
            loops += found
    copies = [op for op in loops if _only_copies(op)]
    # In a program that only moves data, the copies are the work.
    if any(isinstance(op, LOOPS[:3]) for op in set(loops) - set(copies)):
        incidental += copies
    for op in (op for loop in incidental for op in walk(loop)):
        op.location = location_of(_INCIDENTAL)


def _only_copies(loop: Operation) -> bool:
    return all(
        isinstance(op, ranges.LoadOp) or all(isinstance(t, IndexType) for t in op.result_types)
        for op in walk(loop)
    )


def _reason(remarks: Sequence[Remark], strategy: str) -> str:
    refusals = (re.search(rf"\({re.escape(strategy)}: (.*)\)$", r.message) for r in remarks)
    reasons = dict.fromkeys(found[1] for found in refusals if found)
    return "; ".join(list(reasons)[:2]) or "there is no loop for it"
