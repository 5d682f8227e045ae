"""Finds strided loads that between them read a whole stretch of memory."""

from collections import defaultdict

from xdsl.ir import Block, Operation, SSAValue

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.passes.analysis import effects
from idea.passes.remarks import legal

_WIDEST_GROUP, _WIDEST_ODD_GROUP = 32, 12


def load_groups(body: Block, lane_index: SSAValue, varying: set[SSAValue]) -> dict[Operation, int]:
    """Each load that belongs to such a group, with how far it is from the group's first."""
    written = effects.stores(body)
    alike: dict[tuple[Block | None, SSAValue, Affine], list[ranges.LoadOp]] = defaultdict(list)
    for op in effects.accesses(body):
        stride = op.address.stride(lane_index)
        regular = varying.intersection(op.terms) == {lane_index}
        steady = written is not None and op.buffer not in written
        splits = 1 < stride <= (_WIDEST_GROUP if stride.bit_count() == 1 else _WIDEST_ODD_GROUP)
        if isinstance(op, ranges.LoadOp) and regular and steady and splits:
            alike[op.parent, op.buffer, op.address - op.address.offset].append(op)
    members: dict[Operation, int] = {}
    for (_, _, form), loads in alike.items():
        stride, offsets = form.stride(lane_index), {load.address.offset for load in loads}
        for load in loads:
            own = load.address.offset
            first = own - (own - min(offsets)) % stride
            if legal(offsets.issuperset(range(first, first + stride)), "loads fill a stretch"):
                members[load] = own - first
    return members
