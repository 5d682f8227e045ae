"""What ops do to memory, and roughly what they cost.

The tables here say which buffer each of the compiler's own ops touches. Any other op, such as a
plugin's, is taken at the word of its xDSL traits, and without them may touch anything.
"""

from collections.abc import Iterator
from functools import cache

from xdsl.dialects import func, scf
from xdsl.dialects.builtin import MemRefType
from xdsl.ir import Block, Operation, SSAValue
from xdsl.traits import MemoryEffect, RecursiveMemoryEffect

from idea.dialects import collapse, ranges, stream
from idea.dialects.context import OPS_BY_NAME
from idea.passes.analysis.bounds import Bounds, is_integer
from idea.passes.analysis.costs import INTEGER_DIVISIONS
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
_KNOWN_MEMORY_OPS = {*_PURE_NAMES, *_READS, *_WRITTEN_OPERAND, "memref.alloca", "memref.prefetch"}


@cache
def _is_known(kind: type[Operation]) -> bool:
    """Whether the tables above tell all that such an op does."""
    if kind.name not in OPS_BY_NAME:
        return False
    return kind.name in _KNOWN_MEMORY_OPS or not kind.name.startswith(("memref.", "vector."))


def _declares_no_effect(op: Operation) -> bool:
    """Of its own: the ops in its regions answer for themselves."""
    traits = op.get_traits_of_type(MemoryEffect)  # type: ignore[type-abstract]
    own = (trait for trait in traits if not isinstance(trait, RecursiveMemoryEffect))
    return bool(traits) and all(trait.get_effects(op) == set() for trait in own)


def is_opaque(op: Operation) -> bool:
    """The op may read or write memory that `stores` and `accesses` cannot name, so nothing that
    touches memory may cross it."""
    if isinstance(op, ranges.LoadOp | ranges.StoreOp):
        # What an unknown op gives may be another name for any buffer.
        maker = op.buffer.owner
        return isinstance(maker, Operation) and not _is_known(type(maker))
    return isinstance(op, _OPAQUE) if _is_known(type(op)) else not _declares_no_effect(op)


def is_pure(op: Operation) -> bool:
    """The op can go wherever its operands are. Divisors are made safe before they are used.

    An unknown op never counts, because passes also give pure ops vectors and narrower types.
    """
    return (op.name in _PURE_NAMES or op.name.startswith(_PURE_PREFIXES)) and _is_known(type(op))


def is_removable(op: Operation) -> bool:
    """Nothing is lost if the op goes, when its results are unused."""
    if isinstance(op, ranges.ReadOp | stream.ReadOp):
        return op.in_bounds is not None
    if isinstance(op, ranges.MapOp | collapse.ReduceOp | scf.ForOp | scf.IfOp):
        inside = (inner for region in op.regions for block in region.blocks for inner in block.ops)
        return all(inner.name.endswith(".yield") or is_removable(inner) for inner in inside)
    if not _is_known(type(op)):
        return bool(op.results) and not op.regions and _declares_no_effect(op)
    return is_pure(op) or op.name in _READS


def stores(root: Operation | Block) -> set[SSAValue] | None:
    """The buffers and arrays written; None if an op in it is opaque."""
    written: set[SSAValue] = set()
    for op in walk(root):
        if is_opaque(op):
            return None
        if op.name in _WRITTEN_OPERAND:
            written.add(op.operands[_WRITTEN_OPERAND[op.name]])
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


def is_safe_anywhere(op: Operation, bounds: Bounds) -> bool:
    """Whether it cannot fault, even outside the loops and branches that it stands in."""
    if isinstance(op, ranges.LoadOp):
        assert isinstance(op.buffer.type, MemRefType)
        length = op.buffer.type.get_shape()[0]
        return not op.terms or bounds.of_form(op.address).within(0, length - 1)
    return (
        op.name not in INTEGER_DIVISIONS
        or not is_integer(op.operands[1])
        or bounds.of(op.operands[1]).low > 0
    )


def is_sure_to_run(block: Block, bounds: Bounds) -> bool:
    """Whether it runs at least once whenever the op that holds it does."""
    op = block.parent_op()
    if isinstance(op, scf.ForOp):
        return bounds.of(op.lb).high < bounds.of(op.ub).low
    if isinstance(op, ranges.MapOp | collapse.ReduceOp):
        return all(bounds.of(extent).low > 0 for extent in op.extents)
    return isinstance(op, scf.WhileOp) and block.parent is op.before_region
