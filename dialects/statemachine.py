"""The `statemachine` dialect: machines as the source has them.

    statemachine.machine %s from "Idle" {
      statemachine.state "Idle" {
        statemachine.begin { ... }
        stream.branch %go tolerant case 0 {} case 1 { statemachine.transition "Busy" }
        statemachine.end { ... }
      }
      statemachine.state "Busy" { ... }
    }

States and sections hold the statements of the `stream` dialect, and further machines.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from xdsl.dialects.builtin import ArrayAttr, StringAttr, UnitAttr
from xdsl.ir import Dialect, Operation, SSAValue
from xdsl.irdl import (
    IRDLOperation,
    irdl_op_definition,
    operand_def,
    opt_prop_def,
    prop_def,
    region_def,
    traits_def,
)
from xdsl.traits import HasParent, NoTerminator
from xdsl.utils.exceptions import VerifyException

from idea.dialects import syntax
from idea.dialects.locations import prints_location
from idea.dialects.ranges import flag
from idea.dialects.types import TokensType


@prints_location
@irdl_op_definition
class MachineOp(IRDLOperation):
    """In each firing one state is active, and `state` gets its number. If that variable has
    dimensions, there is a machine for each member."""

    name = "statemachine.machine"
    state = operand_def(TokensType)
    initial = prop_def(StringAttr)
    body = region_def("single_block")
    traits = traits_def(NoTerminator())
    assembly_format = "$state `from` $initial $body attr-dict `:` type($state)"

    def __init__(self, state: SSAValue, initial: str) -> None:
        super().__init__(
            operands=[state],
            properties={"initial": StringAttr(initial)},
            regions=[syntax.index_block(0)],
        )

    @property
    def states(self) -> list["StateOp"]:
        return [op for op in self.body.ops if isinstance(op, StateOp)]

    def number(self, name: StringAttr | None) -> int:
        """A state's number. With no name, the number after the last, which stands for the end."""
        return [*(state.label for state in self.states), None].index(name)

    @property
    def transitions(self) -> list["TransitionOp"]:
        return [op for op in self.walk() if isinstance(op, TransitionOp) and machine_of(op) is self]

    @property
    def can_end(self) -> bool:
        return any(transition.target is None for transition in self.transitions)

    def verify_(self) -> None:
        if not all(isinstance(op, StateOp | BeginOp | EndOp) for op in self.body.ops):
            raise VerifyException("a machine holds only states and sections")
        names = [state.label for state in self.states]
        if len(set(names)) != len(names):
            raise VerifyException("two states have the same name")
        origins = (op for op in self.walk() if isinstance(op, FromOp) and machine_of(op) is self)
        used = [
            self.initial,
            *(t.target for t in self.transitions if t.target),
            *(n for op in origins for n in op.origins),
        ]
        for name in used:
            if name not in names:
                raise VerifyException(f"the machine has no state {name}")


@prints_location
@irdl_op_definition
class StateOp(IRDLOperation):
    """States are numbered in order. History read in one is zeroed when it is entered."""

    name = "statemachine.state"
    label = prop_def(StringAttr)
    body = region_def("single_block")
    traits = traits_def(NoTerminator(), HasParent(MachineOp))
    assembly_format = "$label $body attr-dict"

    def __init__(self, label: str) -> None:
        super().__init__(properties={"label": StringAttr(label)}, regions=[syntax.index_block(0)])


class Section(IRDLOperation):
    traits = traits_def(NoTerminator())

    def verify_(self) -> None:
        if not isinstance(self.parent_op(), MachineOp | StateOp | FromOp):
            raise VerifyException("a section stands directly in a machine or a state")


@irdl_op_definition
class BeginOp(Section):
    """Runs in the first firing of its state or its machine."""

    name = "statemachine.begin"
    body = region_def("single_block")
    assembly_format = "$body attr-dict"

    def __init__(self) -> None:
        super().__init__(regions=[syntax.index_block(0)])


@irdl_op_definition
class EndOp(Section):
    """Runs in the firing in which its state is left, or its machine ends. If a state around the
    machine is left first, it runs for its effects alone."""

    name = "statemachine.end"
    body = region_def("single_block")
    assembly_format = "$body attr-dict"

    def __init__(self) -> None:
        super().__init__(regions=[syntax.index_block(0)])


@irdl_op_definition
class FromOp(Section):
    """When its state is entered, runs `body` if that was from one of `origins`, or, with `start`,
    from no state. Otherwise runs `otherwise`."""

    name = "statemachine.from"
    origins = prop_def(ArrayAttr[StringAttr])
    start = opt_prop_def(UnitAttr)
    body = region_def("single_block")
    otherwise = region_def("single_block")
    assembly_format = "$origins (`or_start` $start^)? $body `else` $otherwise attr-dict"

    def __init__(self, origins: Sequence[str], start: bool) -> None:
        super().__init__(
            properties={"origins": ArrayAttr(map(StringAttr, origins)), "start": flag(start)},
            regions=[syntax.index_block(0), syntax.index_block(0)],
        )


@prints_location
@irdl_op_definition
class TransitionOp(IRDLOperation):
    """Makes `target` the next firing's state. With no target, ends the machine."""

    name = "statemachine.transition"
    target = opt_prop_def(StringAttr)
    assembly_format = "(`to` $target^)? attr-dict"

    def __init__(self, target: str | None) -> None:
        super().__init__(properties={"target": None if target is None else StringAttr(target)})

    def verify_(self) -> None:
        machine = machine_of(self)
        if machine is None or not any(state.is_ancestor(self) for state in machine.states):
            raise VerifyException("a transition stands in a state")


def machines_around(op: Operation) -> Iterator[MachineOp]:
    while (parent := op.parent_op()) is not None:
        if isinstance(op := parent, MachineOp):
            yield op


def machine_of(op: Operation) -> MachineOp | None:
    return next(machines_around(op), None)


class Part(NamedTuple):
    """A section of a machine or of a state, or the body of a state."""

    state: StateOp | None
    op: Operation

    @property
    def position(self) -> tuple[int, int]:
        if self.state is None:
            return (0 if isinstance(self.op, BeginOp) else 4), 0
        if isinstance(self.op, BeginOp | FromOp):
            return 1, self.state.body.block.get_operation_index(self.op)
        return (2 if self.op is self.state else 3), 0

    def runs_before(self, other: "Part") -> bool:
        """Whether it can run before the other in one firing."""
        together = self.state is other.state or None in (self.state, other.state)
        return together and self.position < other.position


def part_of(op: Operation, machine: MachineOp) -> Part:
    inner = op
    while (outer := op.parent_op()) is not machine and outer is not None:
        inner, op = op, outer
    state = op if isinstance(op, StateOp) else None
    return Part(state, inner if state and isinstance(inner, Section) else op)


StateMachine = Dialect("statemachine", [MachineOp, StateOp, BeginOp, EndOp, FromOp, TransitionOp])
