"""Alternates an array between two buffers."""

from __future__ import annotations

from xdsl.dialects.builtin import i8
from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges
from idea.dialects.builder import Build
from idea.passes.analysis.dependences import (
    Access,
)
from idea.passes.nests.model.footprints import statement_in
from idea.passes.nests.model.stages import Refused, variable_of
from idea.passes.nests.model.subscripts import (
    accesses_of,
    is_scratch,
    new_buffer,
)
from idea.passes.nests.steps.context import Apply, Context
from idea.passes.nests.steps.updates.copies import Copy
from idea.passes.rewriting import erase, move


def swapping(context: Context, copy: Copy) -> Apply:
    """The next value is made in the buffer that the current one is not in."""
    nest, target, home = copy.nest, copy.target, copy.target.owner
    assert isinstance(home, Operation) and nest.parent is not None
    loop, body = statement_in(home.parent, nest), nest.parent
    if not is_scratch(target) or loop is None or loop is nest:
        raise Refused(f"'{variable_of(target)}' is not scratch that is carried around a loop")
    copy.require_settled_afterwards()
    inside = [access for access in accesses_of(target) if loop.is_ancestor(access)]
    is_read_here = all(op is copy.store or isinstance(op, ranges.LoadOp) for op in inside)
    if not is_read_here or not all(body.is_ancestor(access) for access in inside):
        raise Refused(f"'{variable_of(target)}' is also used elsewhere in the loop")

    def apply() -> None:
        b, source = Build.before(home), copy.source
        assert isinstance(source.owner, Operation) and loop.next_op is not None
        flag = new_buffer(b, b.constant(0, i8), 1, "swapped")
        b.store(b.constant(0, i8), flag, 0)
        old_sources, alloc = accesses_of(source), source.owner
        later = [op for op in accesses_of(target) if _follows(op, loop)]

        def either(b: Build, *, swapped: bool) -> SSAValue:
            test = b.compare("ne" if swapped else "eq", b.load(flag, 0), 0)
            buffer = b.insert(ranges.EitherOp(test, source, target)).result
            buffer.name_hint = target.name_hint
            return buffer

        move([alloc], b)
        b = Build.at_start(body)
        current, following = either(b, swapped=True), either(b, swapped=False)
        for access in (*inside, *old_sources):
            is_new = access in old_sources or _follows(access, nest)
            _use(access, following if is_new else current)
        b = Build.before(nest)
        b.store(b.arith("xori", b.load(flag, 0), 1), flag, 0)
        erase(nest)
        final = either(Build.before(loop.next_op), swapped=True)
        for access in later:
            _use(access, final)

    return apply


def _follows(op: Operation, statement: Operation) -> bool:
    around = statement_in(statement.parent, op)
    return around is not None and statement.is_before_in_block(around)


def _use(access: Access, buffer: SSAValue) -> None:
    access.operands[int(isinstance(access, ranges.StoreOp))] = buffer
