"""Joins the equations of one variable into one, in which each runs under its mask."""

from collections.abc import Sequence

from xdsl.ir import Block, SSAValue

from idea.dialects import ranges, stream
from idea.dialects.builder import Build, Values
from idea.dialects.variables import size_of
from idea.passes.analysis.network import Node
from idea.passes.flatten.lower_branches.masks import Mask, holds
from idea.passes.rewriting import erase, find, move, splice


def merge(nodes: Sequence[Node], masks: Sequence[Mask], b: Build) -> None:
    """Where no mask holds, the variable's token is left as any value at all."""
    equations = [node.op for node in nodes if isinstance(node.op, stream.EquationOp)]
    b.location = equations[0].location
    merged = b.insert(stream.EquationOp(equations[0].label.data, once=nodes[0].once))
    with b.inside(merged.body.block):
        for equation in equations:
            move(find(equation, stream.WindowOp), b)
        if _are_cheap_and_alike(nodes):
            with b.map(nodes[0].members) as member:
                _select(b, equations, masks, member)
        else:
            for equation, mask in zip(equations, masks):
                with b.map(equation.members) as member, b.when(holds(b, mask, member)):
                    _splice(b, equation, member)
    for equation in equations:
        erase(equation)


def _splice(b: Build, equation: stream.EquationOp, member: Values) -> None:
    phase = [b.constant(0)] if equation.tokens else []
    splice(equation.body.block, b, [*member, *phase])


def _are_cheap_and_alike(nodes: Sequence[Node]) -> bool:
    """Whether each is one scalar expression for each member of the same space."""
    space = list(map(size_of, nodes[0].members))
    for node in nodes:
        body = node.op.regions[0].block
        writes = find(body, ranges.WriteOp)
        if any(op.regions for op in body.ops) or node.has_effects or len(writes) != 1:
            return False
        if list(map(size_of, node.members)) != space or list(writes[0].indices) != list(
            node.member_indices
        ):
            return False
    return True


def _select(
    b: Build, equations: Sequence[stream.EquationOp], masks: Sequence[Mask], member: Values
) -> None:
    """Compute every side and choose, which costs less than branching and vectorises."""
    value: SSAValue | None = None
    for equation, mask in zip(equations, masks):
        taken, body = holds(b, mask, member), equation.body.block
        _guard_checks(body, taken)
        (write,) = find(body, ranges.WriteOp)
        _splice(b, equation, member)
        if value is None and member and taken is not None:
            # Any value would do. This shows that the arm's reads count only where it is taken.
            value = b.zero(write.value.type)
        value = (
            write.value if value is None or taken is None else b.select(taken, write.value, value)
        )
        variable = write.variable
        erase(write)
    assert value is not None
    b.write(value, variable, member)


def _guard_checks(body: Block, taken: SSAValue | None) -> None:
    for check in find(body, ranges.CheckOp) if taken is not None else ():
        assert taken is not None
        b = Build.before(check)
        check.operands[0] = b.arith("ori", b.negate(taken), check.ok)
