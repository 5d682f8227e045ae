"""What the rules ask about the nests."""

from xdsl.dialects import scf
from xdsl.ir import Block, Operation, SSAValue

from idea.base.target import Cpu
from idea.dialects import collapse, ranges
from idea.dialects.variables import ancestors
from idea.passes.analysis import costs, effects
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.presburger import is_index
from idea.passes.nests.model.loops import Loop, index_of, indices_in, size_of
from idea.passes.nests.model.stages import stages_in
from idea.passes.nests.model.subscripts import element_bytes
from idea.passes.nests.scheduler import Scheduler
from idea.passes.rewriting import walk

UNKNOWN_STEPS = 4096
"""What a loop of unknown length is taken to run."""


def name_of(loop: Loop) -> str:
    return index_of(loop).name_hint or ""


def free_stage(scheduler: Scheduler, loop: Operation) -> str | None:
    """A stage by which to name a loop, unless a user has scheduled anything in it."""
    names = stages_in(loop)
    if not scheduler.is_free(*names):
        return None
    for name in reversed(names):
        first = scheduler.stages.stores(name)[0]
        inner = (op for op in ancestors(first) if isinstance(op, Loop))
        if not isinstance(loop, Loop) or loop is next(
            (op for op in inner if name_of(op) == name_of(loop)), None
        ):
            return name
    return None


def blocks_in(root: Operation) -> list[Block]:
    """Outermost first."""
    ops = (op for op in walk(root) if not isinstance(op, collapse.ReduceOp))
    return [block for op in ops for region in op.regions for block in region.blocks]


def steps_of(op: Operation, bounds: Bounds) -> int:
    if isinstance(op, Loop):
        size = size_of(op, bounds)
        return size if size < 2**30 else UNKNOWN_STEPS
    return UNKNOWN_STEPS if isinstance(op, scf.WhileOp) else effects.trips(op, bounds)


def runs_of(op: Operation, within: Block | None, bounds: Bounds) -> int:
    """How often an op runs for each run of a block around it."""
    count = 1
    while op.parent is not within and (around := op.parent_op()) is not None:
        count, op = count * steps_of(around, bounds), around
    return count


def work_of(op: Operation, cpu: Cpu, bounds: Bounds) -> float:
    """Cycles, in scalar code."""
    if not op.regions:
        return costs.of_arithmetic(op, cpu)
    inside = (inner for region in op.regions for block in region.blocks for inner in block.ops)
    return steps_of(op, bounds) * sum(work_of(inner, cpu, bounds) for inner in inside)


def stride_along(access: ranges.BufferAccess, index: SSAValue, bounds: Bounds) -> int | None:
    """Away from the borders that clamps make. None if it is irregular."""
    total, around = 0, index.owner.parent_op()
    assert around is not None
    for term, stride in access.address.strides.items():
        if (own := _slope(term, index, around, bounds)) is None:
            return None
        total += own * stride
    return total


def _slope(value: SSAValue, index: SSAValue, around: Operation, bounds: Bounds) -> int | None:
    total = 0
    for term, stride in bounds.form(value).strides.items():
        op = term.owner
        if term is index:
            total += stride
        elif not is_index(term) and index in indices_in([term], around):
            if not isinstance(op, Operation) or op.name not in ("arith.minsi", "arith.maxsi"):
                return None
            slopes = [_slope(side, index, around, bounds) for side in op.operands]
            if None in slopes:
                return None
            total += stride * max((slope or 0 for slope in slopes), key=abs)
    return total


def touched_bytes(nest: Operation, bounds: Bounds) -> int:
    """Roughly how much memory one run of a nest touches."""
    spans: dict[SSAValue, int] = {}
    for access in effects.accesses(nest):
        terms = access.address.strides.items()
        own = [(t, abs(s)) for t, s in terms if nest.is_ancestor(t.owner)]
        reach = 1 + sum(s * min(bounds.of(t).high - bounds.of(t).low, 2**30) for t, s in own)
        elements = min(reach, runs_of(access, nest.parent, bounds))
        spans[access.buffer] = max(spans.get(access.buffer, 0), elements)
    return sum(elements * element_bytes(buffer) for buffer, elements in spans.items())


def has_inner_loops(loop: Loop) -> bool:
    return any(isinstance(op, Loop | collapse.ReduceOp) and op is not loop for op in walk(loop))
