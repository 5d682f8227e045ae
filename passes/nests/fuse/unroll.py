"""Writes out collapses of a few terms."""

import itertools
import math

from xdsl.ir import Block, SSAValue

from idea.dialects import collapse
from idea.dialects.builder import Build, integer_of
from idea.dialects.types import is_real
from idea.passes.analysis import accumulators
from idea.passes.rewriting import copy_ops, find, replace

_MOST_TERMS, _MOST_OPS = 9, 160


def unroll_short(body: Block) -> None:
    """Their loads then have constant offsets, which the other passes see through."""
    for op in reversed(find(body, collapse.ReduceOp)):
        sizes, ops = [integer_of(extent) or _MOST_OPS for extent in op.extents], list(op.body.ops)
        terms = math.prod(sizes)
        if terms > _MOST_TERMS or terms * len(ops) > _MOST_OPS or any(o.regions for o in ops):
            continue
        b = Build.before(op)
        totals = [
            b.constant(accumulators.start(o, t), t) for o, t in zip(op.operators, op.result_types)
        ]
        for number, point in enumerate(itertools.product(*map(range, sizes))):
            values: dict[SSAValue, SSAValue] = dict(zip(op.body.block.args, map(b.constant, point)))
            copy_ops(ops, b, values)
            for n, (operator, term) in enumerate(zip(op.operators, op.terms)):
                # The start changes a real's sign of zero, or its NaN, but never an integer.
                plain = (
                    number == 0
                    and not is_real(term.type)
                    and operator not in ("sub", "div", "udiv")
                )
                new = values.get(term, term)
                totals[n] = new if plain else accumulators.take(b, operator, totals[n], new)
        replace(op, totals)
