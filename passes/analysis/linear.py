"""Recognises a loop that is a linear recurrence: `y[t] = drive[t] + sum(a[d] * y[t - d])`."""

from __future__ import annotations

from dataclasses import dataclass

from xdsl.dialects import scf
from xdsl.ir import Operation, SSAValue

from idea.dialects import collapse, ranges
from idea.dialects.types import is_real
from idea.passes.analysis import effects
from idea.passes.analysis.accesses import is_inside, is_time_loop
from idea.passes.rewriting import walk

HIGHEST_ORDER = 8


@dataclass
class Recurrence:
    loop: scf.ForOp
    store: ranges.StoreOp
    delays: dict[SSAValue, int]
    """The loads of earlier outputs, each with how far back it reads."""
    fed_back: set[SSAValue]
    """Every value that depends on those."""

    @property
    def order(self) -> int:
        return max(self.delays.values())


def single_feedback(loop: Operation) -> Recurrence | None:
    """A loop in which one stream of scalars feeds back, and nothing else is carried."""
    if not isinstance(loop, scf.ForOp) or not is_time_loop(loop) or loop.results:
        return None
    body, (time,) = loop.body.block, loop.body.block.args
    plain = ranges.LoadOp, ranges.StoreOp, collapse.ReduceOp, collapse.YieldOp, scf.YieldOp
    if not all(isinstance(op, plain) or effects.is_pure(op) for op in walk(body)):
        return None
    stores = [op for op in body.ops if isinstance(op, ranges.StoreOp)]
    by_buffer = {store.buffer: store for store in stores}
    loads = [
        op
        for op in effects.accesses(body)
        if isinstance(op, ranges.LoadOp) and op.buffer in by_buffer
    ]
    if len(by_buffer) != len(stores) or len({load.buffer for load in loads}) != 1:
        return None
    if any(
        s.address.stride(time) != 1 or any(is_inside(t, loop) for t in s.terms if t is not time)
        for s in stores
    ):
        return None
    store = by_buffer[loads[0].buffer]
    delays: dict[SSAValue, int] = {
        load.result: (store.address - load.address).constant or 0 for load in loads
    }
    if not all(1 <= delay <= HIGHEST_ORDER for delay in delays.values()):
        return None
    fed_back = set(delays)
    for op in body.ops:
        if any(operand in fed_back for inner in walk(op) for operand in inner.operands):
            fed_back.update(op.results)
    return Recurrence(loop, store, delays, fed_back)


def linear_recurrence(loop: Operation) -> Recurrence | None:
    """Real, and with coefficients that do not change while the loop runs."""
    found = single_feedback(loop)
    if (
        found is None
        or not is_real(found.store.value.type)
        or found.store.value not in found.fed_back
    ):
        return None
    pending, seen = [found.store.value], set[SSAValue]()
    while pending:
        if (value := pending.pop()) in seen or value in found.delays:
            continue
        seen.add(value)
        op = value.owner
        assert isinstance(op, Operation)
        if op.name in ("arith.mulf", "math.fma"):
            factors = op.operands[:2]
            if any(f in found.fed_back for f in factors) and all(
                is_inside(f, loop) for f in factors
            ):
                return None
        elif op.name == "arith.divf":
            if is_inside(op.operands[1], loop):
                return None
        elif op.name not in ("arith.addf", "arith.subf", "arith.negf"):
            return None
        pending += [operand for operand in op.operands if operand in found.fed_back]
    return found
