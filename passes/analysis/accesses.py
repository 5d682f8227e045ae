"""Which elements of a buffer a load or a store can touch."""

from xdsl.dialects import memref, scf
from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import integer_of
from idea.passes.analysis.bounds import Bounds, Interval

_MOST_CHANNELS = 4


def is_inside(value: SSAValue, op: Operation) -> bool:
    return op.is_ancestor(value.owner)


def split(
    access: ranges.BufferAccess, within: Operation, bounds: Bounds, keep: SSAValue | None = None
) -> tuple[Affine, Interval]:
    """An address as the part that is fixed while an op runs, and the interval of the rest.

    `keep` counts as fixed.
    """
    address = access.address
    fixed = {t: s for t, s in address.strides.items() if t is keep or not is_inside(t, within)}
    return Affine(0, fixed), bounds.of_form(address - Affine(0, fixed))


def is_time_loop(op: Operation) -> bool:
    """Whether this is a loop that takes one step after another from 0."""
    return isinstance(op, scf.ForOp) and integer_of(op.lb) == 0 and integer_of(op.step) == 1


def kept_flag(loop: Operation) -> SSAValue | None:
    """If the loop packs elements, counting those that it keeps: the truth value that it counts."""
    if not isinstance(loop, scf.ForOp) or not is_time_loop(loop) or len(loop.results) != 1:
        return None
    count, end = loop.body.block.args[1], loop.body.block.last_op
    addition = end.operands[0].owner if end else None
    if not isinstance(addition, Operation) or addition.name != "arith.addi":
        return None
    for user in (use.operation for use in count.uses):
        packs = isinstance(user, ranges.StoreOp) and user.parent is loop.body.block
        if user is not addition and not (packs and user.address.stride(count) == 1):
            return None
    flag = addition.operands[1]
    while isinstance(cast := flag.owner, Operation) and cast.name in (
        "arith.index_cast",
        "arith.extui",
    ):
        flag = cast.operands[0]
    return (
        flag
        if addition.operands[0] is count and Bounds().of(flag) == (0, 1) and str(flag.type) == "i1"
        else None
    )


def column_axis(op: ranges.MapOp) -> int:
    """The dimension that runs along a row: the last, unless that is a pixel's few channels."""
    last = len(op.extents) - 1
    channels, columns = (integer_of(op.extents[axis]) or 0 for axis in (last, last - 1))
    return last - 1 if 0 < channels <= _MOST_CHANNELS < columns else last


def names_for(buffer: SSAValue) -> set[SSAValue]:
    """The buffers that this one may be."""
    op = buffer.owner
    return names_for(op.yes) | names_for(op.no) if isinstance(op, ranges.EitherOp) else {buffer}


def is_hidden(buffer: SSAValue) -> bool:
    """Whether it is safe from a call that is not given it. A global is not."""
    return all(isinstance(n.owner, memref.AllocOp | ranges.SlotOp) for n in names_for(buffer))
