"""Steps on the axes of a collapse. Both keep the order of its terms."""

import itertools
import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from xdsl.ir import SSAValue

from idea.dialects import collapse, ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, integer_of
from idea.dialects.syntax import name_hint
from idea.dialects.types import is_real
from idea.passes.analysis import accumulators
from idea.passes.analysis.bounds import Bounds
from idea.passes.nests.model.loops import (
    Loop,
    copy_needed,
    free_values,
    index_of,
    is_independent,
    loop_of,
    loops_around,
    new_loop,
    only_loop_in,
    statements,
)
from idea.passes.nests.model.stages import Refused
from idea.passes.nests.model.subscripts import load_as, new_buffer, store_as
from idea.passes.nests.steps.context import Apply, Context, require_no_ordered_checks
from idea.passes.remarks import legal
from idea.passes.rewriting import copy_ops, replace, walk
from idea.passes.simplify import simplify

_MOST_TOTALS = 2**28


def write_out(op: collapse.ReduceOp, most_ops: int) -> Apply:
    """All of its axes, since writing out one alone would regroup its terms."""
    sizes = [integer_of(extent) for extent in op.extents]
    known = [size for size in sizes if size is not None]
    if len(known) < len(sizes) or math.prod(known) * sum(1 for _ in walk(op)) > most_ops:
        raise Refused("the collapse has too many terms, or a dynamic number of them")

    def apply() -> None:
        b = Build.before(op)
        totals = _starts(b, op)
        for number, point in enumerate(itertools.product(*map(range, known))):
            values: dict[SSAValue, SSAValue] = dict(zip(op.body.block.args, map(b.constant, point)))
            copy_ops(op.body.ops, b, values)
            for n, (operator, term) in enumerate(zip(op.operators, op.terms)):
                # The start changes a real's sign of zero, or its NaN, but never an integer.
                is_plain = not is_real(term.type) and operator not in ("sub", "div", "udiv")
                new = values.get(term, term)
                is_first = number == 0 and is_plain
                totals[n] = new if is_first else accumulators.take(b, operator, totals[n], new)
        replace(op, totals)
        if isinstance(b.block.parent_op(), Loop | collapse.ReduceOp):
            simplify(b.block)

    return apply


def _starts(b: Build, op: collapse.ReduceOp) -> list[SSAValue]:
    return [b.constant(accumulators.start(o, t), t) for o, t in zip(op.operators, op.result_types)]


def free_loops(op: collapse.ReduceOp) -> list[Loop]:
    """The perfect nest of independent loops that has the collapse in its body."""
    found: list[Loop] = []
    for loop in reversed(loops_around(op)):
        is_next = only_loop_in(loop) is found[0] if found else op.parent_op() is loop
        if not (is_next and is_independent(loop)):
            break
        found.insert(0, loop)
    return found


def accumulate(context: Context, stage: str, axis: str, total: str) -> Apply:
    op, bounds = loop_of(context.stages.axis(stage, axis)), Bounds()
    if not isinstance(op, collapse.ReduceOp):
        raise Refused(f"'{stage}' does not collapse '{axis}'")
    if not (loops := free_loops(op)) or op.parent is None:
        raise Refused("the collapse is not directly inside a loop of independent steps")
    if name_hint(total.partition("@")[0]) is None:
        raise Refused(f"'{total}' cannot name a stage", "use letters, then any digits")
    if context.stages.fresh(total) != total:
        raise Refused(f"there is already a stage '{total}'", f"try '{context.stages.fresh(total)}'")
    require_no_ordered_checks(loops[0])
    stored_first = (s for s in statements(op.parent) if s.is_before_in_block(op))
    if not legal(all(isinstance(s, ranges.CheckOp) for s in stored_first), "no store comes first"):
        raise Refused("the collapse comes after a store in its loop")
    ranges_of = [bounds.of(index_of(loop)) for loop in loops]
    if math.prod(high - low + 1 for low, high in ranges_of) > _MOST_TOTALS:
        raise Refused("it has too many totals to keep")

    def place(indices: list[SSAValue]) -> Affine:
        address = Affine()
        for index, (low, high) in zip(indices, ranges_of):
            address = address * (high - low + 1) + index - low
        return address

    @contextmanager
    def copy_of_loops(b: Build) -> Iterator[dict[SSAValue, SSAValue]]:
        values: dict[SSAValue, SSAValue] = {}
        with ExitStack() as stack:
            for loop in loops:
                start, stop = copy_needed([loop.lb, loop.ub], loops[0], b, values)
                copy = new_loop(b, start, stop, index_of(loop).name_hint, independent=True)
                values[index_of(loop)] = stack.enter_context(copy)
            yield values

    def apply() -> None:
        b, indices = Build.before(loops[0]), [*map(index_of, loops)]
        length = math.prod(high - low + 1 for low, high in ranges_of)
        buffers = [new_buffer(b, result, length, total.partition("@")[0]) for result in op.results]
        with copy_of_loops(b) as values:
            at = place([values[index] for index in indices])
            clearing = [store_as(b, *pair, at) for pair in zip(_starts(b, op), buffers)]
        with copy_of_loops(b) as values, ExitStack() as stack:
            at = place([values[index] for index in indices])
            copy_needed(free_values(op), loops[0], b, values)
            for index, extent in zip(op.body.block.args, op.extents):
                steps = new_loop(
                    b, 0, values.get(extent, extent), index.name_hint, independent=False
                )
                values[index] = stack.enter_context(steps)
            copy_ops(op.body.ops, b, values)
            updates = []
            for operator, term, buffer in zip(op.operators, op.terms, buffers):
                value = accumulators.take(
                    b, operator, load_as(b, term.type, buffer, at), values.get(term, term)
                )
                updates.append(store_as(b, value, buffer, at))
        here, kinds = Build.before(op), zip(op.result_types, buffers)
        replace(op, [load_as(here, *kind, place(indices)) for kind in kinds])
        context.stages.add(total, updates)
        context.stages.add(total, clearing)
        simplify(b.block)

    return apply
