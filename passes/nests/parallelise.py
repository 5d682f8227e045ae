"""Shares large maps out among threads."""

from dataclasses import dataclass

from xdsl.dialects import scf
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Block, Region

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, integer_of
from idea.dialects.module import target_of
from idea.dialects.types import INDEX
from idea.passes.analysis import effects
from idea.passes.analysis.bounds import Bounds
from idea.passes.base import Level, Pass, functions
from idea.passes.nests.model.loops import THREADS
from idea.passes.remarks import remark
from idea.passes.rewriting import erase, find, splice
from idea.passes.simplify import simplify

_PIECES = 64
"""A map is cut into about this many, whatever the number of threads, so that the bits are too."""


@dataclass(frozen=True)
class Parallelise(Pass):
    """Run the pieces of a map's first dimension on the target's threads, where the work pays.

    range.map (%i < 1024, ...) {...}
    ->  scf.parallel (%task) { scf.for %piece = <the task's share> { range.map ... } }
    """

    name = "parallelise"
    takes = Level.BLOCKS

    least_work: int = 1 << 22
    """In scalar ops: roughly a tenth of a millisecond, or several times the cost of a wake-up."""

    def run(self, module: ModuleOp) -> None:
        threads = target_of(module).thread_count
        for function in functions(module):
            large = [op for op in _outermost_maps(function.body.block) if self.pays(op)]
            for op in large:
                pieces = (
                    op
                    if len(find(op, ranges.MapOp)) > 1
                    else _cut(op) or (op if THREADS in op.attributes else None)
                )
                if threads > 1 and pieces is not None:
                    _share(pieces, threads)
            if large:
                simplify(function.body.block)

    def pays(self, op: ranges.MapOp) -> bool:
        # A failed check writes several words, which two threads could mix.
        alone = not find(op, ranges.CheckOp) and effects.stores(op) is not None
        if THREADS in op.attributes and not alone:
            remark(op, self.name, "stays on one thread: it can be a run error", done=False)
        return alone and (THREADS in op.attributes or effects.work(op, Bounds()) >= self.least_work)


def _outermost_maps(block: Block) -> list[ranges.MapOp]:
    found: list[ranges.MapOp] = []
    for op in block.ops:
        is_asked_inside = any(THREADS in inner.attributes for inner in find(op, ranges.MapOp)[1:])
        if isinstance(op, ranges.MapOp) and (THREADS in op.attributes or not is_asked_inside):
            found.append(op)
        elif isinstance(op, scf.IfOp | scf.ForOp | scf.WhileOp | ranges.MapOp):
            found += (m for region in op.regions for b in region.blocks for m in _outermost_maps(b))
    return found


def _cut(op: ranges.MapOp) -> ranges.MapOp | None:
    """Into pieces that hold whole register tiles."""
    rows, grain = Bounds().of(op.extents[0]).high, 512 if len(op.extents) == 1 else 24
    if len(op.extents) > 1 and (integer_of(op.extents[-1]) or 0) >= 64 and rows < 4 * grain:
        grain = 1
    size = -(-rows // (_PIECES * grain)) * grain
    if not size < rows < 2**40:
        return None
    b, (extent, *others) = Build.before(op), op.extents
    with b.map([b.arith("divsi", b.index(Affine.of(extent) + (size - 1)), size)]) as (piece,):
        start = Affine.of(piece) * size
        count = b.arith("minsi", b.index(Affine.of(extent) - start), size)
        with b.map([count, *others], [i.name_hint for i in op.body.block.args]) as (row, *rest):
            splice(op.body.block, b, [b.index(start + row), *rest])
    erase(op)
    pieces = piece.owner.parent_op()
    assert isinstance(pieces, ranges.MapOp)
    return pieces


def _share(op: ranges.MapOp, threads: int) -> None:
    b, count = Build.before(op), op.extents[0]
    tasks = min(threads, Bounds().of(count).high)
    remark(op, "parallelise", f"shared among {tasks} threads")
    body = Block(arg_types=[INDEX])
    b.insert(scf.ParallelOp([b.constant(0)], [b.constant(tasks)], [b.constant(1)], Region(body)))
    with b.inside(body) as (task,):
        task.name_hint = "task"
        start, stop = (
            b.arith("divui", b.arith("muli", b.index(Affine.of(task) + n), count), tasks)
            for n in (0, 1)
        )
        with b.loop(start, stop) as piece, b.map(op.extents[1:]) as rest:
            splice(op.body.block, b, [piece, *rest])
        b.insert(scf.ReduceOp())
    erase(op)
