"""Steps that leave the loops as they are, and say what a later pass is to do with them."""

from xdsl.dialects.builtin import ArrayAttr, IntegerAttr, StringAttr, UnitAttr, i64

from idea.base.diagnostics import Span
from idea.dialects import collapse
from idea.passes.nests.model.loops import THREADS, Loop, is_independent, loop_of, loops_around
from idea.passes.nests.model.stages import Refused
from idea.passes.nests.steps.context import Apply, Context, require_no_ordered_checks
from idea.passes.remarks import legal
from idea.passes.vectorize.strategy import ON_LOOPS, REQUEST


def keep(context: Context, stage: str) -> Apply:
    if stage not in context.stages.names:
        context.stages.stores(stage)
    return lambda: None


def parallel(context: Context, stage: str, axis: str) -> Apply:
    loop = _independent_loop(context, stage, axis)
    return lambda: loop.attributes.update({THREADS: UnitAttr()})


def vectorize(context: Context, stage: str, axis: str, strategy: str = "auto") -> Apply:
    is_collapsed = isinstance(loop_of(context.stages.axis(stage, axis)), collapse.ReduceOp)
    if is_collapsed and strategy == "across":
        raise Refused(f"'{stage}' collapses '{axis}'", "that is the strategy 'collapse'")
    if strategy in ("auto", "across") and not is_collapsed:
        _independent_loop(context, stage, axis)
    loops = loops_around(context.stages.stores(stage)[0])
    if strategy in ON_LOOPS and all(map(is_independent, loops)):
        raise Refused(f"'{stage}' is not a recurrence", "its strategy is 'across' or 'collapse'")
    if strategy == "auto":
        strategy = "collapse" if is_collapsed else "across"

    def apply() -> None:
        span = context.span or Span("", 0, 0)
        for store in context.stages.stores(stage):
            store.attributes[REQUEST] = ArrayAttr(
                [
                    *map(StringAttr, (axis, strategy, span.file)),
                    *(IntegerAttr(n, i64) for n in (span.line, span.column)),
                ]
            )

    return apply


def _independent_loop(context: Context, stage: str, axis: str) -> Loop:
    loop = context.plain_loop(stage, axis)
    if not legal(is_independent(loop), "steps that run at once are independent"):
        if (conflict := context.dependences().carried_by(loop)) is None:
            require_no_ordered_checks(loop)
        raise context.broken(conflict) if conflict else Refused("its steps share a rolling buffer")
    return loop
