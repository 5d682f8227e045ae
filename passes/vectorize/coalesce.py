"""Joins the dimensions of a map that every access treats as one."""

from xdsl.ir import SSAValue

from idea.dialects import ranges
from idea.dialects.builder import Build, integer_of
from idea.passes.remarks import fired, legal
from idea.passes.rewriting import erase, splice


def coalesce(op: ranges.MapOp) -> ranges.MapOp:
    """So that a short last dimension, such as a few channels, does not leave lanes empty.

    `range.map (%t < %n, %c < 5) { load %x[5 * %t + %c] }` becomes `(%c < 5 * %n) { load %x[%c] }`.
    """
    indices = op.body.block.args
    for axis in reversed(range(len(indices) - 1)):
        size = integer_of(op.extents[axis + 1])
        if size is not None and legal(
            _step_together(indices[axis], indices[axis + 1], size), "two indices step together"
        ):
            fired("two dimensions become one")
            return coalesce(_join(op, axis, size))
    return op


def _step_together(outer: SSAValue, inner: SSAValue, size: int) -> bool:
    for user in (use.operation for index in (outer, inner) for use in index.uses):
        if not isinstance(user, ranges.LoadOp | ranges.StoreOp) or user.operands[0] in (
            outer,
            inner,
        ):
            return False
        if user.address.stride(outer) != size * user.address.stride(inner):
            return False
    return True


def _join(op: ranges.MapOp, axis: int, size: int) -> ranges.MapOp:
    b, extents, outer = Build.before(op), list(op.extents), op.body.block.args[axis]
    rows = integer_of(extents[axis])
    extents[axis : axis + 2] = [
        b.arith("muli", extents[axis], size) if rows is None else b.constant(rows * size)
    ]
    for access in [use.operation for use in outer.uses]:
        assert isinstance(access, ranges.LoadOp | ranges.StoreOp)
        access.set_address(access.address.without(outer))
    joined = b.insert(ranges.MapOp(extents))
    indices = joined.body.block.args
    indices[axis].name_hint = ".".join(
        index.name_hint or "d" for index in op.body.block.args[axis : axis + 2]
    )
    splice(op.body.block, Build(joined.body.block), [*indices[: axis + 1], *indices[axis:]])
    erase(op)
    return joined
