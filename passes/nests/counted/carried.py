"""Removes the values that a counted loop carries without need, so that its steps come apart."""

from collections.abc import Mapping

from xdsl.dialects import scf
from xdsl.ir import Operation, SSAValue

from idea.dialects import collapse
from idea.dialects.builder import Build
from idea.dialects.types import is_real
from idea.passes.analysis import accumulators, effects
from idea.passes.analysis.accesses import is_inside
from idea.passes.nests.counted.scalars import rebuilt
from idea.passes.nests.model.loops import index_of, is_plain
from idea.passes.remarks import fired, legal, remark
from idea.passes.rewriting import copy_ops, replace, splice
from idea.passes.simplify import simplify

_OPERATORS = {
    **{"addi": "add", "addf": "add", "muli": "mul", "andi": "and", "ori": "or", "xori": "xor"},
    **{"maxsi": "max", "minsi": "min", "maxui": "umax", "minui": "umin"},
}


def untie_carried(loop: scf.ForOp, *, may_reorder: bool) -> None:
    simplify(loop.body.block)
    loop = _without(loop, _closed_forms(loop))
    if not loop.results or not is_plain(loop):
        return
    if all(value.first_use is None for value in loop.body.block.args[1:]):
        _peel_last_step(loop)
    elif all(effects.is_removable(op) for op in list(loop.body.ops)[:-1]):
        _as_collapse(loop, may_reorder)


def _updates(loop: scf.ForOp) -> list[tuple[SSAValue, SSAValue]]:
    """Each carried value, and what it is in the next step."""
    end = loop.body.block.last_op
    assert end is not None
    return list(zip(loop.body.block.args[1:], end.operands))


def _closed_forms(loop: scf.ForOp) -> dict[int, SSAValue]:
    """Rewrite the uses of each value that never changes or that grows by a fixed amount. Gives
    their final values, and a stand-in for those that nothing uses."""
    finals = {}
    for number, (value, following) in enumerate(_updates(loop)):
        op, start = following.owner, loop.iter_args[number]
        is_sum = isinstance(op, Operation) and op.name in ("arith.addi", "arith.subi")
        if following is value or (
            value.first_use is None and loop.results[number].first_use is None
        ):
            value.replace_all_uses_with(start)
            finals[number] = start
        elif (
            is_sum
            and isinstance(op, Operation)
            and op.operands[0] is value
            and not is_inside(op.operands[1], loop)
        ):
            fired("an induction variable gets a closed form")

            def after(
                b: Build, stop: SSAValue, op: Operation = op, start: SSAValue = start
            ) -> SSAValue:
                steps = b.resize(b.arith("maxsi", b.arith("subi", stop, loop.lb), 0), start.type)
                return b.pure(op.name, [start, b.arith("muli", steps, op.operands[1])])

            finals[number] = after(Build.before(loop), loop.ub)
            value.replace_all_uses_with(after(Build.at_start(loop.body.block), index_of(loop)))
    return finals


def _without(loop: scf.ForOp, finals: Mapping[int, SSAValue]) -> scf.ForOp:
    if not finals:
        return loop
    block, kept = loop.body.block, [n for n in range(len(loop.results)) if n not in finals]
    assert block.last_op is not None
    block.last_op.operands = [block.last_op.operands[number] for number in kept]
    for number in sorted(finals, reverse=True):
        block.erase_arg(block.args[number + 1])
    initial = [loop.iter_args[number] for number in kept]
    new = rebuilt(loop, [*loop.operands[:3], *initial], initial, [loop.detach_region(0)])
    results = {**dict(zip(kept, new.results)), **finals}
    replace(loop, [results[number] for number in range(len(results))])
    assert isinstance(new, scf.ForOp)
    simplify(block)
    return new


def _peel_last_step(loop: scf.ForOp) -> None:
    """Only the last step's values outlive the loop."""
    fired("the last step is peeled")
    b, block = Build.before(loop), loop.body.block
    last = b.arith("subi", loop.ub, 1)
    with b.loop(loop.lb, last) as index:
        index.name_hint = index_of(loop).name_hint
        copy_ops(block.ops, b, {index_of(loop): index})
    runs = b.compare("sge", last, loop.lb)
    replace(
        loop,
        b.choose(runs, lambda: splice(block, b, [last, *loop.iter_args]), lambda: loop.iter_args),
    )


def _as_collapse(loop: scf.ForOp, may_reorder: bool) -> None:
    operators, terms = list[collapse.Operator](), list[SSAValue]()
    for value, following in _updates(loop):
        op = following.owner
        name = op.name.removeprefix("arith.") if isinstance(op, Operation) else ""
        if not isinstance(op, Operation) or name not in _OPERATORS or value not in op.operands:
            return
        is_free = value.has_one_use() and following.has_one_use()
        if not legal(
            is_free and (may_reorder or not is_real(value.type)), "a sum can be regrouped"
        ):
            return
        operators.append(collapse.Operator(_OPERATORS[name]))
        terms.append(op.operands[op.operands[0] is value])
    fired("a loop is a collapse")
    remark(loop, "count-loops", "its only work is a collapse")
    b, block = Build.before(loop), loop.body.block
    count = b.arith("maxsi", b.arith("subi", loop.ub, loop.lb), 0)
    total = b.insert(collapse.ReduceOp(operators, [count], loop.result_types))
    with b.inside(total.body.block) as (index,):
        index.name_hint = index_of(loop).name_hint
        values = {index_of(loop): b.arith("addi", index, loop.lb)}
        joins = {following.owner for _, following in _updates(loop)}
        copy_ops((op for op in block.ops if op not in joins), b, values)
        b.insert(collapse.YieldOp([values.get(term, term) for term in terms]))
    parts = zip(operators, loop.iter_args, total.results)
    replace(loop, [accumulators.merge(b, *part) for part in parts])
