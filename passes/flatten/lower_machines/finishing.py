"""Lets a run end once its machines have."""

from collections.abc import Iterable

from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges, stream
from idea.dialects import statemachine as sm
from idea.dialects.builder import Build
from idea.dialects.ranges import declaration_of
from idea.dialects.types import is_stream
from idea.dialects.variables import ancestors, has_effects
from idea.passes.rewriting import find, statements


def mark_finish(program: stream.ProgramOp) -> None:
    """If every output and effect stops with some machines, put a `stream.finish` at their ends."""
    known: dict[Operation, set[sm.MachineOp]] = {}

    def ending(op: Operation) -> set[sm.MachineOp]:
        statement = next(a for a in (op, *ancestors(op)) if a.parent_op() is program)
        if statement not in known:
            known[statement] = set()
            if isinstance(statement, sm.MachineOp):
                single = not declaration_of(statement.state).extents
                known[statement] = {statement} if statement.can_end and single else set()
            else:
                known[statement] = next(filter(None, map(of_variable, _needed(statement))), set())
        return known[statement]

    def of_all(groups: Iterable[set[sm.MachineOp]]) -> set[sm.MachineOp]:
        each = list(groups)
        return set().union(*each) if all(each) else set()

    def of_variable(variable: SSAValue) -> set[sm.MachineOp]:
        users = (use.operation for use in variable.uses)
        return of_all(
            ending(op)
            for op in users
            if isinstance(op, ranges.WriteOp | sm.MachineOp)
            or (isinstance(op, stream.CarryOp) and op.final is variable)
        )

    outputs = [of_variable(port.variable) for port in program.outputs if is_stream(port.variable)]
    equations = (op for op in statements(program.body.block) if isinstance(op, stream.EquationOp))
    effects = [ending(op) for op in equations if not op.once and has_effects(op)]
    for machine in of_all(outputs + effects):
        b = Build(machine.body.block, location=machine.location)
        with (
            b.inside(b.insert(sm.EndOp()).body.block),
            b.inside(b.insert(stream.EquationOp("finish")).body.block),
        ):
            b.insert(stream.FinishOp())


def _needed(statement: Operation) -> list[SSAValue]:
    """Streams without whose tokens the statement does not fire."""
    if isinstance(statement, stream.BranchOp):
        return [] if statement.tolerant else [statement.selector]
    return [read.variable for read in find(statement, stream.ReadOp) if not read.or_zero]
