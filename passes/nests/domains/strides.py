"""Steps over the terms of a collapse that a remainder rules out."""

from __future__ import annotations

from collections.abc import Iterator

from xdsl.ir import Operation, SSAValue

from idea.dialects import collapse
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, constant_of, integer_of
from idea.dialects.lanes import predicate_of
from idea.passes.analysis import accumulators, effects
from idea.passes.analysis.accesses import is_inside
from idea.passes.analysis.bounds import Bounds
from idea.passes.nests.domains.cuts import SHORTEST
from idea.passes.nests.domains.pieces import NAME
from idea.passes.nests.model.loops import substitute
from idea.passes.remarks import fired, remark


def stride_collapse(op: collapse.ReduceOp) -> bool:
    """`(i + j) % 16 == 3 ? v : 0` becomes a collapse over every 16th `j`. The terms that count keep
    their order, and their condition."""
    choice, bounds = op.terms[0].owner, Bounds()
    if len(op.terms) != 1 or not isinstance(choice, Operation) or choice.name != "arith.select":
        return False
    start = accumulators.start(op.operators[0], op.terms[0].type)
    wanted = [constant_of(side) == start for side in choice.operands[1:]]
    if not any(wanted) or not effects.is_removable(op):
        return False
    for number, divisor, rest in _remainders(choice.operands[0], wanted[1]):
        form = bounds.form(number) - rest
        own = [term for term in form.strides if is_inside(term, op)]
        if divisor < SHORTEST or len(own) != 1 or own[0] not in op.body.block.args:
            continue
        index, b = own[0], Build.before(op)
        if abs(form.stride(index)) != 1 or not bounds.of_form(form).within(-(2**61), 2**61):
            continue
        offset = b.arith("remsi", b.index(form.without(index) * -form.stride(index)), divisor)
        first = b.arith("remui", b.arith("addi", offset, divisor), divisor)
        axis = op.body.block.args.index(index)
        length = Affine.of(op.extents[axis]) - first + (divisor - 1)
        op.operands[axis] = b.arith("divsi", b.arith("maxsi", b.index(length), 0), divisor)
        substitute(index, Affine.of(index) * divisor + first, Build.at_start(op.body.block))
        fired("a collapse takes strides")
        remark(op, NAME, f"the collapse over '{index.name_hint}' takes steps of {divisor}")
        return True
    return False


def _remainders(condition: SSAValue, wanted: bool) -> Iterator[tuple[SSAValue, int, int]]:
    """Each `number % divisor == rest` that holds where a condition has this value."""
    op = condition.owner
    if not isinstance(op, Operation):
        return
    if op.name == ("arith.andi" if wanted else "arith.ori"):
        for operand in op.operands:
            yield from _remainders(operand, wanted)
    elif op.name == "arith.xori" and integer_of(op.operands[1]):
        yield from _remainders(op.operands[0], not wanted)
    elif op.name == "arith.cmpi" and predicate_of(op) == ("eq" if wanted else "ne"):
        left, rest = op.operands[0].owner, integer_of(op.operands[1])
        if isinstance(left, Operation) and left.name == "arith.remsi" and rest is not None:
            yield left.operands[0], integer_of(left.operands[1]) or 0, rest
