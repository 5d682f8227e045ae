"""Keeps the history of a recurrence in registers."""

from collections import defaultdict
from dataclasses import dataclass

from xdsl.dialects import memref, scf
from xdsl.dialects.builtin import MemRefType, ModuleOp
from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Values, integer_of
from idea.dialects.module import interface_of
from idea.dialects.types import buffer_element
from idea.passes.analysis import effects
from idea.passes.analysis.accesses import is_hidden, is_inside, split
from idea.passes.analysis.bounds import Bounds
from idea.passes.base import Level, Pass, Stage, functions
from idea.passes.remarks import fired, legal
from idea.passes.rewriting import erase, find, replace, splice, walk

_DEEPEST = 8


@dataclass(frozen=True)
class CarryHistory(Pass):
    """Pass the last few tokens of a stream from step to step of a loop, in place of storing each
    and loading it back. Scratch that lives within one step shrinks to one token.

        scf.for %t { %old = range.load %y[%t]; ...; range.store %new, %y[%t + 1] }
        ->  scf.for %t iter_args(%old = %first) { ...; scf.yield %new }
    """

    name = "carry-history"
    takes = Level.BLOCKS

    def run(self, module: ModuleOp) -> None:
        for function in functions(module, Stage.VECTORIZED):
            loops = [op for op in reversed(find(function, scf.ForOp)) if integer_of(op.step) == 1]
            # First, since the loads in front of an inner loop have less plain addresses.
            for loop in loops:
                _shrink_scratch(loop)
            for loop in loops:
                carry_history(loop)


def _by_buffer(loop: Operation) -> dict[SSAValue, list[ranges.LoadOp | ranges.StoreOp]]:
    """The accesses to each buffer that the loop touches only by scalar loads and stores."""
    found: dict[SSAValue, list[ranges.LoadOp | ranges.StoreOp]] = defaultdict(list)
    others: set[SSAValue] = set()
    for op in walk(loop):
        if isinstance(op, ranges.LoadOp | ranges.StoreOp):
            found[op.buffer].append(op)
        else:
            others.update(op.operands)
    others |= {buffer for buffer in found if isinstance(buffer.owner, ranges.EitherOp)}
    if effects.stores(loop) is None:
        others |= {b for b in found if not legal(is_hidden(b), "no call can reach the history")}
    return {b: ops for b, ops in found.items() if b not in others and not is_inside(b, loop)}


def _shrink_scratch(loop: scf.ForOp) -> None:
    time, bounds = loop.body.block.args[0], Bounds()
    for buffer, accesses in _by_buffer(loop).items():
        if not isinstance(buffer.owner, memref.AllocOp) or buffer.uses.get_length() != len(
            accesses
        ):
            continue
        size = accesses[0].address.stride(time)
        parts = [split(access, loop, bounds, keep=time) for access in accesses]
        if size > 0 and all(
            fixed == Affine.of(time) * size and rest.within(0, size - 1) for fixed, rest in parts
        ):
            fired("scratch shrinks to one token")
            small = memref.AllocOp([], [], MemRefType(buffer_element(buffer), [size]))
            replace(buffer.owner, [Build.before(buffer.owner).insert(small).memref])
            for access in accesses:
                access.set_address(access.address.without(time))


@dataclass
class _History:
    store: ranges.StoreOp
    loads: dict[ranges.LoadOp, int]
    """Each with how many steps back it reads."""
    keeps_store: bool

    @property
    def depth(self) -> int:
        return max(self.loads.values())


