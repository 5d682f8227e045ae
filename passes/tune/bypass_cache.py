"""Writes large outputs straight to memory."""

from collections.abc import Iterator
from dataclasses import dataclass

from xdsl.dialects import memref, scf, vector
from xdsl.dialects.builtin import BoolAttr, ModuleOp
from xdsl.ir import Block, Operation, SSAValue

from idea.base.target import LINE_BYTES
from idea.dialects import lanes, ranges
from idea.dialects.abi import Slot
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Values, integer_of
from idea.dialects.module import interface_of
from idea.dialects.types import bit_width, buffer_element, lane_count
from idea.passes.analysis import effects
from idea.passes.analysis.bounds import Bounds
from idea.passes.base import Level, Pass, Stage, functions
from idea.passes.remarks import fired, remark
from idea.passes.rewriting import erase, find, move, walk
from idea.passes.schedule.memory import WORDS


@dataclass(frozen=True)
class BypassCache(Pass):
    """Mark the stores that fill whole cache lines of a large output, which nothing reads again.
    The processor then does not first read what it is about to overwrite. No result changes.

        vector.store %v, %y[%t]    ->    vector.store %v, %y[%t] {nontemporal = true}

    A stream's length is tested at run time. The mark acts only where the address is aligned.
    """

    name = "bypass-cache"
    takes = Level.BLOCKS

    least_bytes: int = 12 << 20
    """A smaller output may still be in the cache when the caller reads it."""

    def run(self, module: ModuleOp) -> None:
        bodies, bounds = list(functions(module, Stage.VECTORIZED)), Bounds()
        if not bodies or any(store.nontemporal for store in find(module, vector.StoreOp)):
            return
        slots, read = interface_of(module).slots, _read_slots(module)
        for loop in (loop for function in bodies for loop in find(function, scf.ForOp)):
            # With a loop inside, arithmetic and not memory sets the pace.
            if any(isinstance(op, effects.LOOPS) for op in walk(loop.body.block)):
                continue
            for buffer, stores in _stores_to_slots(loop):
                assert isinstance(buffer.owner, ranges.SlotOp)
                slot = slots[number := buffer.owner.number.value.data]
                may_be_large = slot.word or slot.token_bytes >= self.least_bytes
                if slot.role != "output" or number in read or not may_be_large:
                    continue
                if _fill_lines(loop, stores, bounds):
                    self.mark(loop, stores, slot, module)

    def mark(
        self, loop: scf.ForOp, stores: list[vector.StoreOp], slot: Slot, module: ModuleOp
    ) -> None:
        fetches = [op for op in find(loop, lanes.PrefetchOp) if op.buffer is stores[0].base]
        if not slot.word:
            fired("an array bypasses the cache")
            remark(loop, "bypass-cache", f"'{slot.label}' is written past the cache")
            for store in stores:
                store.nontemporal = BoolAttr.from_bool(True)
            for fetch in fetches:
                erase(fetch)
            return
        fired("a long stream bypasses the cache")
        b = Build.before(loop)
        (words,) = (op for op in find(module, memref.GlobalOp) if op.sym_name.data == WORDS)
        room = b.load(b.insert(memref.GetGlobalOp(WORDS, words.type)).memref, slot.word + 1)
        is_small = b.compare("slt", room, -(-self.least_bytes // slot.token_bytes))
        for store in stores:
            _mark_unless(is_small, store)
        for fetch in fetches:
            with (b := Build.before(fetch)).when(is_small):
                move([fetch], b)


def _mark_unless(condition: SSAValue, store: vector.StoreOp) -> None:
    b = Build.before(store)

    def copy(is_marked: bool) -> Values:
        mark = BoolAttr.from_bool(is_marked)
        b.insert(vector.StoreOp(store.vector, store.base, store.indices, mark))
        return ()

    b.choose(condition, lambda: copy(False), lambda: copy(True))
    erase(store)


def _read_slots(module: ModuleOp) -> set[int]:
    def reads(op: Operation) -> bool:
        return bool(op.results) or isinstance(op, ranges.SlideOp) or effects.stores(op) is None

    slots = find(module, ranges.SlotOp)
    return {s.number.value.data for s in slots if any(reads(u.operation) for u in s.result.uses)}


def _stores_to_slots(loop: scf.ForOp) -> Iterator[tuple[SSAValue, list[vector.StoreOp]]]:
    stores = find(loop, vector.StoreOp)
    for buffer in dict.fromkeys(store.base for store in stores):
        if isinstance(buffer.owner, ranges.SlotOp):
            yield buffer, [store for store in stores if store.base is buffer]


def _fill_lines(loop: scf.ForOp, stores: list[vector.StoreOp], bounds: Bounds) -> bool:
    """Whether all are aligned if one is, and no line is left half written, which is very slow."""
    size = lane_count(stores[0].vector.type)
    # A plain store to a line that is on its way to memory is as slow.
    writes = (op for op in walk(loop) if stores[0].base in op.operands)
    if not all(isinstance(op, vector.StoreOp | lanes.PrefetchOp) for op in writes):
        return False
    per_line = 8 * LINE_BYTES // bit_width(buffer_element(stores[0].base))
    addresses = [bounds.form(store.indices[0]) for store in stores]
    offsets = sorted(address.offset for address in addresses)
    rest = addresses[0] - addresses[0].offset
    if 4 * size < per_line or any(lane_count(store.vector.type) != size for store in stores):
        return False
    if any(address - address.offset != rest for address in addresses):
        return False
    steps = _steps(rest)
    if any(apart % size for apart in (*offsets, *steps.values())):
        return False
    advance, starts = steps.get(loop, 0), (at for at in offsets if at - size not in offsets)
    has_no_gaps = all(
        at in offsets for start in starts for at in range(start, start + advance, size)
    )
    return advance > 0 and (size >= per_line or has_no_gaps)


def _steps(address: Affine) -> dict[Operation, int]:
    """How far each step of each loop moves an address."""
    steps = {}
    for term, stride in address.strides.items():
        if isinstance(term.owner, Block) and (loop := term.owner.parent_op()) is not None:
            step = integer_of(loop.step) if isinstance(loop, scf.ForOp) else 1
            steps[loop] = stride * (step or 1)
    return steps
