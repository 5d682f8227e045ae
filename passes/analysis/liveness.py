"""Which statements an output or an effect needs."""

from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges, stream
from idea.dialects.variables import ancestors, has_effects, read_by, written_by
from idea.passes.rewriting import find, statements


def live_statements(program: stream.ProgramOp) -> set[Operation]:
    """Equations, carries, thinnings and fills, with the branches and loops around them."""
    definers: dict[SSAValue, list[Operation]] = {}
    pending: list[Operation] = [*program.inputs, *program.outputs]
    for op in statements(program.body.block):
        defined: list[SSAValue] = []
        if isinstance(op, stream.EquationOp):
            defined = written_by(op)
            # One that writes nothing is there for its checks.
            if not defined or has_effects(op):
                pending.append(op)
        elif isinstance(op, stream.CarryOp):
            defined = [op.current, op.final]
        elif isinstance(op, stream.ThinOp):
            defined = list(op.targets)
        elif isinstance(op, ranges.FillOp):
            defined = [op.array]
        for variable in defined:
            definers.setdefault(variable, []).append(op)
    live: set[Operation] = set()
    while pending:
        op = pending.pop()
        if op in live:
            continue
        live.add(op)
        needed = list(op.operands)
        if isinstance(op, stream.EquationOp):
            needed = read_by(op)
        elif isinstance(op, stream.LoopOp):
            needed.append(op.condition)
        elif isinstance(op, stream.BranchOp):
            needed = [v for v in (op.selector, op.reset) if v is not None]
        pending += (definer for variable in needed for definer in definers.pop(variable, ()))
        pending += (a for a in ancestors(op) if isinstance(a, stream.BranchOp | stream.LoopOp))
    return live


def is_endless(program: stream.ProgramOp) -> bool:
    """Whether something fires for as long as it is asked to."""
    outermost = (op for op in live_statements(program) if op.parent_op() is program)
    firing = (
        op for op in outermost if isinstance(op, stream.EquationOp | stream.LoopOp) and not op.once
    )
    return any(firing) and not find(program, stream.FinishOp)
