"""How many tokens an equation consumes, found by trying every value of its ranges."""

import itertools
from collections.abc import Iterator
from contextlib import suppress

from xdsl.dialects import scf
from xdsl.ir import BlockArgument, Operation, SSAValue

from idea.backends.interpreter.bodies import Frame, step_of
from idea.backends.interpreter.nodes import Equation, Firing
from idea.backends.interpreter.variables import Variable
from idea.base.diagnostics import RunError
from idea.dialects import stream


def consumption(node: Equation) -> dict[Variable, int]:
    consumed: dict[Variable, int] = {}
    for op in node.op.walk():
        if isinstance(op, stream.WindowOp):
            count = op.consumes.value.data
        elif isinstance(op, stream.ReadOp):
            count = max([0, *(_times(node, op.time) if op.time else ())]) + 1
        else:
            continue
        variable = node.scope.variable(op.variable)
        consumed[variable] = max(count, consumed.get(variable, 1))
    return consumed


def _times(node: Equation, time: SSAValue) -> Iterator[int]:
    """Every value of a time index; none if it depends on data, for then it is not positive."""
    ops, indices = _slice(node.op, time)
    if any(isinstance(op, stream.ReadOp) for op in ops):
        return
    frame, steps = Frame(Firing(node, (0, 0), ())), [step_of(op) for op in ops]
    for values in itertools.product(*(range(_greatest_extent(node, index)) for index in indices)):
        frame.update(zip(indices, values))
        # An error here is raised when the equation fires.
        with suppress(RunError):
            for step in steps:
                step(frame)
            yield frame[time]


def _slice(equation: Operation, value: SSAValue) -> tuple[list[Operation], list[BlockArgument]]:
    """The ops of the equation that a value comes from, in order, and its ranges."""
    needed: set[Operation] = set()
    indices: dict[BlockArgument, None] = {}
    pending = [value]
    while pending:
        source = pending.pop()
        if not equation.is_ancestor(source.owner):
            continue
        if isinstance(source, BlockArgument):
            if not isinstance(source.block.parent_op(), scf.ForOp):
                indices[source] = None
        elif isinstance(op := source.owner, Operation) and op not in needed:
            needed.add(op)
            pending += [operand for inner in op.walk() for operand in inner.operands]
    in_order = [op for op in equation.walk() if op in needed and op.parent_op() not in needed]
    return in_order, list(indices)


def _greatest_extent(node: Equation, index: BlockArgument) -> int:
    space = index.block.parent_op()
    assert space is not None
    extent = space.operands[index.index]
    while isinstance(op := extent.owner, Operation) and node.op.is_ancestor(op):
        if op.name != "arith.minsi":
            frame = Frame(Firing(node, (0, 0), ()))
            for source in _slice(node.op, extent)[0]:
                step_of(source)(frame)
            return int(frame[extent])
        # A dynamic range ends in a clamp to its limit.
        extent = op.operands[1]
    return int(node.scope.value(extent))
