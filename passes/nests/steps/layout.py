"""Steps that choose where elements lie in memory."""

import math
from collections.abc import Sequence

from xdsl.dialects import scf
from xdsl.ir import SSAValue

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, integer_of
from idea.dialects.variables import ancestors
from idea.passes.analysis import effects
from idea.passes.analysis.bounds import Bounds, extent_of
from idea.passes.nests.model.footprints import stays_unwritten
from idea.passes.nests.model.loops import (
    Loop,
    copy_needed,
    index_of,
    indices_in,
    loop_of,
    loops_around,
    new_nest,
    slice_of,
)
from idea.passes.nests.model.stages import Refused, variable_of
from idea.passes.nests.model.subscripts import (
    accesses_of,
    all_subscripts,
    dimensions,
    is_scratch,
    length_of,
    new_buffer,
)
from idea.passes.nests.steps.context import Apply, Context
from idea.passes.remarks import legal
from idea.passes.rewriting import find, replace
from idea.passes.simplify import simplify

_MOST_PACKED = 2**26


def storage_order(context: Context, stage: str, axes: Sequence[str]) -> Apply:
    store, bounds = context.stages.stores(stage)[0], Bounds()
    indices, buffer = [context.stages.axis(stage, axis) for axis in axes], store.buffer
    if not is_scratch(buffer):
        raise Refused(f"'{stage}' is an output, or has history, so its layout is fixed")
    found = dimensions(store, loops_around(store)[0], bounds) if loops_around(store) else None
    if found is None or math.prod(d.size for d in found[1]) != length_of(buffer):
        raise Refused(f"the subscripts of '{stage}' are not its axes", "order its storage first")
    old = found[1]
    by_index = {d.term: d for d in old}
    if len(set(indices)) < len(indices) or not by_index.keys() >= set(indices):
        raise Refused(f"each axis must be a different dimension of '{stage}'")
    wanted = iter(indices)
    new = [by_index[next(wanted)] if d.term in indices else d for d in old]

    def apply() -> None:
        for access in accesses_of(buffer):
            strides, address = [d.stride for d in old], Affine()
            at = dict(
                zip(old, all_subscripts(Build.before(access), access.address, strides, bounds))
            )
            for dimension in new:
                address = address * dimension.size + at[dimension]
            access.set_address(address)

    return apply


def pack(context: Context, stage: str, array: str, axis: str, axes: Sequence[str]) -> Apply:
    host, bounds = context.plain_loop(stage, axis), Bounds()
    indices = [context.stages.axis(stage, name) for name in axes]
    extents = [_extent(index, host) for index in indices]
    sizes = [bounds.of(index).high + 1 for index in indices]
    if len(set(indices)) < len(indices) or math.prod(sizes) > _MOST_PACKED:
        raise Refused("an axis is named twice, or the copy would be too large")
    loads = [
        load
        for load in find(host, ranges.LoadOp)
        if variable_of(load.buffer) == array and is_packable(load, host, indices)
    ]
    if not loads:
        raise Refused(f"'{stage}' has no read of '{array}' that moves with just these axes")
    needed = [op for load in loads for op in slice_of(load.results, host)]
    inputs = {access.buffer for op in needed for access in effects.accesses(op)}
    if not legal(stays_unwritten(inputs, [host]), "what is packed stays"):
        raise Refused(f"'{array}' changes inside the loop over '{axis}'")

    def place(at: Sequence[SSAValue]) -> Affine:
        address = Affine()
        for index, size in zip(at, sizes):
            address = address * size + index
        return address

    def apply() -> None:
        b, values = Build.at_start(host.body.block), dict[SSAValue, SSAValue]()
        buffers = [
            new_buffer(b, load.result, math.prod(sizes), f"{array}.packed") for load in loads
        ]
        with new_nest(b, copy_needed(extents, host, b, values), axes) as at:
            values.update(zip(indices, at))
            copies = copy_needed([load.result for load in loads], host, b, values)
            stores = [b.insert(ranges.StoreOp(*pair, place(at))) for pair in zip(copies, buffers)]
        for load, buffer in zip(loads, buffers):
            replace(load, [Build.before(load).load(buffer, place(indices))])
        context.stages.add(f"{array}.packed", stores)
        simplify(host.body.block)

    return apply


def is_packable(load: ranges.LoadOp, host: Loop, indices: Sequence[SSAValue]) -> bool:
    """Whether it runs for all values of these indices, and moves with them and with no others."""
    around = [op for op in ancestors(load) if host.is_ancestor(op)]
    moving = indices_in(load.operands, host) - {index_of(host)}
    is_inside_all = all(loop_of(index) in around for index in indices)
    is_sure = not any(isinstance(op, scf.IfOp) for op in around)
    return moving == set(indices) and is_inside_all and is_sure


def _extent(index: SSAValue, host: Loop) -> SSAValue:
    around = loop_of(index)
    extent = extent_of(index) or around.operands[1]
    starts_at_0 = not isinstance(around, Loop) or integer_of(around.lb) == 0
    is_fixed = indices_in([extent], host) <= {index_of(host)}
    if around is host or not (host.is_ancestor(around) and starts_at_0 and is_fixed):
        raise Refused(f"'{index.name_hint}' is not a rectangular axis inside that loop")
    return extent
