"""Loop interchange."""

from collections.abc import Sequence
from contextlib import ExitStack

from xdsl.ir import SSAValue

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build
from idea.passes.analysis import effects
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.dependences import (
    EARLIER,
    LATER,
    SAME,
    Conflict,
    Dependences,
    Gap,
    clashing,
    shared_accesses,
)
from idea.passes.analysis.presburger import sides
from idea.passes.nests.model.footprints import stays_unwritten
from idea.passes.nests.model.loops import (
    THREADS,
    Loop,
    band,
    copy_needed,
    index_of,
    indices_in,
    is_independent,
    loop_of,
    loops_around,
    new_loop,
    slice_of,
)
from idea.passes.nests.model.regions import Regions
from idea.passes.nests.model.stages import Refused
from idea.passes.nests.steps.context import (
    Apply,
    Context,
    find_independent,
    require_no_ordered_checks,
)
from idea.passes.remarks import legal
from idea.passes.rewriting import copy_ops, erase
from idea.passes.simplify import simplify


def reorder(context: Context, stage: str, axes: Sequence[str]) -> Apply:
    named = [context.plain_loop(stage, axis) for axis in axes]
    if len(set(named)) < len(named):
        raise Refused("an axis is named twice")
    old = band(min(named, key=lambda loop: len(loops_around(loop))))
    if not set(old).issuperset(named):
        hint = "reorder before you compute other stages inside these loops"
        raise Refused("other statements stand between these loops", hint)
    old = old[: max(map(old.index, named)) + 1]
    wanted = iter(named)
    new = [next(wanted) if loop in named else loop for loop in old]
    require_no_ordered_checks(old[0])
    beside = {
        op.buffer for loop in old[:-1] for op in loop.body.ops if isinstance(op, ranges.LoadOp)
    }
    if not legal(stays_unwritten(beside, [old[0]]), "what is read between the loops stays"):
        raise Refused("a value that is read between these loops changes inside them")
    conflict = _reversed_by(context.dependences(), old, new)
    if not legal(conflict is None, "interchange keeps every dependence"):
        assert conflict is not None
        raise context.broken(conflict)
    return lambda: _rebuild(context, old, new)


def _reversed_by(dependences: Dependences, old: list[Loop], new: list[Loop]) -> Conflict | None:
    """Two runs that the old order first tells apart at one loop, and the new at another."""
    accesses = shared_accesses(old[-1])
    for depth, carrier in enumerate(old):
        for place, turned in enumerate(new[: new.index(carrier)]):
            if is_independent(carrier) or turned in old[:depth]:
                continue
            distances = dict.fromkeys([*old[:depth], *new[:place]], SAME)
            distances |= {carrier: LATER, turned: EARLIER}
            gaps = [Gap(index_of(loop), index_of(loop), d) for loop, d in distances.items()]
            if conflict := dependences.conflict(old[:1], clashing(accesses, accesses), gaps):
                return conflict
    return None


def _rebuild(context: Context, old: list[Loop], new: list[Loop]) -> None:
    """A loop whose bounds need one that is now inside it covers their hull, under a condition.
    `split-domains` turns that into bounds of the inner loop."""
    b, nest = Build.before(old[0]), old[0]
    hull, values = Regions(nest, Bounds(), whole=True), dict[SSAValue, SSAValue]()
    is_free, widened = all(map(is_independent, old)), set[Loop]()
    with ExitStack() as stack:
        for loop in new:
            limits, index = [loop.lb, loop.ub], index_of(loop)
            is_pure = all(map(effects.is_pure, slice_of(limits, nest)))
            if is_pure and values.keys() >= indices_in(limits, nest):
                start, stop = copy_needed(limits, nest, b, values)
            else:
                span = hull.span([Affine.of(index)])
                start, stop = span.low(b), b.arith("addi", span.high(b), 1)
                widened.add(loop)
            copy = new_loop(b, start, stop, index.name_hint, independent=is_free)
            values[index] = stack.enter_context(copy)
            if is_free and THREADS in loop.attributes:
                loop_of(values[index]).attributes[THREADS] = loop.attributes[THREADS]
        for loop, inner in zip(old, [*old[1:], None]):
            at, runs = values[index_of(loop)], None
            for test, limit, name in (("sge", loop.lb, "maxsi"), ("slt", loop.ub, "minsi")):
                for side in sides(limit, f"arith.{name}") if loop in widened else ():
                    runs = b.both(runs, b.compare(test, at, values.get(side, side)))
            stack.enter_context(b.when(runs))
            copy_ops((op for op in loop.body.ops if op is not inner), b, values)
    erase(nest)
    outermost = loop_of(values[index_of(new[0])])
    context.stages.adopt(outermost)
    find_independent(outermost)
    simplify(b.block)
