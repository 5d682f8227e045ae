"""Rewrites the reads of a node that runs under a mask."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

from xdsl.dialects.builtin import i32
from xdsl.ir import SSAValue

from idea.dialects import stream
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Values
from idea.dialects.ranges import declaration_of
from idea.dialects.types import INDEX, element_of
from idea.dialects.variables import name_of
from idea.passes.analysis.network import Case, Node
from idea.passes.analysis.windows import Reach
from idea.passes.flatten.lower_branches.masks import Mask, Masks, element, holds, widest
from idea.passes.rewriting import replace

_LONGEST_RUN = 2**30


class Histories:
    """History in a branch is the stream's own, cut off where the branch was entered. That needs
    only the length of the current run. A node that skips firings without losing its history
    instead keeps the tokens in a shift register."""

    def __init__(self, masks: Masks) -> None:
        self.masks, self.definitions, self.network = masks, masks.definitions, masks.network
        self.reach = Reach()
        self._runs: dict[tuple[Case, ...], SSAValue] = {}
        self._registers: dict[tuple[Node, SSAValue, int], SSAValue] = {}

    def rewrite(self, node: Node, mask: Mask) -> None:
        owner = self.network.owner
        for read in node.uses:
            if not isinstance(read, stream.ReadOp):
                continue
            # A loop holds outer streams, their history too.
            if isinstance(owner, stream.LoopOp) and not owner.is_ancestor(
                declaration_of(read.variable)
            ):
                continue
            if read.or_zero or (mask is not None and (read.time or self._newest(node, read))):
                replace(read, [self._value(node, mask, read)])

    def _newest(self, node: Node, read: stream.ReadOp) -> int:
        """The time index of the token that arrives in this firing."""
        return node.windows[read.variable].consumes - 1 if self._is_lifted(node) else 0

    def _is_lifted(self, node: Node) -> bool:
        return self.masks.is_lifted(self.network.statement_of[node])

    def _value(self, node: Node, mask: Mask, read: stream.ReadOp) -> SSAValue:
        b, member, variable = Build.before(read), node.member_indices, read.variable
        statement, zero = self.network.statement_of[node], b.zero(read.result.type)
        sparse = read.or_zero and self.masks.clocks.is_sparse(variable, statement)
        present = self.masks.of_variable(variable) if sparse else None
        newest, (lowest, highest) = self._newest(node, read), self.reach.of(read)
        back = Affine(newest) - (read.time or 0)

        def at(time: SSAValue | int) -> SSAValue:
            value = b.read(variable, read.indices, time)
            if present is None:
                return value
            there = b.read(present, member[: len(declaration_of(present).extents)], time)
            return b.select(b.compare("ne", there, 0), value, zero)

        if mask is None or lowest == newest:
            return at(0 if newest else read.time or 0)
        if not self._is_lifted(node) and not self.masks.clocks.lacking.get(node):
            run = b.resize(element(b, self._run_length(node), member), INDEX)
            return b.select(b.compare("slt", b.index(back), run), at(read.time or 0), zero)
        # A lifted equation outside any branch counts time in the tokens of each of its inputs.
        shifts = mask if statement.grouped else self.masks.of_variable(variable)
        assert shifts is not None
        rank = len(declaration_of(shifts).extents)
        shared = rank if list(read.indices[:rank]) == list(member[:rank]) else 0
        depth = newest + node.windows[variable].history
        if (node, variable, shared) not in self._registers:
            self._registers[node, variable, shared] = self._register(
                node, variable, present, shifts, shared, depth
            )
        slot = b.arith("minsi", b.arith("maxsi", b.index(back - 1), 0), depth - 1)
        kept = b.read(
            self._registers[node, variable, shared],
            [*member[:rank], slot, *read.indices[shared:]],
            -1,
        )
        if (restarts := _restarts(b, node.cases, member)) is not None:
            kept = b.select(restarts, zero, kept)
        return (
            kept if highest < newest else b.select(b.compare("eq", b.index(back), 0), at(0), kept)
        )

    def _run_length(self, node: Node) -> SSAValue:
        """For how many firings in a row, up to this one, the node's case has been taken."""
        if node.cases not in self._runs:
            taken = self.masks.of_cases(self.network.statement_of[node], node.cases)
            run = self.definitions.declare("run", widest([taken]), i32, fires=True, like=node.op)
            self._runs[node.cases] = run
            with self.definitions.define(run) as (b, member):
                length = b.arith("minsi", b.arith("addi", b.read(run, member, -1), 1), _LONGEST_RUN)
                if (restarts := _restarts(b, node.cases, member)) is not None:
                    length = b.select(restarts, 1, length)
                test = holds(b, taken, member)
                b.write(length if test is None else b.select(test, length, 0), run, member)
        return self._runs[node.cases]

    def _register(
        self,
        node: Node,
        variable: SSAValue,
        present: Mask,
        shifts: SSAValue,
        shared: int,
        depth: int,
    ) -> SSAValue:
        """The latest tokens of a stream, newest first, as they stand after each firing."""
        statement, outer = self.network.statement_of[node], declaration_of(shifts).extents
        fires, taken = (
            self.masks.of_statement(statement),
            self.masks.of_cases(statement, node.cases),
        )
        inner = declaration_of(variable).extents[shared:]
        label, type = f"{name_of(variable)}.past", element_of(variable)
        register = self.definitions.declare(
            label, [*outer, depth, *inner], type, fires=True, like=node.op
        )
        with self.definitions.define(register) as (b, indices):
            member, slot, rest = (
                indices[: len(outer)],
                indices[len(outer)],
                indices[len(outer) + 1 :],
            )
            newest = b.read(variable, [*member[:shared], *rest])
            zero = b.zero(newest.type)
            if (there := holds(b, present, member)) is not None:
                newest = b.select(there, newest, zero)
            older = b.read(
                register, [*member, b.arith("maxsi", b.arith("subi", slot, 1), 0), *rest], -1
            )
            same = b.read(register, indices, -1)
            if (restarts := _restarts(b, node.cases, member)) is not None:
                older, same = b.select(restarts, zero, older), b.select(restarts, zero, same)
            if node.cases and (is_taken := holds(b, taken, member)) is not None:
                same = b.select(b.both(holds(b, fires, member), b.negate(is_taken)), zero, same)
            shifted = b.select(b.compare("eq", slot, 0), newest, older)
            b.write(
                b.select(b.compare("ne", b.read(shifts, member), 0), shifted, same),
                register,
                indices,
            )
        return register


def _restarts(b: Build, cases: Sequence[Case], member: Values) -> SSAValue | None:
    tests = [
        b.compare("ne", element(b, branch.reset, member), 0) for branch, _ in cases if branch.reset
    ]
    return reduce(lambda x, y: b.arith("ori", x, y), tests) if tests else None
