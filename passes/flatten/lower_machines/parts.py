"""What the steps of the lowering share: building equations for each member of a machine."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from xdsl.dialects.builtin import i32
from xdsl.ir import Attribute, Block, SSAValue

from idea.dialects import statemachine as sm
from idea.dialects import stream
from idea.dialects.builder import Build, Values
from idea.dialects.ranges import declaration_of
from idea.dialects.variables import enclosing, name_of
from idea.passes.rewriting import Definitions


class Parts:
    def __init__(self, machine: sm.MachineOp) -> None:
        self.machine = machine
        self.members = declaration_of(machine.state).extents
        owner = enclosing(machine, stream.LoopOp) or enclosing(machine, stream.ProgramOp)
        assert owner is not None
        self.definitions = Definitions(owner.body.block)
        self.shared = Block()
        """Statements that run in every firing of the machine, whatever its state."""

    def declare(
        self, label: str, element: Attribute = i32, extents: Sequence[SSAValue] | None = None
    ) -> SSAValue:
        space = self.members if extents is None else extents
        return self.definitions.declare(label, space, element, fires=True, like=self.machine)

    @contextmanager
    def define(self, variable: SSAValue, at: Build | None = None) -> Iterator[tuple[Build, Values]]:
        """Build an equation for each member, among the shared statements unless placed."""
        at = at or Build(self.shared, location=self.machine.location)
        op = at.insert(stream.EquationOp(name_of(variable), self.members))
        yield Build(op.body.block, location=op.location), op.member_indices

    def set(self, variable: SSAValue, number: int, at: Build | None = None) -> None:
        with self.define(variable, at) as (b, member):
            b.write(b.constant(number, i32), variable, member)


def happens(b: Build, variable: SSAValue, member: Values) -> SSAValue:
    """Whether a variable has a token in this firing that is not zero."""
    own = member[: len(declaration_of(variable).extents)]
    return b.compare("ne", b.read(variable, own, or_zero=True), 0)
