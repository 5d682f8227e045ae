"""Gives counters a closed form."""

from xdsl.dialects import scf
from xdsl.ir import Block, Operation

from idea.dialects.builder import Build
from idea.passes.analysis.accesses import is_inside
from idea.passes.analysis.linear import single_feedback
from idea.passes.remarks import fired, remark
from idea.passes.rewriting import erase, find, replace, splice


def close_counters(body: Block) -> None:
    """`n = n(-1) + step` is `n0 + (t + 1) * step`, exactly, since integers wrap. The loop is then
    a map, and fuses with its readers."""
    for loop in find(body, scf.ForOp):
        found = single_feedback(loop)
        if found is None or list(found.delays.values()) != [1]:
            continue
        (previous,), update = found.delays, found.store.value.owner
        if not isinstance(update, Operation) or update.name not in ("arith.addi", "arith.subi"):
            continue
        first, step = update.operands
        if update.name == "arith.addi" and step is previous:
            first, step = step, first
        if first is not previous or is_inside(step, loop):
            continue
        fired("a counter gets a closed form")
        remark(loop, "count-loops", "a counter, given a closed form")
        b, (time,) = Build.before(loop), loop.body.block.args
        start = b.load(found.store.buffer, found.store.address.without(time) - 1)
        load = previous.owner
        assert isinstance(load, Operation)
        inner = Build.before(load)
        travelled = inner.arith("muli", inner.resize(time, step.type), step)
        replace(load, [inner.pure(update.name, [start, travelled])])
        with b.map([loop.ub], ["t"]) as indices:
            splice(loop.body.block, b, indices)
        erase(loop)
