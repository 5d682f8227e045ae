"""Makes and copies only the elements of an array that change."""

from __future__ import annotations

from collections.abc import Iterator

from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build
from idea.dialects.variables import ancestors
from idea.passes.analysis import effects
from idea.passes.analysis.bounds import Bounds
from idea.passes.nests.model.footprints import Footprint, between
from idea.passes.nests.model.loops import (
    copy_needed,
    indices_in,
    is_loop,
    slice_of,
)
from idea.passes.nests.model.stages import Refused, variable_of
from idea.passes.nests.model.subscripts import (
    all_subscripts,
    dimensions,
    loads_of,
    stores_of,
)
from idea.passes.nests.steps.context import Apply, Context
from idea.passes.nests.steps.updates.copies import Copy
from idea.passes.rewriting import replace


def changes(context: Context, copy: Copy) -> Apply:
    """Both nests leave alone the elements that keep their value, and `split-domains` skips them."""
    writer, (store, *others) = copy.users[0], stores_of(copy.source)
    found = dimensions(store, writer, Bounds())
    shapes = [[d[:2] for d in each] for each in (found[1] if found else [], copy.dimensions)]
    is_alike = found is not None and found[0] == Affine() and shapes[0] == shapes[1]
    loads = loads_of(copy.source)
    if others or not is_alike or any(writer.is_ancestor(load) for load in loads):
        raise Refused(
            f"the new value of '{variable_of(copy.target)}' is not made by one plain store"
        )
    copy.require_settled_afterwards()
    assert found is not None
    if any(d.reversed for d in (*found[1], *copy.dimensions)) or not all(
        is_loop(op) for op in ancestors(store) if writer.is_ancestor(op)
    ):
        raise Refused("the new value is not made by a plain nest")
    selects = list(_selects(copy, store.value, store))
    tests = [select.operands[0] for select in selects]
    is_static = all(map(effects.is_pure, slice_of(tests, writer)))
    if not selects or not is_static or not indices_in(tests, writer) <= {d.term for d in found[1]}:
        raise Refused("no static condition says which elements keep their value")
    if copy.target in Footprint([writer, *between(writer, copy.nest)]).written:
        raise Refused(f"'{variable_of(copy.target)}' changes before the copy")

    def chosen(
        b: Build, value: SSAValue, new: SSAValue, old: SSAValue, at: dict[SSAValue, SSAValue]
    ) -> SSAValue:
        if (op := value.owner) not in selects:
            return old if copy.is_unchanged(value, store) else new
        assert isinstance(op, Operation)
        (test,) = copy_needed(op.operands[:1], writer, b, at)
        return b.select(test, *(chosen(b, side, new, old, at) for side in op.operands[1:]))

    def apply() -> None:
        # Whatever reads the new value takes a kept element from the old one.
        strides, bounds = [d.stride for d in found[1]], Bounds()
        for load in loads:
            b = Build.before(load)
            indices = map(b.index, all_subscripts(b, load.address, strides, bounds))
            at = dict(zip((d.term for d in found[1]), indices))
            new, old = (b.load(buffer, load.address) for buffer in (copy.source, copy.target))
            replace(load, [chosen(b, store.value, new, old, at)])
        b = Build.before(store)
        store.operands[0] = _with_kept(
            b, copy, store, store.value, b.load(copy.source, store.address)
        )

    return apply


def _selects(copy: Copy, value: SSAValue, store: ranges.StoreOp) -> Iterator[Operation]:
    op = value.owner
    if isinstance(op, Operation) and op.name == "arith.select" and copy.keeps_some(value, store):
        yield op
        for side in op.operands[1:]:
            yield from _selects(copy, side, store)


def _with_kept(
    b: Build, copy: Copy, store: ranges.StoreOp, value: SSAValue, kept: SSAValue
) -> SSAValue:
    op = value.owner
    if not copy.keeps_some(value, store):
        return value
    if not isinstance(op, Operation) or op.name != "arith.select":
        return kept
    return b.select(op.operands[0], *(_with_kept(b, copy, store, v, kept) for v in op.operands[1:]))
