"""What ops do to memory, and roughly what they cost."""

from collections.abc import Iterator

from xdsl.dialects import func, scf
from xdsl.ir import Block, Operation, SSAValue

from idea.dialects import collapse, ranges, stream
from idea.passes.analysis.bounds import Bounds
from idea.passes.rewriting import walk

LOOPS = (ranges.MapOp, collapse.ReduceOp, scf.ForOp, scf.WhileOp, scf.ParallelOp)

_PURE_PREFIXES = ("arith.", "math.", "complex.")
_PURE_NAMES = frozenset(
    f"{dialect}.{name}"
    for dialect, names in (
        ("range", ("pack", "field")),
        ("vector", ("broadcast", "shuffle", "extract", "fma", "reduction", "bitcast")),
        ("memref", ("get_global", "view")),
    )
    for name in names
)
_READS = ("range.load", "range.slot", "memref.load", "memref.alloc", "vector.load", "vector.gather")
_WRITTEN_OPERAND = {
    **{"range.store": 1, "range.write": 1, "memref.store": 1, "vector.store": 1},
    **{"range.slide": 0, "vector.scatter": 0, "vector.compressstore": 0, "range.fourier": 1},
}
_OPAQUE = (func.CallOp, stream.KernelOp, stream.ForeignOp, stream.InvokeOp, ranges.FenceOp)


def is_pure(op: Operation) -> bool:
    """The op can go wherever its operands are. Divisors are made safe before they are used."""
    return op.name in _PURE_NAMES or op.name.startswith(_PURE_PREFIXES)


def is_removable(op: Operation) -> bool:
    """Nothing is lost if the op goes, when its results are unused."""
    if isinstance(op, ranges.ReadOp | stream.ReadOp):
        return op.in_bounds is not None
    if isinstance(op, ranges.MapOp | collapse.ReduceOp | scf.ForOp | scf.IfOp):
        inside = (inner for region in op.regions for block in region.blocks for inner in block.ops)
        return all(inner.name.endswith(".yield") or is_removable(inner) for inner in inside)
    return is_pure(op) or op.name in _READS


def stores(root: Operation | Block) -> set[SSAValue] | None:
    """The buffers and arrays written; None if a call could write any."""
    written: set[SSAValue] = set()
    for op in walk(root):
        if op.name in _WRITTEN_OPERAND:
            written.add(op.operands[_WRITTEN_OPERAND[op.name]])
        elif isinstance(op, _OPAQUE):
            return None
    return written


def accesses(root: Operation | Block) -> Iterator[ranges.LoadOp | ranges.StoreOp]:
    return (op for op in walk(root) if isinstance(op, ranges.LoadOp | ranges.StoreOp))


def trips(op: Operation, bounds: Bounds) -> int:
    """How often an op runs its body, at most. An unknown bound counts as a few thousand."""

    def most(extent: SSAValue) -> int:
        high = bounds.of(extent).high
        return max(high, 1) if high < 2**40 else 4096

    if isinstance(op, scf.ForOp):
        return -(-most(op.ub) // max(bounds.of(op.step).low, 1))
    count = 1
    for extent in op.extents if isinstance(op, ranges.MapOp | collapse.ReduceOp) else ():
        count *= most(extent)
    return count


def work(op: Operation, bounds: Bounds) -> int:
    """The number of ops that running this one runs, capped so that sums of these fit a word."""
    inside = (inner for region in op.regions for block in region.blocks for inner in block.ops)
    each = sum(work(inner, bounds) for inner in inside)
    return min(1 + trips(op, bounds) * each, 2**48) if op.regions else 1
