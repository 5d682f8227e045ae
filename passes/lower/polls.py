"""Makes long loops stop soon after an interrupt or a run error."""

from collections.abc import Callable

from xdsl.dialects import scf
from xdsl.ir import Block, Operation, SSAValue

from idea.dialects.builder import Build, Values
from idea.passes import rewriting
from idea.passes.analysis import effects
from idea.passes.analysis.bounds import Bounds

WORK_BETWEEN_POLLS = 2**27
"""Ops, or about a twentieth of a second: a poll takes the GIL, which can cost milliseconds."""
_WORK_OF_A_STRETCH = 2**22

Proceed = Callable[[Build, SSAValue], SSAValue]
"""Counts so much work as done, and gives whether to go on."""


def add_polls(block: Block, bounds: Bounds, proceed: Proceed) -> int:
    """Gives the work of the block that no loop in it counts."""
    uncounted = 0
    for op in list(block.ops):
        if (work := effects.work(op, bounds)) < WORK_BETWEEN_POLLS:
            uncounted += work
            continue
        trips = effects.trips(op, bounds)
        inside = sum(add_polls(inner, bounds, proceed) for inner in _blocks(op))
        if isinstance(op, scf.ForOp):
            steps = max(_WORK_OF_A_STRETCH // max(work // trips, 1), 1)
            _run_in_stretches(op, steps, inside, proceed)
        else:
            uncounted += inside
    return uncounted


def _blocks(op: Operation) -> list[Block]:
    return [block for region in op.regions for block in region.blocks]


def _run_in_stretches(loop: scf.ForOp, steps: int, work_of_a_step: int, proceed: Proceed) -> None:
    """The steps keep their order, and the loop that has them stays free of calls."""
    b, (first, last, step, *initial) = Build.before(loop), loop.operands

    def one_step(index: SSAValue, totals: Values) -> Values:
        return rewriting.splice(loop.body.block, b, [index, *totals])

    def stretch(carried: Values) -> Values:
        start, *totals = carried
        stop = b.arith("minsi", b.arith("addi", start, b.arith("muli", step, steps)), last)
        totals = list(b.fold_loop(start, stop, step, totals, one_step))
        done = b.arith("divui", b.arith("maxsi", b.arith("subi", stop, start), 0), step)
        goes_on = proceed(b, b.arith("muli", done, work_of_a_step))
        return [b.both(b.compare("slt", stop, last), goes_on), stop, *totals]

    rewriting.replace(loop, b.fold_while([first, *initial], stretch)[1:])
