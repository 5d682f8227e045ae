"""Copies a scalar body with one index spread over the lanes of vectors."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce

from xdsl.dialects import scf
from xdsl.dialects.builtin import VectorType, i1
from xdsl.dialects.vector import CombiningKindAttr, CombiningKindFlag
from xdsl.ir import Block, Operation, SSAValue

from idea.base.target import Cpu
from idea.dialects import collapse, ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Values
from idea.dialects.types import INDEX, lane_count
from idea.passes.analysis import accumulators, effects
from idea.passes.analysis.uniformity import SHORTCUT
from idea.passes.remarks import fired
from idea.passes.simplify.relax_arithmetic import factors_of
from idea.passes.vectorize import memory
from idea.passes.vectorize.groups import load_groups
from idea.passes.vectorize.sliding import sweeps
from idea.passes.vectorize.squares import squares, transposed

_WIDEST_INTERLEAVING = 8


@dataclass
class Copy:
    """One of the copies of a body that run side by side, for different values of its indices."""

    indices: dict[SSAValue, Affine]
    """The value of each index, in its first lane."""
    values: dict[SSAValue, SSAValue] = field(default_factory=dict)

    def at(self, indices: Mapping[SSAValue, Affine]) -> Copy:
        return Copy({**self.indices, **indices}, dict(self.values))


@dataclass
class Widener:
    b: Build
    cpu: Cpu
    body: Block
    lane_index: SSAValue
    lanes: int
    """With one lane, the copy is scalar."""
    varying: set[SSAValue]
    skipped: frozenset[Operation] = frozenset()
    """Ops that the caller emits itself."""
    overlap: int = 0
    """The upper half of the lanes starts this many values of the index early."""

    def __post_init__(self) -> None:
        self.written = effects.stores(self.body) or set()
        self.varying = self.varying if self.lanes > 1 else set()
        self.members = {} if self.overlap else load_groups(self.body, self.lane_index, self.varying)

    def value(self, old: SSAValue, copy: Copy) -> SSAValue:
        if old not in copy.indices:
            return copy.values.get(old, old)
        first = self.b.index(copy.indices[old])
        if old not in self.varying:
            return first
        return self.b.arith("addi", self.b.broadcast(first, self.lanes), self.steps(1))

    def steps(self, stride: int) -> SSAValue:
        half = self.lanes // 2
        places = [lane - self.overlap * (lane >= half) for lane in range(self.lanes)]
        return self.b.lane_constants([place * stride for place in places], INDEX)

    def _halves(self, address: Affine, stride: int) -> tuple[Affine, Affine]:
        return address, address + (self.lanes // 2 - self.overlap) * stride

    def vector(self, old: SSAValue, copy: Copy) -> SSAValue:
        value = self.value(old, copy)
        return (
            value if old in self.varying or self.lanes == 1 else self.b.broadcast(value, self.lanes)
        )

    def shaped(self, old: SSAValue, copy: Copy, like: SSAValue) -> SSAValue:
        return self.vector(old, copy) if like in self.varying else self.value(old, copy)

    def emit(self, block: Block, copies: Sequence[Copy]) -> None:
        """Emit all but the terminator. Copies share their loops, and ops that are equal."""
        interleaved, checks = self._interleaved(block), list[ranges.CheckOp]()
        for op in block.ops:
            self.b.location = op.location
            if op in self.skipped or op.name.endswith(".yield"):
                continue
            if isinstance(op, ranges.CheckOp):
                checks.append(op)
                continue
            if isinstance(op, collapse.ReduceOp | scf.ForOp):
                limits = op.operands[:3] if isinstance(op, scf.ForOp) else op.operands
                same = all(len({self.value(e, copy) for copy in copies}) == 1 for e in limits)
                if not same and isinstance(op, collapse.ReduceOp) and len(op.extents) == 1:
                    self._ragged_reduce(op, copies)
                    continue
                for group in [copies] if same else [[copy] for copy in copies]:
                    if isinstance(op, scf.ForOp):
                        self._for(op, group)
                    else:
                        self._reduce(op, group)
            else:
                for copy in copies if op in interleaved else self._without_squares(op, copies):
                    if op not in interleaved:
                        self._op(op, copy)
                    elif stores := interleaved[op]:
                        vectors = [self.vector(store.value, copy) for store in stores]
                        address = self.address(stores[0], copy)[0]
                        memory.store_interleaved(
                            self.b, vectors, self.value(op.operands[1], copy), address
                        )
        # What follows a check is safe either way, so they can all wait for one branch.
        for copy in copies if checks else ():
            self._check(checks, copy)

    def _without_squares(self, op: Operation, copies: Sequence[Copy]) -> Sequence[Copy]:
        """Emit an access for the copies that make squares. Gives the others."""
        b, lanes = self.b, self.lanes
        if not isinstance(op, ranges.LoadOp | ranges.StoreOp) or not 1 < lanes <= len(copies):
            return copies
        stride = op.address.stride(self.lane_index)
        is_regular = self.varying.intersection(op.terms) == {self.lane_index} and not self.overlap
        if not is_regular or abs(stride) <= memory.WIDEST_SHUFFLE or op in self.members:
            return copies
        places = [(self.value(op.buffer, copy), self.address(op, copy)[0]) for copy in copies]
        left = dict(enumerate(copies))
        for numbers in squares(places, lanes):
            fired("a square is transposed in registers")
            (buffer, first), square = places[numbers[0]], [left.pop(n) for n in numbers]
            starts = [first + lane * stride for lane in range(lanes)]
            if isinstance(op, ranges.LoadOp):
                rows = [memory.load(b, buffer, at, 1, lanes, shared=False) for at in starts]
                for copy, vector in zip(square, transposed(b, rows)):
                    copy.values[op.result] = vector
            else:
                rows = transposed(b, [self.vector(op.value, copy) for copy in square])
                for vector, at in zip(rows, starts):
                    memory.store(b, vector, buffer, at, 1)
        return list(left.values())

    def _op(self, op: Operation, copy: Copy) -> None:
        results: Values = ()
        match op:
            case ranges.LoadOp():
                results = [self.load(op, copy)]
            case ranges.StoreOp():
                self._store(op, copy)
            case scf.IfOp():
                results = self._if(op, copy)
            case _:
                (result,) = op.results
                operands = [self.shaped(operand, copy, result) for operand in op.operands]
                type = (
                    VectorType(result.type, [self.lanes]) if result in self.varying else result.type
                )
                results = [self.b.pure(op.name, operands, type, **op.properties)]
        copy.values.update(zip(op.results, results))

    def address(self, op: ranges.BufferAccess, copy: Copy) -> tuple[Affine, int, SSAValue | None]:
        """The first lane's address, the stride, and each lane's offset if those are irregular."""
        b, form = self.b, op.address
        first, stride, offsets = Affine(form.offset), 0, None
        for term, factor in form.strides.items():
            if term in copy.indices:
                first += copy.indices[term] * factor
                stride += factor * (term in self.varying)
            elif term in self.varying:
                scaled = b.arith("muli", copy.values[term], factor)
                offsets = scaled if offsets is None else b.arith("addi", offsets, scaled)
            else:
                first += Affine.of(self.value(term, copy)) * factor
        if offsets is not None and stride:
            offsets = b.arith("addi", offsets, self.steps(stride))
        return first, stride, offsets

    def load(self, op: ranges.LoadOp, copy: Copy, *, shared: bool = True) -> SSAValue:
        b, buffer = self.b, self.value(op.buffer, copy)
        shared = shared and op.buffer not in self.written
        address, stride, offsets = self.address(op, copy)
        if offsets is not None:
            fired("an irregular load is gathered")
            return memory.gather(b, buffer, address, offsets)
        if (member := self.members.get(op)) is not None:
            return memory.load_member(b, buffer, address - member, stride, member, self.lanes)
        if stride and self.overlap:
            low, high = (
                memory.load(b, buffer, start, stride, self.lanes // 2, shared=shared)
                for start in self._halves(address, stride)
            )
            return memory.shuffle(b, low, high, range(self.lanes))
        if stride:
            return memory.load(b, buffer, address, stride, self.lanes, shared=shared)
        return (
            b.reuse((buffer, address), lambda: b.load(buffer, address))
            if shared
            else b.load(buffer, address)
        )

    def _store(self, op: ranges.StoreOp, copy: Copy) -> None:
        b, buffer = self.b, self.value(op.buffer, copy)
        address, stride, offsets = self.address(op, copy)
        if offsets is not None:
            memory.scatter(b, self.vector(op.value, copy), buffer, address, offsets)
        elif stride and self.overlap:
            whole, half = self.vector(op.value, copy), self.lanes // 2
            for first, start in zip((0, half), self._halves(address, stride)):
                part = memory.shuffle(b, whole, whole, range(first, first + half))
                memory.store(b, part, buffer, start, stride)
        elif stride:
            memory.store(b, self.vector(op.value, copy), buffer, address, stride)
        else:
            b.store(self.value(op.value, copy), buffer, address)

    def _interleaved(self, block: Block) -> dict[Operation, list[ranges.StoreOp]]:
        """Strided stores that together fill a stretch. The last of each group stands for it."""
        groups: dict[tuple[SSAValue, Affine], list[ranges.StoreOp]] = {}
        loaded = {op.buffer for op in effects.accesses(self.body) if isinstance(op, ranges.LoadOp)}
        for op in block.ops if self.lanes > 1 and not self.overlap else ():
            if isinstance(op, ranges.StoreOp) and op.buffer not in loaded:
                regular = self.varying.intersection(op.terms) == {self.lane_index}
                if regular and 1 < op.address.stride(self.lane_index) <= _WIDEST_INTERLEAVING:
                    groups.setdefault((op.buffer, op.address - op.address.offset), []).append(op)
        found: dict[Operation, list[ranges.StoreOp]] = {}
        for stores in groups.values():
            stride, by_offset = (
                stores[0].address.stride(self.lane_index),
                {s.address.offset: s for s in stores},
            )
            for first in sorted(by_offset) if len(by_offset) == len(stores) else ():
                group = [by_offset[at] for at in range(first, first + stride) if at in by_offset]
                if len(group) == stride and found.keys().isdisjoint(group):
                    last = max(group, key=stores.index)
                    found.update({store: group if store is last else [] for store in group})
        return found

    def _check(self, ops: Sequence[ranges.CheckOp], copy: Copy) -> None:
        """Failures are looked for lane by lane, so the first is the one that scalar code finds."""
        b = self.b

        def check(element: Callable[[SSAValue], SSAValue]) -> None:
            for op in ops:
                b.location = op.location
                ok, *rest = (element(self.value(operand, copy)) for operand in op.operands)
                token = rest.pop() if op.token is not None else None
                b.insert(ranges.CheckOp(ok, op.message.data, rest, token))

        if all(self.varying.isdisjoint(op.operands) for op in ops):
            check(lambda value: value)
            return
        fired("a check in each lane")
        every_lane = self._everywhere(reduce(b.both, [self.vector(op.ok, copy) for op in ops]))
        with b.when(b.negate(every_lane)), b.loop(0, self.lanes) as lane:
            check(lambda value: b.extract(value, lane) if lane_count(value.type) > 1 else value)

    def _yielded(self, block: Block, copy: Copy, results: Values) -> Values:
        self.emit(block, [copy])
        assert block.last_op is not None
        return [self.shaped(old, copy, like) for old, like in zip(block.last_op.operands, results)]

    def _for(self, op: scf.ForOp, copies: Sequence[Copy]) -> None:
        fired("a loop runs in each lane")
        (index, *carried), end = op.body.block.args, op.body.block.last_op
        assert end is not None

        def each(olds: Values, group: Sequence[Copy]) -> Values:
            return [
                self.shaped(old, copy, like) for copy in group for old, like in zip(olds, carried)
            ]

        def step(now: SSAValue, values: Values) -> Values:
            inner = [copy.at({index: Affine.of(now)}) for copy in copies]
            for number, copy in enumerate(inner):
                copy.values.update(zip(carried, values[number * len(carried) :]))
            self.emit(op.body.block, inner)
            return each(end.operands, inner)

        start, stop, stride = (self.value(bound, copies[0]) for bound in op.operands[:3])
        results = self.b.fold_loop(start, stop, stride, each(op.iter_args, copies), step)
        for number, copy in enumerate(copies):
            copy.values.update(zip(op.results, results[number * len(carried) :]))

    def _if(self, op: scf.IfOp, copy: Copy) -> Values:
        def arm(block: Block | None) -> Values:
            inner = copy.at({})
            if block is not None and SHORTCUT in op.attributes:
                self._load_again(block, inner)
            return self._yielded(block, inner, op.results) if block else ()

        yes, no = (partial(arm, region.first_block) for region in op.regions)
        condition = self.value(op.cond, copy)
        return self.b.choose(
            self._everywhere(condition) if op.cond in self.varying else condition, yes, no
        )

    def _load_again(self, block: Block, copy: Copy) -> None:
        """A path that is seldom taken must not keep the usual one's loads in registers."""
        for value in dict.fromkeys(operand for op in block.ops for operand in op.operands):
            load = value.owner
            outside = isinstance(load, ranges.LoadOp) and load.parent is self.body
            if outside and isinstance(load, ranges.LoadOp) and load.buffer not in self.written:
                copy.values[value] = self.load(load, copy, shared=False)

    def _everywhere(self, truths: SSAValue) -> SSAValue:
        return self.b.pure(
            "vector.reduction", [truths], i1, kind=CombiningKindAttr(CombiningKindFlag.AND)
        )

    def accumulate(self, op: collapse.ReduceOp, copy: Copy, totals: Values) -> list[SSAValue]:
        """Take one step of a collapse."""
        b, updated = self.b, []
        self.emit(op.body.block, [copy])
        for operator, total, term in zip(op.operators, totals, op.terms):
            operand = self.vector if lane_count(total.type) > 1 else self.value
            fuses = operator == "add" and op.reorder and self.cpu.has_fma
            if fuses and (factors := factors_of(term)) is not None:
                updated.append(b.math("fma", *(operand(factor, copy) for factor in factors), total))
            else:
                updated.append(accumulators.take(b, operator, total, operand(term, copy)))
        return updated

    def starts(self, op: collapse.ReduceOp, wide: Sequence[bool]) -> list[SSAValue]:
        return [
            self.b.constant(
                accumulators.start(operator, type),
                VectorType(type, [self.lanes]) if in_lanes else type,
            )
            for operator, type, in_lanes in zip(op.operators, op.result_types, wide)
        ]

    def _ragged_reduce(self, op: collapse.ReduceOp, copies: Sequence[Copy]) -> None:
        """Copies on a slanted edge share a loop as far as the shortest goes."""
        b, (index,), width = self.b, op.body.block.args, len(op.results)
        fired("collapses of different lengths share a loop")
        by_extent: dict[SSAValue, list[Copy]] = {}
        for copy in copies:
            by_extent.setdefault(self.value(op.extents[0], copy), []).append(copy)
        shortest = reduce(lambda x, y: b.arith("minsi", x, y), by_extent)

        def run(start: SSAValue | int, stop: SSAValue, group: Sequence[Copy]) -> None:
            def step(at: SSAValue, totals: Values) -> Values:
                each = (
                    self.accumulate(
                        op, copy.at({index: Affine.of(at)}), totals[n * width :][:width]
                    )
                    for n, copy in enumerate(group)
                )
                return [total for own in each for total in own]

            initial = [copy.values[result] for copy in group for result in op.results]
            totals = b.fold_loop(start, stop, 1, initial, step)
            for number, copy in enumerate(group):
                copy.values.update(zip(op.results, totals[number * width :]))

        for copy in copies:
            copy.values.update(
                zip(op.results, self.starts(op, [r in self.varying for r in op.results]))
            )
        run(0, shortest, copies)
        for extent, group in by_extent.items():
            run(shortest, extent, group)

    def _reduce(self, op: collapse.ReduceOp, copies: Sequence[Copy]) -> None:
        """Every copy has its own accumulators, so that their chains of additions overlap."""
        b, width, indices = self.b, len(op.results), op.body.block.args
        extents = [self.value(extent, copies[0]) for extent in op.extents]
        lane_starts = [copy.indices[self.lane_index] for copy in copies]
        sliding, plan = sweeps(op, self.lane_index, self.lanes, lane_starts, self.cpu)
        outer = [n for n, index in enumerate(indices) if index is not sliding]

        def step(
            fixed: dict[SSAValue, Affine],
            order: Sequence[tuple[int, int]],
            base: Affine,
            totals: Values,
        ) -> Values:
            updated = list(totals)
            for number, offset in order:
                at = {**fixed, sliding: base + offset} if sliding is not None else fixed
                own = slice(number * width, (number + 1) * width)
                updated[own] = self.accumulate(op, copies[number].at(at), updated[own])
            return updated

        def nest(depth: int, fixed: dict[SSAValue, Affine], totals: Values) -> Values:
            if depth == len(outer):
                for one in plan:
                    totals = one.run(b, totals, partial(step, fixed))
                return totals
            index, extent = indices[outer[depth]], extents[outer[depth]]
            return b.fold_loop(
                0,
                extent,
                1,
                totals,
                lambda i, t: nest(depth + 1, {**fixed, index: Affine.of(i)}, t),
            )

        totals = nest(0, {}, self.starts(op, [r in self.varying for r in op.results]) * len(copies))
        for number, copy in enumerate(copies):
            copy.values.update(zip(op.results, totals[number * width :]))
