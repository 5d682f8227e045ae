"""Keeps the history of a recurrence in registers."""

from collections import defaultdict
from dataclasses import dataclass

from xdsl.dialects import memref, scf
from xdsl.dialects.builtin import MemRefType, ModuleOp
from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Values, integer_of
from idea.dialects.types import buffer_element
from idea.passes.analysis.accesses import is_inside, split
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
            for loop in reversed(find(function, scf.ForOp)):
                if integer_of(loop.step) == 1:
                    _shrink_scratch(loop)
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


def _history(loop: scf.ForOp, accesses: list[ranges.LoadOp | ranges.StoreOp]) -> _History | None:
    time = loop.body.block.args[0]
    stores = [op for op in accesses if isinstance(op, ranges.StoreOp)]
    if not stores or not legal([s.parent for s in stores] == [loop.body.block], "one store a step"):
        return None
    store, stride = stores[0], stores[0].address.stride(time)
    if stride <= 0 or any(is_inside(term, loop) for term in store.terms if term is not time):
        return None
    loads: dict[ranges.LoadOp, int] = {}
    for load in (op for op in accesses if isinstance(op, ranges.LoadOp)):
        back, rest = divmod((store.address - load.address).constant or 0, stride)
        if rest == 0 and 1 <= back <= _DEEPEST:
            loads[load] = back
    if not loads:
        return None
    # No store is needed if all that reads the tokens later is a slide of the carried ones.
    users = [use.operation for use in store.buffer.uses if use.operation not in (store, *loads)]
    depth = max(loads.values())
    slid = [integer_of(op.count) if isinstance(op, ranges.SlideOp) else None for op in users]
    only_slid = bool(slid) and all(count is not None and count <= depth * stride for count in slid)
    return _History(
        store, loads, not (only_slid and isinstance(store.buffer.owner, memref.GetGlobalOp))
    )


def carry_history(loop: scf.ForOp) -> None:
    histories = [h for ops in _by_buffer(loop).values() if (h := _history(loop, ops)) is not None]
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
