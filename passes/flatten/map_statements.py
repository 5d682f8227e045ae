"""Makes one copy of a function's statements serve every member of a mapped call."""

from collections import Counter
from collections.abc import Iterable, Sequence

from xdsl.ir import Block, Operation, SSAValue

from idea.dialects import ranges, statemachine, stream
from idea.dialects.builder import Build
from idea.dialects.ranges import declaration_of
from idea.dialects.types import element_of, is_stream
from idea.dialects.variables import ancestors, enclosing, has_effects, read_by, written_by
from idea.passes.rewriting import erase, find, replace, reread, splice, statements


def map_statements(body: Block, members: Sequence[SSAValue], seeds: Iterable[SSAValue]) -> None:
    """Put `members` in front of the dimensions of every variable that can differ between them.

    A parameter that is the same for all stays as it is, so that it can size a range. The streams
    inside a loop stay too: the whole loop runs for one member after another.
    """
    mapped, ops = _affected(body, seeds)
    accesses: list[Operation] = []
    for variable in mapped:
        accesses += (use.operation for use in variable.uses)
    indexed = {_widen(variable, members) for variable in mapped} - {None}
    # Inner ops first, so that an outer loop takes their replacements along.
    spaces = [_with_members(op, members) for op in reversed(ops)]
    member_indices = {
        space: space.regions[0].block.args[: len(members)] for space in spaces if space
    }
    for access in dict.fromkeys(accesses):
        if not isinstance(access, ranges.ReadOp | stream.ReadOp | ranges.WriteOp):
            continue
        variable, indices = access.variable, list(access.indices)
        if variable in indexed:
            indices[:0] = next(member_indices[a] for a in ancestors(access) if a in member_indices)
        if isinstance(access, ranges.WriteOp):
            access.operands = [access.value, variable, *indices]
        else:
            replace(access, Build.before(access).insert(reread(access, variable, indices)).results)


def _affected(body: Block, seeds: Iterable[SSAValue]) -> tuple[list[SSAValue], list[Operation]]:
    ops = [op for op in statements(body) if isinstance(op, stream.EquationOp | stream.LoopOp)]
    reads = {op: read_by(op) for op in ops}
    writes: dict[Operation, list[SSAValue]] = {
        op: written_by(op) for op in ops if isinstance(op, stream.EquationOp)
    }
    for loop in (op for op in ops if isinstance(op, stream.LoopOp)):
        reads[loop] += [carry.start for carry in loop.carries]
        writes[loop] = [carry.final for carry in loop.carries]
    definitions = Counter(variable for written in writes.values() for variable in written)
    mapped = dict.fromkeys(seeds)
    for branch in find(body, stream.BranchOp):
        if declaration_of(branch.selector).extents:
            mapped[branch.selector] = None
    machines = find(body, statemachine.MachineOp)
    mapped.update(dict.fromkeys(machine.state for machine in machines))
    affected: dict[Operation, None] = {}
    while True:
        count = len(affected)
        for op in ops:
            selectors = [a.selector for a in ancestors(op) if isinstance(a, stream.BranchOp)]
            chosen = bool(op.members) or any(definitions[v] > 1 for v in writes[op])
            used = [*reads[op], *writes[op], *(selectors if chosen else ())]
            if not op.once or has_effects(op) or any(variable in mapped for variable in used):
                affected[op] = None
                mapped.update(dict.fromkeys(writes[op]))
                if (around := enclosing(op, stream.LoopOp)) is not None:
                    affected[around] = None
                    mapped.update(dict.fromkeys(writes[around]))
        if len(affected) == count:
            return list(mapped), [op for op in ops if op in affected]


def _widen(variable: SSAValue, members: Sequence[SSAValue]) -> SSAValue | None:
    """Gives the variable if it now has the members as dimensions."""
    old = variable.owner
    if not isinstance(old, ranges.Declaration):
        return variable
    if enclosing(old, stream.LoopOp) is None:
        old.operands = [*members, *old.extents]
        return variable
    if not is_stream(variable):
        new = stream.declare(
            old.label.data, old.extents, element_of(variable), stream=True, hidden=True
        )
        replace(old, Build.before(old).insert(new).results)
    return None


def _with_members(op: Operation, members: Sequence[SSAValue]) -> Operation | None:
    """Gives the op's replacement if that now runs for each member."""
    assert isinstance(op, stream.EquationOp | stream.LoopOp)
    if enclosing(op, stream.LoopOp) is not None:
        op.properties.pop("once", None)
        return None
    space, once = [*members, *op.members], op.once is not None
    new: stream.EquationOp | stream.LoopOp
    if isinstance(op, stream.LoopOp):
        new = stream.LoopOp(space, op.guard, once=once)
    else:
        new = stream.EquationOp(
            op.label.data, space, op.tokens, slack=op.slack, anchor=op.anchor, once=once
        )
    block = Build.before(op).insert(new).body.block
    end = op.body.block.last_op
    yielded = splice(op.body.block, Build(block), block.args[len(members) :])
    if isinstance(end, stream.RepeatOp):
        block.add_op(stream.RepeatOp(yielded[0], end.tests_first is not None))
    erase(op)
    return new
