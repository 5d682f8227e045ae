"""Writes out the axes that are too short to be loops or lanes."""

from xdsl.dialects import func
from xdsl.dialects.builtin import i1
from xdsl.ir import Operation, SSAValue

from idea.dialects import collapse, schedule
from idea.dialects.builder import integer_of
from idea.passes.analysis import effects
from idea.passes.analysis.bounds import Bounds
from idea.passes.nests.model.loops import (
    Loop,
    fixed_size,
    index_of,
    is_independent,
    is_loop,
    loop_of,
    loops_around,
)
from idea.passes.nests.model.stages import names_in, stages_in, unused
from idea.passes.nests.planner.survey import free_stage, name_of
from idea.passes.nests.scheduler import Scheduler
from idea.passes.rewriting import find, walk

_MOST_TERMS, _MOST_OPS = 9, 200
_MOST_CHANNELS, _MOST_SECTIONS = 4, 16
_LARGEST_BODY = 700
_PERIODIC = {"arith.remsi": 0, "arith.divsi": 0, "arith.andi": 1}


def write_out_short_collapses(scheduler: Scheduler, function: func.FuncOp) -> None:
    if not any(map(_is_short, find(function, collapse.ReduceOp))):
        return
    for stage in stages_in(function):
        while scheduler.stages.exists(stage):
            axes = scheduler.stages.axes(stage)
            short = (axis for axis in reversed(axes) if _is_short(loop_of(axis)))
            if (axis := next(short, None)) is None or scheduler.stages.axis(
                stage, axis.name_hint or ""
            ) is not axis:
                break
            if not scheduler.attempt(schedule.UnrollOp.of(stage, axis=axis.name_hint)):
                break


def _is_short(op: Operation) -> bool:
    if not isinstance(op, collapse.ReduceOp) or None in map(integer_of, op.extents):
        return False
    terms, ops = effects.trips(op, Bounds()), list(op.body.ops)
    return (
        terms <= _MOST_TERMS and terms * len(ops) <= _MOST_OPS and not any(o.regions for o in ops)
    )


def unroll_short_axes(scheduler: Scheduler, function: func.FuncOp) -> None:
    """A few channels that differ in what they compute, the phases of an index that is divided, and
    a few sections in series. In each copy the index is a constant, so its selects fold."""
    for loop in reversed(find(function, Loop)):
        if loop.parent is None or not is_loop(loop):
            continue
        bounds, index = Bounds(), index_of(loop)
        size, ops = fixed_size(loop, bounds), sum(1 for _ in walk(loop))
        tests = [op for op in walk(loop) if op.name == "arith.cmpi" and _moves(op, index, bounds)]
        most = _MOST_CHANNELS if is_independent(loop) else _MOST_SECTIONS
        if size and size <= most and tests and size * ops <= _LARGEST_BODY and loops_around(loop):
            if stage := free_stage(scheduler, loop):
                scheduler.attempt(schedule.UnrollOp.of(stage, axis=name_of(loop)))
            continue
        period = _period(loop, bounds) if is_independent(loop) else 1
        pays = 1 < period <= _MOST_CHANNELS and (size or 0) >= 8 * period
        if pays and period * ops <= _LARGEST_BODY and (stage := free_stage(scheduler, loop)):
            axis, taken = name_of(loop), names_in(loop)
            outer, inner = unused(f"{axis}o", taken), unused(f"{axis}i", taken)
            split = schedule.SplitOp.of(stage, axis=axis, factor=period, outer=outer, inner=inner)
            if scheduler.attempt(split, "its index is divided"):
                scheduler.attempt(schedule.UnrollOp.of(stage, axis=inner))


def _moves(op: Operation, index: SSAValue, bounds: Bounds) -> bool:
    return any(bounds.form(operand).stride(index) for operand in op.operands)


def _period(loop: Loop, bounds: Bounds) -> int:
    divisors = {
        divisor + _PERIODIC[op.name]
        for op in walk(loop)
        if op.name in _PERIODIC and (divisor := integer_of(op.operands[1])) is not None
        if op.operands[0].type != i1
        and abs(bounds.form(op.operands[0]).stride(index_of(loop))) == 1
    }
    return max(divisors) if divisors and min(divisors) > 1 else 1
