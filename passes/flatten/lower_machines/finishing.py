"""Lets a run end once its machines have."""

from collections.abc import Iterable

from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges, stream
from idea.dialects import statemachine as sm
from idea.dialects.builder import Build
from idea.dialects.ranges import declaration_of
from idea.dialects.types import is_stream
from idea.dialects.variables import ancestors, enclosing, has_effects, read_by, written_by
from idea.passes.rewriting import find, statements, walk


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
    effects = {op: ending(op) for op in equations if not op.once and has_effects(op)}
    outliving = [op for op in effects if not effects[op] and _gives_tokens(op)]
    # With no input to run out, a kernel that only feeds machines would be called for ever.
    if outliving and not any(is_stream(port.variable) for port in program.inputs):
        for machine in program.body.ops:
            if isinstance(machine, sm.MachineOp) and ending(machine):
                for feeder in _upstream(machine).intersection(outliving):
                    effects[feeder] = effects[feeder] | {machine}
    for machine in of_all([*outputs, *effects.values()]):
        b = Build(machine.body.block, location=machine.location)
        with (
            b.inside(b.insert(sm.EndOp()).body.block),
            b.inside(b.insert(stream.EquationOp("finish")).body.block),
        ):
            b.insert(stream.FinishOp.build(properties={"at_once": ranges.flag(bool(outliving))}))


def _gives_tokens(effect: stream.EquationOp) -> bool:
    """Whether this is a call of a kernel with results, outside any loop."""
    return bool(written_by(effect)) and enclosing(effect, stream.LoopOp) is None


def _upstream(machine: sm.MachineOp) -> set[stream.EquationOp]:
    """The equations whose tokens reach the machine."""
    found: set[stream.EquationOp] = set()
    pending = [operand for op in walk(machine) for operand in op.operands]
    seen: set[SSAValue] = set()
    while pending:
        if (variable := pending.pop()) in seen or not is_stream(variable):
            continue
        seen.add(variable)
        for op in (use.operation for use in variable.uses):
            if isinstance(op, stream.CarryOp) and variable in (op.current, op.final):
                pending += op.operands
            elif isinstance(op, sm.MachineOp):
                pending += (operand for inner in walk(op) for operand in inner.operands)
            elif isinstance(op, ranges.WriteOp) and (writer := enclosing(op, stream.EquationOp)):
                found.add(writer)
                pending += read_by(writer)
                pending += (operand for around in ancestors(writer) for operand in around.operands)
    return found


def _needed(statement: Operation) -> list[SSAValue]:
    """Streams without whose tokens the statement does not fire."""
    if isinstance(statement, stream.BranchOp):
        return [] if statement.tolerant else [statement.selector]
    return [read.variable for read in find(statement, stream.ReadOp) if not read.or_zero]
