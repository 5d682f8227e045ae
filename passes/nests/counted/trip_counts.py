"""Recognises a loop whose counter moves by a fixed step towards a fixed limit."""

from typing import NamedTuple

from xdsl.dialects import scf
from xdsl.ir import BlockArgument, Operation, SSAValue

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Values, integer_of
from idea.dialects.lanes import predicate_of
from idea.dialects.types import INDEX
from idea.passes.analysis import effects
from idea.passes.analysis.accesses import is_inside
from idea.passes.analysis.bounds import Bounds, whole_range
from idea.passes.remarks import fired, legal, remark
from idea.passes.rewriting import copy_ops, replace, splice

_MIRRORED = {"lt": "gt", "le": "ge", "gt": "lt", "ge": "le"}


def step_of(value: SSAValue, following: SSAValue) -> int | None:
    """What is added to a value, if it is a constant."""
    op = following.owner
    if not isinstance(op, Operation) or op.name not in ("arith.addi", "arith.subi"):
        return None
    first, second = op.operands
    if op.name == "arith.addi" and second is value:
        first, second = second, first
    step = integer_of(second) if first is value else None
    return step if step is None or op.name == "arith.addi" else -step


class _Counter(NamedTuple):
    value: BlockArgument
    step: int
    limit: SSAValue
    reaches_it: bool


def _body_of(loop: scf.WhileOp) -> scf.IfOp | None:
    """In a loop that tests first, and does nothing at all in its last round."""
    block, after = loop.before_region.block, loop.after_region.block
    end = block.last_op
    assert end is not None and after.last_op is not None
    branches = [op for op in block.ops if isinstance(op, scf.IfOp)]
    if len(branches) != 1 or after.first_op is not after.last_op:
        return None
    (branch,), again = branches, end.operands[0].owner
    otherwise = branch.false_region.first_block
    rest = (op for op in block.ops if op is not branch and op is not end)
    is_quiet = all(effects.is_pure(op) or isinstance(op, ranges.ProceedOp) for op in rest)
    is_guarded = (
        isinstance(again, Operation)
        and again.name == "arith.andi"
        and again.operands[0] is branch.cond
        and isinstance(again.operands[1].owner, ranges.ProceedOp)
    )
    passes_on = (
        otherwise is not None
        and otherwise.first_op is not None
        and isinstance(otherwise.first_op, scf.YieldOp)
        and sorted(zip(map(id, branch.results), map(id, otherwise.first_op.operands)))
        == sorted(zip(map(id, end.operands[1:]), map(id, block.args)))
        and list(after.last_op.operands) == list(after.args)
    )
    return branch if is_quiet and is_guarded and passes_on else None


def _counter(
    loop: scf.WhileOp, branch: scf.IfOp, updates: Values, bounds: Bounds
) -> _Counter | None:
    test, block = branch.cond.owner, loop.before_region.block
    if not isinstance(test, Operation) or test.name != "arith.cmpi":
        return None
    (value, limit), relation = test.operands, predicate_of(test)
    if not is_inside(value, loop):
        value, limit, relation = limit, value, relation[0] + _MIRRORED.get(relation[1:], "")
    if not isinstance(value, BlockArgument) or value.block is not block or is_inside(limit, loop):
        return None
    step, start = step_of(value, updates[value.index]), loop.operands[value.index]
    if not step or relation[1:] not in (("lt", "le") if step > 0 else ("gt", "ge")):
        return None
    reaches_it, (low, high) = relation.endswith("e"), whole_range(value.type)
    if relation.startswith("u"):
        low = 0
    ends = bounds.of(limit)
    past = [end + step - (0 if reaches_it else 1 if step > 0 else -1) for end in ends]
    stays = low <= past[0] if step < 0 else past[1] <= high
    is_narrow = all(bounds.of(v).within(max(low, -(2**61)), 2**61) for v in (start, limit))
    if not legal(stays and is_narrow, "a counter cannot wrap"):
        return None
    return _Counter(value, step, limit, reaches_it)


def count_steps(loop: scf.WhileOp) -> scf.ForOp | None:
    if (branch := _body_of(loop)) is None:
        return None
    block, body, bounds = loop.before_region.block, branch.true_region.block, Bounds()
    assert block.last_op is not None and body.last_op is not None
    yielded = dict(zip(branch.results, body.last_op.operands))
    updates = [yielded[result] for result in block.last_op.operands[1:]]  # type: ignore[index]
    if (counter := _counter(loop, branch, updates, bounds)) is None:
        return None
    fired("a loop is counted")
    remark(loop, "count-loops", f"counted by '{counter.value.name_hint}'")
    b, (value, step, limit, reaches_it) = Build.before(loop), counter
    start, end = (bounds.form(b.resize(v, INDEX)) for v in (loop.operands[value.index], limit))
    length = ((end - start) * (1 if step > 0 else -1)) + int(reaches_it)
    count = b.arith("maxsi", b.arith("divsi", b.index(length + (abs(step) - 1)), abs(step)), 0)
    first = start if step == 1 else Affine()

    def one_step(index: SSAValue, carried: Values) -> Values:
        index.name_hint = value.name_hint
        own = list(carried)
        own.insert(
            value.index, b.resize(b.index((Affine.of(index) - first) * step + start), value.type)
        )
        for old, new in zip(block.args, own):
            old.replace_all_uses_with(new)
        values: dict[SSAValue, SSAValue] = {}
        earlier = (op for op in block.ops if op.is_before_in_block(branch) and effects.is_pure(op))
        copy_ops(earlier, b, values)
        for original, copy in values.items():
            original.replace_uses_with_if(copy, lambda use: body.is_ancestor(use.operation))
        following = dict(zip(branch.results, splice(body, b)))
        assert block.last_op is not None
        results = [following[result] for result in block.last_op.operands[1:]]  # type: ignore[index]
        return results[: value.index] + results[value.index + 1 :]

    initial = [v for number, v in enumerate(loop.operands) if number != value.index]
    stop = end + int(reaches_it) if step == 1 else Affine.of(count)
    finals = list(b.fold_loop(first, stop, 1, initial, one_step))
    counted = loop.prev_op
    finals.insert(value.index, b.resize(b.index(start + Affine.of(count) * step), value.type))
    replace(loop, finals)
    assert isinstance(counted, scf.ForOp)
    return counted
