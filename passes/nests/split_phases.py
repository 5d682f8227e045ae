"""Splits the input of a decimating filter into its phases."""

from dataclasses import dataclass

from xdsl.dialects import memref
from xdsl.dialects.builtin import MemRefType, ModuleOp
from xdsl.ir import SSAValue

from idea.dialects import collapse, ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Values, integer_of
from idea.dialects.module import target_of
from idea.passes.analysis import accumulators, effects
from idea.passes.analysis.accesses import is_inside
from idea.passes.analysis.bounds import Bounds
from idea.passes.base import Level, Pass, functions
from idea.passes.remarks import remark
from idea.passes.rewriting import copy_ops, find, replace
from idea.passes.schedule.memory import align_at
from idea.passes.vectorize.dots import dots_for
from idea.passes.vectorize.phased import Phased

_WIDEST = 16
"""Past this factor, a filter has taps enough to be vectorised along them."""
_PADDING = 16


@dataclass(frozen=True)
class SplitPhases(Pass):
    """Deal a strided window out into one buffer for each phase, in which it slides one step at a
    time. The collapse must be free to reorder.

        y[t] += h[k] * x[4 * t - k]    ->    y[t] += h[4 * q + p] * phases[p][t - q]
    """

    name = "split-phases"
    takes = Level.BLOCKS

    always: bool = False
    """Otherwise a filter is left if it vectorises better along its taps."""

    def run(self, module: ModuleOp) -> None:
        for function in functions(module):
            for op in find(function, collapse.ReduceOp):
                around = op.parent_op()
                flat = (
                    isinstance(around, ranges.MapOp) and len(around.extents) == len(op.extents) == 1
                )
                if flat and isinstance(around, ranges.MapOp) and accumulators.may_reorder(op):
                    dots = (
                        None if self.always else dots_for(around, target_of(module).cpu, Bounds())
                    )
                    factor = dots and dots.window.address.stride(around.body.block.args[0])
                    if dots is None or (factor in (2, 3) and Phased.of(dots) is None):
                        _split(around, op)


def _split(around: ranges.MapOp, op: collapse.ReduceOp) -> None:
    (time,), (tap,), taps = (
        around.body.block.args,
        op.body.block.args,
        integer_of(op.extents[0]) or 0,
    )
    windows = [
        load for load in op.body.ops if isinstance(load, ranges.LoadOp) and time in load.terms
    ]
    steps, stored = Bounds().of(around.extents[0]).high, effects.stores(around)
    if not windows or stored is None or not 16 <= steps <= 2**24:
        return
    factor = windows[0].address.stride(time)
    for load in windows:
        inside = {term for term in load.terms if is_inside(term, around)}
        slides = load.address.stride(time) == factor and abs(load.address.stride(tap)) == 1
        if inside != {time, tap} or not slides or load.buffer in stored:
            return
    if not 2 <= factor <= _WIDEST or taps < 2 * factor:
        return
    remark(op, "split-phases", f"split into {factor} phases")
    rows, extra = divmod(taps, factor)
    length = -(-(steps + rows) // _PADDING) * _PADDING + _PADDING
    phases = {load: _deal(around, load, tap, factor, rows, extra, length) for load in windows}
    b = Build.before(op)

    def part(extents: list[int], first_row: int) -> Values:
        new = b.insert(
            collapse.ReduceOp(
                op.operators, [b.constant(n) for n in extents], op.result_types, reorder=True
            )
        )
        with b.inside(new.body.block) as (phase, *row):
            q = Affine.of(row[0] if row else first_row)
            values: dict[SSAValue, SSAValue] = {tap: b.index(q * factor + phase)}
            for inner in op.body.ops:
                if isinstance(inner, ranges.LoadOp) and inner in phases:
                    at = q if inner.address.stride(tap) > 0 else Affine(rows) - q
                    values[inner.result] = b.load(
                        phases[inner], Affine.of(phase) * length + time + at
                    )
                else:
                    copy_ops([inner], b, values)
            b.insert(collapse.YieldOp([values.get(term, term) for term in op.terms]))
        return new.results

    totals = part([factor, rows], 0)
    if extra:
        totals = [
            accumulators.merge(b, *parts)
            for parts in zip(op.operators, totals, part([extra], rows))
        ]
    replace(op, totals)


def _deal(
    around: ranges.MapOp,
    load: ranges.LoadOp,
    tap: SSAValue,
    factor: int,
    rows: int,
    extra: int,
    length: int,
) -> SSAValue:
    """Column `m` of each phase has its taps of row `m - t`, counted from the far end if they run
    backwards. Only the first `extra` phases reach the last row."""
    b, (time,), count = Build.before(around), around.body.block.args, Affine.of(around.extents[0])
    alloc = b.insert(memref.AllocOp([], [], MemRefType(load.result.type, [factor * length])))
    buffer, direction = alloc.memref, load.address.stride(tap)
    buffer.name_hint = "phases"
    align_at(alloc, int(direction < 0))
    origin = load.address.without(time).without(tap) - (factor * rows if direction < 0 else 0)

    def column(m: Affine, phases: int) -> None:
        values = [b.load(load.buffer, origin + m * factor + direction * p) for p in range(phases)]
        for phase, value in enumerate(values):
            b.store(value, buffer, m + phase * length)

    with b.map([count + (rows - 1)], ["m"]) as (m,):
        column(Affine.of(m) + int(direction < 0), factor)
    column(Affine() if direction < 0 else count + (rows - 1), extra)
    return buffer
