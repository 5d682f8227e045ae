"""What a machine remembers between its states: held values and retained events."""

from __future__ import annotations

from functools import reduce

from xdsl.dialects.builtin import ComplexType, i32
from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges, stream
from idea.dialects import statemachine as sm
from idea.dialects.builder import Build, Values
from idea.dialects.ranges import declaration_of
from idea.dialects.types import element_of, is_real, signless
from idea.dialects.variables import enclosing, name_of
from idea.passes.flatten.lower_machines.parts import Parts, happens
from idea.passes.rewriting import erase, find, replace


def _definers(variable: SSAValue) -> list[Operation]:
    users = (use.operation for use in variable.uses)
    return [op for op in users if isinstance(op, ranges.WriteOp | sm.MachineOp)]


class Memory:
    def __init__(self, parts: Parts) -> None:
        self.parts, self.machine = parts, parts.machine
        self._held: dict[SSAValue, tuple[SSAValue, SSAValue]] = {}

    def rewrite(self) -> None:
        machine, tests = self.machine, dict[SSAValue, list[stream.ReadOp]]()
        for read in find(machine, stream.ReadOp):
            definers = _definers(read.variable)
            if not definers or not all(
                op is not machine and machine.is_ancestor(op) for op in definers
            ):
                continue
            here, there = sm.part_of(read, machine), [sm.part_of(op, machine) for op in definers]
            if here in there:
                continue
            if not read.or_zero:
                latest, previous = self.held(read.variable)
                read.operands[0] = (
                    latest if any(part.runs_before(here) for part in there) else previous
                )
            elif len(read.indices) == len(self.parts.members) and all(
                p.state not in (None, here.state) for p in there
            ):
                tests.setdefault(read.variable, []).append(read)
        # Every condition is copied before any is rewritten, for one may test several variables.
        used = {variable: self.uses_of(variable, reads) for variable, reads in tests.items()}
        for variable in tests:
            self.retain(variable, used[variable])

    def held(self, variable: SSAValue) -> tuple[SSAValue, SSAValue]:
        """The latest token of a variable, up to this firing and before it."""
        if variable not in self._held:
            parts, name, extents = self.parts, name_of(variable), declaration_of(variable).extents
            arrives = parts.declare(f"{name}.set")
            for op in _definers(variable):
                if isinstance(op, sm.MachineOp):
                    for state in op.states:
                        parts.set(arrives, 1, Build(state.body.block, location=op.location))
                elif (equation := enclosing(op, stream.EquationOp)) is not None:
                    b = Build(equation.body.block, location=op.location)
                    b.write(
                        b.constant(1, i32), arrives, equation.member_indices[: len(parts.members)]
                    )
            latest, previous = (
                parts.declare(name, element_of(variable), extents) for _ in range(2)
            )
            with parts.define(previous) as (b, member), b.map(extents[len(member) :]) as rest:
                b.write(b.read(latest, [*member, *rest], -1), previous, [*member, *rest])
            with parts.define(latest) as (b, member), b.map(extents[len(member) :]) as rest:
                at = [*member, *rest]
                new, old = b.read(variable, at, or_zero=True), b.read(latest, at, -1)
                b.write(b.select(happens(b, arrives, member), new, old), latest, at)
            self._held[variable] = latest, previous
        return self._held[variable]

    def uses_of(self, variable: SSAValue, reads: list[stream.ReadOp]) -> list[SSAValue]:
        """For each `when` that tests the variable: whether it alone makes the branch run."""
        found = []
        for test in dict.fromkeys(enclosing(read, stream.EquationOp) for read in reads):
            assert test is not None
            (write,), used = find(test, ranges.WriteOp), self.parts.declare("uses")
            trial = Build.before(test).insert(test.clone())
            for read in find(trial, stream.ReadOp):
                if read.variable is variable:
                    replace(read, [Build.before(read).zero(read.result.type)])
            for check in find(trial, ranges.CheckOp):
                erase(check)
            (without,) = find(trial, ranges.WriteOp)
            b = Build.before(without)
            taken = b.compare("ne", b.read(write.variable, without.indices), 0)
            needed = b.both(taken, b.compare("eq", without.value, 0))
            b.write(b.resize(needed, i32), used, without.indices)
            erase(without)
            found.append(used)
        return found

    def retain(self, variable: SSAValue, uses: list[SSAValue]) -> None:
        parts, machine, name = self.parts, self.machine, name_of(variable)
        count, waiting = parts.declare(f"{name}.count"), parts.declare(name, element_of(variable))
        states = {sm.part_of(op, machine).state for op in _definers(variable)}
        for read in find(machine, stream.ReadOp):
            if (
                read.variable is variable
                and read.or_zero
                and sm.part_of(read, machine).state not in states
            ):
                read.operands[0] = waiting
        for branch in find(machine, stream.BranchOp):
            if branch.awaited is variable and sm.part_of(branch, machine).state not in states:
                # xDSL appends when the position is negative.
                branch.operands[len(branch.operands) - 1] = waiting
        with parts.define(waiting) as (b, member):
            pending, type = (
                b.compare("sgt", b.read(count, member, -1), 0),
                signless(element_of(variable)),
            )
            b.write(b.select(pending, _one(b, type), b.zero(type)), waiting, member)
        with parts.define(count) as (b, member):
            before = b.read(count, member, -1)
            arrived = b.both(
                _is_true(b, b.read(variable, member, or_zero=True)),
                b.compare("slt", before, 2**31 - 1),
            )
            used = reduce(
                lambda x, y: b.arith("ori", x, y), (happens(b, use, member) for use in uses)
            )
            gone = b.resize(b.both(used, b.compare("sgt", before, 0)), i32)
            b.write(
                b.arith("subi", b.arith("addi", before, b.resize(arrived, i32)), gone),
                count,
                member,
            )


def _one(b: Build, type: object) -> SSAValue:
    if isinstance(type, ComplexType):
        return b.pure("complex.create", [b.constant(n, type.element_type) for n in (1, 0)], type)
    return b.constant(1, type)  # type: ignore[arg-type]


def _is_true(b: Build, value: SSAValue) -> SSAValue:
    if isinstance(type := value.type, ComplexType):
        halves: Values = [
            b.pure(name, [value], type.element_type) for name in ("complex.re", "complex.im")
        ]
        return b.arith("ori", *(_is_true(b, half) for half in halves))
    return b.compare("une" if is_real(type) else "ne", value, 0)
