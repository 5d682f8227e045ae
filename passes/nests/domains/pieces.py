"""Replaces a loop or a collapse by one for each piece of an axis."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from xdsl.dialects import scf
from xdsl.ir import Operation, SSAValue

from idea.dialects import collapse
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, constant_of
from idea.passes.analysis import accumulators
from idea.passes.analysis.accesses import is_inside
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.presburger import sides
from idea.passes.nests.model.loops import (
    Loop,
    greatest,
    index_of,
    substitute,
)
from idea.passes.remarks import fired, legal, remark
from idea.passes.rewriting import erase, replace, splice

NAME = "split-domains"
Piece = tuple[SSAValue | None, SSAValue | None]
"""From one value of the index to before another. None stands for the end of the axis."""
Fold = Callable[[Operation], None]


def cut_loop(loop: Loop, pieces: Sequence[Piece], folds: Sequence[Fold]) -> None:
    fired("a loop is cut")
    remark(loop, NAME, f"'{index_of(loop).name_hint}' is cut where a condition changes")
    b, carried, made = Build.before(loop), list(loop.iter_args), list[Loop]()
    for start, stop in pieces:
        low = loop.lb if start is None else b.arith("maxsi", loop.lb, start)
        high = loop.ub if stop is None else b.arith("minsi", loop.ub, stop)
        copy = b.insert(loop.clone())
        copy.operands = [low, high, loop.step, *carried]
        carried = list(copy.results)
        made.append(copy)
    replace(loop, carried)
    for copy, fold in zip(made, folds):
        fold(_single_step(copy) or copy)


def _single_step(loop: Loop) -> Operation | None:
    """A piece of at most one step, as a condition."""
    bounds = Bounds()
    starts, stops = sides(loop.lb, "arith.maxsi"), sides(loop.ub, "arith.minsi")
    only = (
        s for s in starts for stop in stops if (bounds.form(stop) - bounds.form(s)).constant == 1
    )
    if loop.results or (index := next(only, None)) is None:
        return None
    b, runs = Build.before(loop), None
    for test, limits in (("sge", starts), ("slt", stops)):
        for limit in limits:
            runs = b.both(runs, b.compare(test, index, limit))
    with b.when(runs):
        splice(loop.body.block, b, [index])
        made = b.block.parent_op()
    erase(loop)
    return made


def cut_collapse(
    op: collapse.ReduceOp,
    index: SSAValue,
    pieces: Sequence[Piece],
    folds: Sequence[Fold],
) -> bool:
    """Where its terms must be taken in order, only one piece may have any that count."""
    b, axis = Build.before(op), op.body.block.args.index(index)
    made = []
    for start, stop in pieces:
        low = Affine() if start is None else Affine.of(b.arith("maxsi", start, 0))
        high = op.extents[axis] if stop is None else b.arith("minsi", op.extents[axis], stop)
        length = Bounds().form(high) - Bounds().form(b.index(low))
        count = b.arith(
            "maxsi", b.arith("minsi", b.index(length), max(greatest(length, Bounds()), 0)), 0
        )
        copy = b.insert(op.clone())
        copy.operands[axis], own = count, copy.body.block.args[axis]
        substitute(own, low + own, Build.at_start(copy.body.block))
        # Its results stand in for the piece's, whatever becomes of that.
        made.append((copy, b.insert(scf.YieldOp(*copy.results))))
    for (copy, _), fold in zip(made, folds):
        fold(copy)
        if copy.parent is not None:
            _without_fixed_terms(copy)
    totals = [[*end.operands] for _, end in made]
    for _, end in made:
        erase(end)
    kinds = list(zip(op.operators, op.result_types))
    counting = [
        [piece[n] for piece in totals if not _is_start(piece[n], kind[0])]
        for n, kind in enumerate(kinds)
    ]
    if not legal(
        accumulators.may_reorder(op) or all(len(c) < 2 for c in counting), "terms stay in order"
    ):
        for value in (value for piece in totals for value in piece):
            if isinstance(piece := value.owner, collapse.ReduceOp) and piece.parent is not None:
                erase(piece)
        return False
    fired("a collapse is cut")
    remark(op, NAME, f"the collapse over '{index.name_hint}' is cut where a condition changes")
    results = []
    for (operator, type), parts in zip(kinds, counting):
        total = parts[0] if parts else b.constant(accumulators.start(operator, type), type)
        for part in parts[1:]:
            total = accumulators.merge(b, operator, total, part)
        results.append(total)
    replace(op, results)
    return True


def _is_start(value: SSAValue, operator: collapse.Operator) -> bool:
    return constant_of(value) == accumulators.start(operator, value.type)


def _without_fixed_terms(op: collapse.ReduceOp) -> None:
    """A term that changes nothing needs no loop, nor does one that counts only once."""
    b = Build.before(op)
    for result, operator, term in zip(op.results, op.operators, op.terms):
        if is_inside(term, op) and constant_of(term) is None:
            continue
        start = b.constant(accumulators.start(operator, term.type), term.type)
        if _is_start(term, operator):
            result.replace_all_uses_with(start)
        elif operator in ("max", "min", "umax", "umin", "and", "or"):
            number, has_terms = constant_of(term), None
            for extent in op.extents:
                has_terms = b.both(has_terms, b.compare("sgt", extent, 0))
            once = accumulators.take(
                b, operator, start, term if number is None else b.constant(number, term.type)
            )
            assert has_terms is not None
            result.replace_all_uses_with(b.select(has_terms, once, start))
