"""A planner: cut the outermost axis of every stage into strips of 32, where its steps are free.

idea-opt PROGRAM --plugin examples/plugins/strips.py --planner strips --print-schedule
"""

from xdsl.dialects import func

from idea.dialects import schedule
from idea.passes.nests.model.stages import stages_in
from idea.passes.nests.planner import inlining
from idea.passes.nests.scheduler import Scheduler


def strips(scheduler: Scheduler, function: func.FuncOp) -> None:
    inlining.inline_where_cheaper(scheduler, function)
    for stage in stages_in(function):
        for index in scheduler.stages.axes(stage)[:1]:
            axis = index.name_hint
            # The check of `parallel` says whether the steps are free. A split passes the mark on.
            if scheduler.attempt(schedule.ParallelOp.of(stage, axis=axis)):
                split = schedule.SplitOp.of(stage, axis=axis, factor=32, outer="strip", inner="row")
                scheduler.attempt(split, "a strip is a thread's task")


PLANNERS = {"strips": strips}