def _histories(loop: scf.ForOp, accesses: list[ranges.LoadOp | ranges.StoreOp]) -> list[_History]:
    time, body = loop.body.block.args[0], loop.body.block
    stores = [op for op in accesses if isinstance(op, ranges.StoreOp)]
    if not stores:
        return []
    first, stride = stores[0].address, stores[0].address.stride(time)
    offsets = [(store.address - first).constant for store in stores]
    places = {offset % stride if stride else offset for offset in offsets if offset is not None}
    is_regular = len(places) == len(stores) and all(store.parent is body for store in stores)
    is_fixed = not any(is_inside(term, loop) for term in first.strides if term is not time)
    if not legal(is_regular and is_fixed, "one store a step"):
        return []
    loads = [op for op in accesses if isinstance(op, ranges.LoadOp)]
    found = [
        _History(s, {op: n for op in loads if (n := _steps_back(op, s, stride))}, True)
        for s in stores
    ]
    found = [history for history in found if history.loads and _can_preload(loop, history)]
    # No store is needed if all that reads the tokens later is a slide of the carried ones.
    carried = {*stores, *(load for history in found for load in history.loads)}
    buffer = stores[0].buffer
    users = [use.operation for use in buffer.uses if use.operation not in carried]
    slid = [integer_of(op.count) if isinstance(op, ranges.SlideOp) else None for op in users]
    for history in found:
        only_slid = bool(slid) and all(n is not None and n <= history.depth * stride for n in slid)
        is_one_cell = stride == 0 and carried.issuperset(accesses)
        history.keeps_store = not (
            is_one_cell or (only_slid and isinstance(buffer.owner, memref.GetGlobalOp))
        )
    return found


def _steps_back(load: ranges.LoadOp, store: ranges.StoreOp, stride: int) -> int:
    """How many steps ago the store wrote what the load reads, or 0."""
    if (apart := (store.address - load.address).constant) is None:
        return 0
    if stride == 0:
        return int(apart == 0 and load.is_before_in_block(store))
    back, rest = divmod(apart, stride)
    return back if rest == 0 and 1 <= back <= _DEEPEST else 0


def _can_preload(loop: scf.ForOp, history: _History) -> bool:
    """The first step's history is loaded in front of the loop, whether or not it would be read."""
    bounds, body = Bounds(), loop.body.block
    deepest = [load for load, back in history.loads.items() if back == history.depth]
    is_read = any(load.parent is body for load in deepest) and effects.is_sure_to_run(body, bounds)
    if not (is_read or effects.is_safe_anywhere(deepest[0], bounds)):
        # A queue has its history in front of every token.
        return legal(_has_history(deepest[0].buffer), "the history can be loaded early")
    return True


def _has_history(buffer: SSAValue) -> bool:
    op = buffer.owner
    if not isinstance(op, ranges.SlotOp) or not isinstance(
        module := op.get_toplevel_object(), ModuleOp
    ):
        return False
    return interface_of(module).slots[op.number.value.data].history > 0


def carry_history(loop: scf.ForOp) -> None:
    histories = [h for accesses in _by_buffer(loop).values() for h in _histories(loop, accesses)]
    if not histories:
        return
    fired("history stays in registers")
    b, block = Build.before(loop), loop.body.block
    time, own = block.args[0], len(loop.iter_args)
    slots = [(history, back) for history in histories for back in range(1, history.depth + 1)]
    places = [(h.store.buffer, h.store.address, back) for h, back in slots]

    def at(address: Affine, step: SSAValue, back: int) -> Affine:
        return address.without(time) + (Affine.of(step) - back) * address.stride(time)

    initial = [b.load(buffer, at(address, loop.lb, back)) for buffer, address, back in places]
    ends = [at(address, loop.ub, back) for _, address, back in places]

    def step(now: SSAValue, carried: Values) -> Values:
        old = {(id(history), back): value for (history, back), value in zip(slots, carried[own:])}
        for history in histories:
            for load, back in history.loads.items():
                replace(load, [old[id(history), back]])
        yielded = splice(block, b, [now, *carried[:own]])
        return [
            *yielded,
            *(h.store.value if back == 1 else old[id(h), back - 1] for h, back in slots),
        ]

    results = b.fold_loop(loop.lb, loop.ub, 1, [*loop.iter_args, *initial], step)
    for (history, back), (buffer, _, _), end, value in zip(slots, places, ends, results[own:]):
        if not history.keeps_store:
            b.store(value, buffer, end)
            if back == history.depth:
                fired("only the last tokens are stored")
                erase(history.store)
    replace(loop, results[:own])
