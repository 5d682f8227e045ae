"""Turns a timed design into one equation that holds its scheduler.

IR with the `timed` dialect goes in, and IR without it comes out. The order of events in compiled
code belongs here, and must agree with the interpreter's `simulation.py`.
"""

from dataclasses import dataclass

from xdsl.dialects.builtin import i64

from idea.dialects import ranges, stream, timed
from idea.dialects.builder import Build
from idea.dialects.variables import name_of, shape_of
from idea.passes.base import ProgramPass
from idea.passes.flatten.lower_timed.cycles import Cycles
from idea.passes.flatten.lower_timed.events import Events
from idea.passes.flatten.lower_timed.state import State
from idea.passes.flatten.lower_timed.tasks import Tasks
from idea.passes.rewriting import erase, find, move


@dataclass(frozen=True)
class LowerTimed(ProgramPass):
    """Make each task a routine, and one that waits a state machine. Signals, their history rings,
    the queues of changes and the heap of suspended tasks become `kept` arrays.

        timed.task "loop" { A  timed.wait %d  B }
        ->  stream.routine "loop0" { if at == 0 { A  suspend(1, %d) } else if at == 1 { B } }

    A design gets only the parts of the scheduler that it needs.
    """

    name = "lower-timed"

    @classmethod
    def is_needed(cls, program: stream.ProgramOp) -> bool:
        return timed.DesignOp.find(program) is not None

    def rewrite(self, program: stream.ProgramOp) -> None:
        if (design := timed.DesignOp.find(program)) is None:
            return
        equation = Build.before(design).insert(stream.EquationOp(design.label.data))
        b = Build(equation.body.block, location=design.location)
        move((op for op in design.body.ops if op.name == "arith.constant"), b)
        # A routine cannot read a parameter, so the first firing copies each into its array.
        tables, outside = {}, Build.before(equation)
        for fill in design.all(ranges.FillOp):
            table = fill.array
            fill.operands = [outside.local(name_of(table), shape_of(table), i64)]
            tables[table] = fill.array
            move([fill], outside)
        for array in design.all(ranges.ArrayOp):
            array.kept = ranges.flag(True)
            move([array], b)
        state = State(b, design)
        events = Events(state)
        tasks = Tasks(state, events)
        events.define_drain(tasks.start, tasks.wake)
        Cycles(state, events, tasks, program).emit(tables)
        for signal, words in state.arrays.items():
            signal.replace_all_uses_with(words)
        erase(design)
        kept = {port.operands[0] for port in (*program.inputs, *program.outputs)}
        for variable in find(program, stream.VariableOp):
            if variable.result not in kept:
                erase(variable)
