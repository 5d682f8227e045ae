"""Takes one step of a schedule, checks it against the dependences, and applies it to the loops.

The function for a step changes nothing. It raises `Refused`, or gives the function that applies it.
A new kind of step is an op in `dialects/schedule.py`, such a function, and a line in `CHECKS`.
"""

from collections.abc import Callable, Mapping

from idea.dialects import schedule
from idea.passes.nests.steps import axes, collapses, layout, loop_fusion, marks, placement, updates
from idea.passes.nests.steps.context import Apply
from idea.passes.nests.steps.inlining import inline
from idea.passes.nests.steps.reordering import reorder

CHECKS: Mapping[type[schedule.Step], Callable[..., Apply]] = {
    schedule.KeepOp: marks.keep,
    schedule.ParallelOp: marks.parallel,
    schedule.VectorizeOp: marks.vectorize,
    schedule.SplitOp: axes.split,
    schedule.FuseOp: axes.fuse,
    schedule.SkewOp: axes.skew,
    schedule.UnrollOp: axes.unroll,
    schedule.ReorderOp: reorder,
    schedule.InlineOp: inline,
    schedule.ComputeAtOp: placement.compute_at,
    schedule.ComputeWithOp: loop_fusion.compute_with,
    schedule.DistributeOp: loop_fusion.distribute,
    schedule.AccumulateOp: collapses.accumulate,
    schedule.StorageOrderOp: layout.storage_order,
    schedule.PackOp: layout.pack,
    schedule.UpdateOp: updates.update,
}
