"""Steps that count the same iterations in another way: split, fuse, skew and unroll."""

from xdsl.ir import SSAValue

from idea.dialects import collapse, ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build
from idea.passes.analysis.accesses import is_inside
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.dependences import shared_accesses
from idea.passes.analysis.presburger import sides
from idea.passes.nests.model.footprints import ordered_checks, stays_unwritten
from idea.passes.nests.model.loops import (
    THREADS,
    Loop,
    fixed_size,
    index_of,
    is_independent,
    is_loop,
    loop_of,
    new_loop,
    only_loop_in,
    size_of,
    substitute,
)
from idea.passes.nests.model.stages import Refused
from idea.passes.nests.steps.collapses import write_out
from idea.passes.nests.steps.context import (
    Apply,
    Context,
    find_independent,
    require_new_names,
    start_of,
    tidy,
)
from idea.passes.remarks import legal
from idea.passes.rewriting import copy_ops, erase, move, walk
from idea.passes.simplify import simplify

MOST_UNROLLED = 20_000
"""Ops."""


def split(
    context: Context,
    stage: str,
    axis: str,
    factor: int,
    outer: str,
    inner: str,
    tail: str = "short",
) -> Apply:
    loop = context.stages.loop(stage, axis)
    size, index = fixed_size(loop, Bounds()), index_of(loop)
    if not is_loop(loop):
        raise Refused(f"the loop over '{axis}' carries values from step to step")
    if not 1 <= factor < 2**31:
        raise Refused(f"a tile has from 1 to {2**31 - 1} elements, not {factor}")
    if tail not in ("short", "shifted"):
        raise Refused(f"there is no tail '{tail}'", "choose short or shifted")
    require_new_names(loop, outer, inner, replacing=index)
    is_whole = size is not None and size % factor == 0
    if tail == "shifted" and not is_whole:
        if size is None or size < factor:
            raise Refused(f"'{axis}' may be shorter than one tile")
        accesses = shared_accesses(context.plain_loop(stage, axis))
        stored = {op.buffer for op in accesses if isinstance(op, ranges.StoreOp)}
        is_repeatable = not any(op.buffer in stored for op in accesses if op.results)
        if not legal(is_repeatable and is_independent(loop), "an element can be made twice"):
            raise Refused("an element that is made twice would be made from its own new value")

    def apply() -> None:
        b, start = Build.before(loop), start_of(loop)
        length = Affine.of(loop.ub) - start if size is None else Affine(size)
        tiles = b.arith("divsi", b.index(length + (factor - 1)), factor)
        tiles_if_known = tiles if size is None else -(-size // factor)
        is_free = is_independent(loop) and not ordered_checks(loop)
        with new_loop(b, 0, tiles_if_known, outer, independent=is_free) as tile:
            first, count = Affine.of(tile) * factor, b.constant(factor)
            if tail == "shifted" and size is not None and not is_whole:
                first = Affine.of(b.arith("minsi", b.index(first), size - factor))
            elif not is_whole:
                count = b.arith("minsi", b.index(length - first), count)
            loop.operands[0], loop.operands[1] = b.constant(0), count
            move([loop], b)
        substitute(index, start + first + index, Build.at_start(loop.body.block))
        index.name_hint = inner
        if THREADS in loop.attributes:
            loop_of(tile).attributes[THREADS] = loop.attributes.pop(THREADS)
        find_independent(loop)

    return apply


def fuse(context: Context, stage: str, outer: str, inner: str, axis: str) -> Apply:
    first, second = (context.plain_loop(stage, name) for name in (outer, inner))
    size = fixed_size(second, Bounds())
    if only_loop_in(first) is not second:
        raise Refused(f"the loop over '{inner}' is not all that the loop over '{outer}' holds")
    if not size or any(is_inside(v, first) and Bounds().form(v).strides for v in second.operands):
        raise Refused(f"the size of '{inner}' is not a constant")
    require_new_names(first, axis)
    beside = {op.buffer for op in first.body.ops if isinstance(op, ranges.LoadOp)}
    if not stays_unwritten(beside, [second]):
        raise Refused("a value that is read between these loops changes inside them")

    def apply() -> None:
        b, both = Build.before(first), is_independent(first) and is_independent(second)
        count = (Affine.of(first.ub) - start_of(first)) * size
        with new_loop(b, 0, count, axis, independent=both) as index:
            values = {
                index_of(first): b.index(start_of(first) + b.arith("divsi", index, size)),
                index_of(second): b.index(Bounds().form(second.lb) + b.arith("remsi", index, size)),
            }
            copy_ops((op for op in first.body.ops if op is not second), b, values)
            copy_ops(second.body.ops, b, values)
        erase(first)
        context.stages.adopt(loop_of(index))
        simplify(b.block)

    return apply


def skew(context: Context, stage: str, axis: str, factor: int, outer: str) -> Apply:
    loop, around = (context.plain_loop(stage, name) for name in (axis, outer))
    if around is loop or not around.is_ancestor(loop):
        raise Refused(f"the loop over '{outer}' is not outside the loop over '{axis}'")
    if abs(factor) > 2**16:
        raise Refused(f"a skew is at most {2**16}, not {factor}")

    def apply() -> None:
        b, shift = Build.before(loop), Affine.of(index_of(around)) * factor
        loop.operands[0], loop.operands[1] = b.index(shift + loop.lb), b.index(shift + loop.ub)
        substitute(index_of(loop), shift * -1 + index_of(loop), Build.at_start(loop.body.block))

    return apply


def unroll(context: Context, stage: str, axis: str) -> Apply:
    around, bounds = loop_of(context.stages.axis(stage, axis)), Bounds()
    if isinstance(around, collapse.ReduceOp):
        return write_out(around, MOST_UNROLLED)
    loop = context.plain_loop(stage, axis)
    steps, is_fixed = size_of(loop, bounds), fixed_size(loop, bounds) is not None
    if steps * sum(1 for _ in walk(loop)) > MOST_UNROLLED:
        raise Refused(f"'{axis}' has up to {steps} steps, which is too many", "split it first")

    def apply() -> None:
        b, block = Build.before(loop), loop.parent
        for step in range(steps):
            at, runs = b.index(start_of(loop) + step), None
            for limit in () if is_fixed else sides(loop.ub, "arith.minsi"):
                runs = b.both(runs, b.compare("slt", at, limit))
            values: dict[SSAValue, SSAValue] = {index_of(loop): at}
            with b.when(runs):
                copies = [b.insert(op.clone(values)) for op in list(loop.body.ops)[:-1]]
            # A copy with loops of its own can be scheduled apart from the others.
            for nest in (op for op in copies if step and isinstance(op, Loop)):
                context.stages.rename(nest)
        erase(loop)
        assert block is not None
        context.stages.adopt(block)
        tidy(block)

    return apply
