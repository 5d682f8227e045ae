"""Lowers state machines to branches, merges, delays and resets.

IR with the `statemachine` dialect goes in, and IR without it comes out. The meaning of states
and transitions belongs here.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from xdsl.dialects.builtin import i32
from xdsl.ir import Block, Operation, SSAValue

from idea.dialects import statemachine as sm
from idea.dialects import stream
from idea.dialects.builder import Build, Values
from idea.dialects.ranges import declaration_of
from idea.dialects.types import element_of, is_stream
from idea.dialects.variables import ancestors, enclosing, fill, has_effects, name_of, written_by
from idea.passes.base import ProgramPass
from idea.passes.flatten.lower_machines.finishing import mark_finish
from idea.passes.flatten.lower_machines.memory import Memory
from idea.passes.flatten.lower_machines.parts import Parts, happens
from idea.passes.rewriting import Definitions, erase, find, move, statements

_Test = Callable[[Build, Values], SSAValue]


@dataclass(frozen=True)
class LowerMachines(ProgramPass):
    """Turn each machine into a `stream.branch` on a delayed stream, with a case for each state.

        active = next(-1);   entered = !stays(-1)
        stream.branch %active reset %entered case 0 { ...  choice = 2 ... } case 1 { ... }
        next = choice ? choice - 1 : active

    Sections become branches too, and held values and retained events become feedback.
    """

    name = "lower-machines"

    @classmethod
    def is_needed(cls, program: stream.ProgramOp) -> bool:
        return any(isinstance(op, sm.MachineOp) for op in statements(program.body.block))

    def rewrite(self, program: stream.ProgramOp) -> None:
        if not (
            machines := [
                op for op in statements(program.body.block) if isinstance(op, sm.MachineOp)
            ]
        ):
            return
        mark_finish(program)
        always = Definitions(program.body.block).declare(
            "always", [], i32, fires=False, like=program
        )
        program.body.block.insert_op_after(
            fill(always, np.zeros((), np.int32)), declaration_of(always)
        )
        lowerings = {machine: _Machine(Parts(machine)) for machine in machines}
        # A variable is remembered by the innermost machine that has both it and its reader.
        for machine in reversed(machines):
            Memory(lowerings[machine].parts).rewrite()
        for machine, lowering in lowerings.items():
            lowering.cut_short_by = [
                lowerings[parent].choices[state]
                for state in _states_around(machine)
                if isinstance(parent := state.parent_op(), sm.MachineOp)
                and state in lowerings[parent].choices
            ]
        for machine in reversed(machines):
            lowerings[machine].lower(always)


def _states_around(machine: sm.MachineOp) -> list[sm.StateOp]:
    loop = enclosing(machine, stream.LoopOp)
    return [
        op
        for op in ancestors(machine)
        if isinstance(op, sm.StateOp) and enclosing(op, stream.LoopOp) is loop
    ]


class _Machine:
    def __init__(self, parts: Parts) -> None:
        self.parts, self.op = parts, parts.machine
        self.transitions, self.can_end = self.op.transitions, self.op.can_end
        states = dict.fromkeys(enclosing(transition, sm.StateOp) for transition in self.transitions)
        # One for each state, so that its end section depends on no other state's conditions.
        self.choices = {state: parts.declare("choice") for state in states if state}
        """The number of the state that a transition leads to, plus 1."""
        self.cut_short_by: Sequence[SSAValue] = ()
        """The choices of the states around the machine."""
        self.ended = len(self.op.states)

    def lower(self, always: SSAValue) -> None:
        op, parts = self.op, self.parts
        # A rate error names this variable, so it takes a name that the user knows.
        self.active = parts.declare(name_of(op.state))
        self.entered, self.origin = map(parts.declare, ("entered", "origin"))
        self.ends = parts.declare("ends") if self.can_end else None
        for transition in self.transitions:
            at, state = Build.before(transition), enclosing(transition, sm.StateOp)
            assert state is not None
            parts.set(self.choices[state], op.number(transition.target) + 1, at)
            if transition.target is None and self.ends is not None:
                parts.set(self.ends, 1, at)
            erase(transition)
        self.define_control()

        whole = Build.before(op).insert(stream.BranchOp(always, 1, tolerant=True, watching=True))
        b = Build(whole.cases[0].block, location=op.location)
        move(parts.shared.ops, b)
        sections = [part for part in op.body.ops if isinstance(part, sm.Section)]
        for section in (s for s in sections if isinstance(s, sm.BeginOp)):
            self.guarded(
                b, section.regions[0].block, lambda b, m: b.compare("eq", b.read(self.origin, m), 0)
            )
        branch = b.insert(
            stream.BranchOp(
                self.active, self.ended + self.can_end, reset=self.entered, tolerant=True
            )
        )
        for number, (state, case) in enumerate(zip(op.states, branch.cases)):
            inside = Build(case.block, location=state.location)
            parts.set(op.state, number, inside)
            for statement in list(state.body.ops):
                self.place(statement, inside, self.choices.get(state))
        for end in (s for s in sections if isinstance(s, sm.EndOp)):
            self.place(end, b, self.ends)
        erase(op)

    def define_control(self) -> None:
        """Each is kept so that zero history means the machine's start."""
        parts, initial = self.parts, self.op.number(self.op.initial)
        following, stays, last = map(parts.declare, ("next", "stays", "last"))

        def define(variable: SSAValue, value: _Test) -> None:
            with parts.define(variable) as (b, member):
                b.write(b.resize(value(b, member), i32), variable, member)

        def choice(b: Build, member: Values) -> SSAValue:
            chosen = [b.read(variable, member, or_zero=True) for variable in self.choices.values()]
            return (
                reduce(lambda x, y: b.arith("ori", x, y), chosen) if chosen else b.constant(0, i32)
            )

        def next_state(b: Build, member: Values) -> SSAValue:
            chosen = choice(b, member)
            state = b.select(
                b.compare("eq", chosen, 0), b.read(self.active, member), b.arith("subi", chosen, 1)
            )
            return b.arith("xori", state, initial)

        define(self.active, lambda b, m: b.arith("xori", b.read(following, m, -1), initial))
        define(self.entered, lambda b, m: b.compare("eq", b.read(stays, m, -1), 0))
        define(self.origin, lambda b, m: b.read(last, m, -1))
        define(following, next_state)
        define(stays, lambda b, m: b.compare("eq", choice(b, m), 0))
        define(last, lambda b, m: b.arith("addi", b.read(self.active, m), 1))

    def selector(self, b: Build, test: _Test) -> SSAValue:
        variable = self.parts.declare("section")
        with self.parts.define(variable, b) as (inner, member):
            inner.write(inner.resize(test(inner, member), i32), variable, member)
        return variable

    def guarded(self, b: Build, body: Block, test: _Test) -> None:
        branch = b.insert(stream.BranchOp(self.selector(b, test), 2, tolerant=True))
        move(body.ops, Build(branch.cases[1].block))

    def place(self, op: Operation, b: Build, leaves: SSAValue | None) -> None:
        """Move a statement of a state into its case, as a branch if it is a section."""
        if isinstance(op, sm.BeginOp):
            self.guarded(b, op.body.block, lambda b, m: happens(b, self.entered, m))
        elif isinstance(op, sm.FromOp):
            inner = Block()
            self.origins(op, Build(inner, location=b.location))
            self.guarded(b, inner, lambda b, m: happens(b, self.entered, m))
        elif isinstance(op, sm.EndOp):
            self.end(op, b, leaves)
        else:
            move([op], b)

    def origins(self, op: sm.FromOp, b: Build) -> None:
        numbers = [self.op.number(name) + 1 for name in op.origins] + ([0] if op.start else [])

        def test(b: Build, member: Values) -> SSAValue:
            origin = b.read(self.origin, member)
            tests = [b.compare("eq", origin, number) for number in numbers or [-1]]
            return reduce(lambda x, y: b.arith("ori", x, y), tests)

        branch = b.insert(stream.BranchOp(self.selector(b, test), 2, tolerant=True))
        for region, case in zip((op.otherwise, op.body), branch.cases):
            inside = Build(case.block, location=b.location)
            for statement in list(region.ops):
                if isinstance(statement, sm.FromOp):
                    self.origins(statement, inside)
                else:
                    move([statement], inside)

    def end(self, op: sm.EndOp, b: Build, leaves: SSAValue | None) -> None:
        def runs(b: Build, member: Values) -> SSAValue:
            return happens(b, leaves, member) if leaves else b.compare("ne", b.constant(0), 0)

        def is_cut_short(b: Build, member: Values) -> SSAValue:
            left = reduce(
                lambda x, y: b.arith("ori", x, y),
                (happens(b, c, member) for c in self.cut_short_by),
            )
            alive = b.compare("ne", b.read(self.active, member), self.ended)
            return b.both(b.both(left, alive), b.negate(runs(b, member)))

        copy = self.without_tokens(op) if self.cut_short_by and has_effects(op) else None
        self.guarded(b, op.body.block, runs)
        if copy is not None:
            self.guarded(b, copy, is_cut_short)

    def without_tokens(self, op: sm.EndOp) -> Block:
        """A copy of a section that sets variables of its own, so only its effects show."""
        finals = [carry.final for carry in find(op, stream.CarryOp)]
        outside = [
            v for v in (*written_by(op), *finals) if is_stream(v) and not op.is_ancestor(v.owner)
        ]
        own = {
            v: self.parts.declare(name_of(v), element_of(v), declaration_of(v).extents)
            for v in outside
        }
        copy = op.clone(own)
        for statement in list(statements(copy.body.block)):
            outer = not isinstance(statement, stream.EquationOp) or not any(
                copy.is_ancestor(v.owner) for v in written_by(statement)
            )
            if getattr(statement, "once", None) and outer and statement.parent is not None:
                erase(statement)
        return copy.body.block
