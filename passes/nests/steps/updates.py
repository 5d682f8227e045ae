"""Removes the copy by which an array takes its next value."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from xdsl.dialects import memref
from xdsl.dialects.builtin import i8
from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build
from idea.dialects.variables import ancestors
from idea.passes.analysis import effects
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.dependences import (
    EARLIER,
    LATER,
    SAME,
    Access,
    Conflict,
    Dependences,
    Gap,
)
from idea.passes.analysis.presburger import Run, Set
from idea.passes.nests.model.footprints import Footprint, between, can_sink, statement_in
from idea.passes.nests.model.loops import (
    Loop,
    band,
    copy_needed,
    fixed_size,
    index_of,
    indices_in,
    is_independent,
    is_loop,
    is_plain,
    loops_around,
    slice_of,
    statements,
)
from idea.passes.nests.model.stages import Refused, variable_of
from idea.passes.nests.model.subscripts import (
    Dimension,
    accesses_of,
    dimensions,
    is_scratch,
    length_of,
    loads_of,
    new_buffer,
    stores_of,
)
from idea.passes.nests.steps.context import Apply, Context
from idea.passes.remarks import legal
from idea.passes.rewriting import erase, move, replace, walk


@dataclass
class Copy:
    """A nest that copies all of a scratch buffer, which is made earlier in the same block."""

    nest: Operation
    load: ranges.LoadOp
    store: ranges.StoreOp
    dimensions: list[Dimension]
    users: list[Operation]
    """The other statements of the block that use the source, in order."""

    @staticmethod
    def of(store: ranges.StoreOp) -> Copy | None:
        load, bounds = store.value.owner, Bounds()
        if not isinstance(load, ranges.LoadOp) or load.address != store.address:
            return None
        alloc = load.buffer.owner
        if not is_scratch(load.buffer) or load.buffer is store.buffer:
            return None
        assert isinstance(alloc, Operation) and alloc.parent is not None
        nest = statement_in(alloc.parent, store)
        if not isinstance(nest, Loop) or statements(band(nest)[-1].body.block) != [store]:
            return None
        found = dimensions(store, nest, bounds)
        is_whole = found and math.prod(fixed_size(loop, bounds) or 0 for loop in band(nest))
        if found is None or found[0] != Affine() or is_whole != length_of(load.buffer):
            return None
        users = {statement_in(nest.parent, access) for access in accesses_of(load.buffer)}
        ordered = [op for op in alloc.parent.ops if op in users and op is not nest]
        is_made_first = bool(ordered) and ordered[0].is_before_in_block(nest)
        return Copy(nest, load, store, found[1], ordered) if is_made_first else None

    @property
    def source(self) -> SSAValue:
        return self.load.buffer

    @property
    def target(self) -> SSAValue:
        return self.store.buffer

    def is_unchanged(self, value: SSAValue, store: ranges.StoreOp) -> bool:
        """Whether a store to the source gives an element the value that it has in the target."""
        op = value.owner
        return isinstance(op, ranges.LoadOp) and (op.buffer, op.address) == (
            self.target,
            store.address,
        )

    def keeps_some(self, value: SSAValue, store: ranges.StoreOp) -> bool:
        op = value.owner
        if isinstance(op, Operation) and op.name == "arith.select":
            return any(self.keeps_some(side, store) for side in op.operands[1:])
        return self.is_unchanged(value, store)

    def require_settled_afterwards(self) -> None:
        """What reads the source after the copy must find the same in the target."""
        if self.nest.is_before_in_block(last := self.users[-1]):
            after = Footprint([*between(self.nest, last), last])
            is_settled = not after.is_opaque and after.written.isdisjoint(
                [self.source, self.target]
            )
            if not legal(is_settled, "neither array changes after the copy"):
                raise Refused("one of the two arrays changes after the copy")


def update(context: Context, stage: str, way: str) -> Apply:
    ways = {"in-place": _in_place, "swapping": _swapping, "changes": _changes}
    if way not in ways:
        raise Refused(f"there is no update '{way}'", f"choose {', '.join(ways)}")
    if (copy := Copy.of(context.stages.stores(stage)[0])) is None:
        raise Refused(f"'{stage}' is not a copy of a whole array that is made just before it")
    return ways[way](context, copy)


def _in_place(context: Context, copy: Copy) -> Apply:
    writer, target, maker = copy.users[0], copy.target, copy.target.owner
    name = variable_of(target)
    assert isinstance(maker, Operation)
    if isinstance(maker, ranges.EitherOp) or any(
        isinstance(use.operation, ranges.EitherOp) for use in target.uses
    ):
        raise Refused(f"'{name}' alternates between two buffers")
    copy.require_settled_afterwards()
    passed = list(between(writer, copy.nest))
    last_use = next((op for op in reversed(passed) if target in Footprint([op]).used), None)
    after = last_use.next_op if last_use else None
    is_free = after is None or can_sink(writer, after)
    is_hidden = isinstance(maker, memref.AllocOp | ranges.SlotOp)
    if not legal(is_free, "the old value is not needed later") or (
        not is_hidden and Footprint([writer, *passed]).is_opaque
    ):
        raise Refused(f"the old value of '{name}' is still needed after the new one is made")
    if target in (footprint := Footprint([writer])).used:
        if target in footprint.written or not is_plain(writer):
            raise Refused(f"'{name}' is also written where its new value is made")
        conflict = _overwritten(context.dependences(), copy, writer)
        if not legal(conflict is None, "no element is read after it is overwritten"):
            raise Refused(f"an element of '{name}' would be overwritten before it is last read")

    def apply() -> None:
        if after is not None:
            move([writer], Build.before(after))
        if maker.parent is writer.parent and writer.is_before_in_block(maker):
            move([maker], Build.before(writer))
        alloc = copy.source.owner
        erase(copy.nest)
        assert isinstance(alloc, Operation)
        replace(alloc, [target])

    return apply


def _overwritten(dependences: Dependences, copy: Copy, writer: Operation) -> Conflict | None:
    """A load of the old value that can come after the store that changes it."""
    position = {op: number for number, op in enumerate(walk(writer))}

    def changes(value: SSAValue, store: ranges.StoreOp, run: Run) -> Set:
        op, solver = value.owner, run.solver
        if not copy.keeps_some(value, store):
            return solver.everything
        if not isinstance(op, Operation) or op.name != "arith.select":
            return solver.nothing
        sides = zip(op.operands[1:], (True, False))
        each = (
            run.truth(op.operands[0], taken).intersect(changes(v, store, run)) for v, taken in sides
        )
        return solver.any_of(each)

    def narrowing(access: Access, run: Run) -> Set:
        is_store = isinstance(access, ranges.StoreOp)
        return changes(access.operands[0], access, run) if is_store else run.solver.everything  # type: ignore[arg-type]

    for store in (op for op in stores_of(copy.source) if op in position):
        narrow = narrowing if copy.keeps_some(store.value, store) else None
        for load in (op for op in loads_of(copy.target) if op in position):
            common = [
                loop for loop in loops_around(store) if loop in position and loop.is_ancestor(load)
            ]
            for gaps in _orders(common, position[store] < position[load]):
                if conflict := dependences.conflict([writer], [(store, load)], gaps, narrow):
                    return conflict
    return None


def _orders(loops: list[Loop], comes_first: bool) -> Iterator[list[Gap]]:
    """Each way in which one run can come before another."""
    same: list[Gap] = []
    for loop in loops:
        index = index_of(loop)
        for distance in (LATER, EARLIER) if is_independent(loop) else (LATER,):
            yield [*same, Gap(index, index, distance)]
        same.append(Gap(index, index, SAME))
    if comes_first:
        yield same


def _swapping(context: Context, copy: Copy) -> Apply:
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


def _changes(context: Context, copy: Copy) -> Apply:
    """Both nests leave alone the elements that keep their value, and `split-domains` skips them."""
    writer, (store, *others) = copy.users[0], stores_of(copy.source)
    found = dimensions(store, writer, Bounds())
    shapes = [[d[:2] for d in each] for each in (found[1] if found else [], copy.dimensions)]
    is_alike = found is not None and found[0] == Affine() and shapes[0] == shapes[1]
    if others or not is_alike or len(copy.users) > 1 or loads_of(copy.source) != [copy.load]:
        raise Refused(f"the new value of '{variable_of(copy.target)}' has other uses")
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
    if not legal(
        copy.target not in Footprint([writer, *between(writer, copy.nest)]).written,
        "kept elements stay",
    ):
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
        b = Build.before(copy.store)
        at = {own.term: theirs.term for own, theirs in zip(found[1], copy.dimensions)}
        old = b.load(copy.target, copy.store.address)
        copy.store.operands[0] = chosen(b, store.value, copy.load.result, old, at)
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
