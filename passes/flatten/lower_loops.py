"""Turns each loop into one equation."""

from dataclasses import dataclass

from xdsl.ir import SSAValue

from idea.dialects import ranges, stream
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Values
from idea.dialects.ranges import declaration_of
from idea.dialects.types import ArrayType, element_of, signless
from idea.dialects.variables import name_of, shape_of
from idea.passes.analysis import effects
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.cycles import Dependences
from idea.passes.analysis.network import Node, nodes_in
from idea.passes.base import ProgramPass
from idea.passes.check.rates import record_windows
from idea.passes.flatten.lower_branches.masks import holds
from idea.passes.flatten.order_recurrences import order_recurrences
from idea.passes.rewriting import erase, find, move, replace, splice


@dataclass(frozen=True)
class LowerLoops(ProgramPass):
    """Turn each loop into an equation with an `scf.while`.

    The variables of the body become local arrays, with a first dimension for their history.
    """

    name = "lower-loops"

    @classmethod
    def is_needed(cls, program: stream.ProgramOp) -> bool:
        return any(isinstance(op, stream.LoopOp) for op in program.body.ops)

    def rewrite(self, program: stream.ProgramOp) -> None:
        if self.is_needed(program):
            for loop in reversed(find(program, stream.LoopOp)):
                order_recurrences(loop.body.block)
                _Loop(loop).lower()
                record_windows(program)


class _Loop:
    def __init__(self, op: stream.LoopOp) -> None:
        self.op, self.b = op, Build.before(op)
        self.nodes = list(nodes_in(op.body.block))
        self.history: dict[SSAValue, int] = {
            variable.result: max(
                [
                    0,
                    *(
                        n.windows[variable.result].history
                        for n in self.nodes
                        if variable.result in n.windows
                    ),
                ]
            )
            for variable in op.body.ops
            if isinstance(variable, stream.VariableOp)
        }
        self.arrays: dict[SSAValue, SSAValue] = {}

    def lower(self) -> None:
        op, b = self.op, self.b
        order = Dependences(self.nodes).period(self.nodes, dict.fromkeys(self.nodes, 1)).runs
        label = name_of(op.carries[0].final) if op.carries else "loop"
        equation = b.insert(stream.EquationOp(label, op.members, once=op.once is not None))
        work = effects.work(op, Bounds())

        nodes = [run.node for run in order]
        guarded = self.guarded_nodes()

        def iteration() -> SSAValue:
            for node in nodes:
                if node not in guarded:
                    self.inline(node)
            again = b.compare("ne", self.now(op.condition, ()), 0)
            with b.when(again if guarded else None):
                if guarded:
                    self.assume_condition()
                for node in nodes:
                    if node in guarded:
                        self.inline(node)
                self.advance()
            return b.both(again, b.insert(ranges.ProceedOp(work)).result)

        with b.inside(equation.body.block) as member, b.when(holds(b, op.guard, member)):
            for old, new in zip(op.body.block.args, member):
                old.replace_all_uses_with(new)
            move((inner for inner in op.body.ops if inner.name == "arith.constant"), b)
            for variable, history in self.history.items():
                if history or any(variable is carry.current for carry in op.carries):
                    self.declare(variable)
            for carry in op.carries:
                with b.map(shape_of(carry.current)) as at:
                    value = b.read(carry.start, _outside(carry.start, member, at))
                    b.write(value, self.arrays[carry.current], [b.constant(0), *at])
            b.repeat(iteration)
            for carry in op.carries:
                with b.map(shape_of(carry.current)) as at:
                    b.write(
                        self.now(carry.current, at), carry.final, _outside(carry.final, member, at)
                    )
        erase(op)

    def guarded_nodes(self) -> set[Node]:
        """What has nothing to do in the last round of a loop that tests first."""
        end = self.op.body.block.last_op
        if not isinstance(end, stream.RepeatOp) or not end.tests_first:
            return set()
        after = {end.condition, *(carry.update for carry in self.op.carries)}
        found = {
            node for node in self.nodes if not (after - {end.condition}).isdisjoint(node.writes)
        }
        while more := {n for n in self.nodes if n not in found and not after.isdisjoint(n.reads)}:
            found |= more
            after.update(variable for node in more for variable in node.writes)
        return found

    def assume_condition(self) -> None:
        for read in [use.operation for use in self.op.condition.uses]:
            if isinstance(read, stream.ReadOp) and read.time is None:
                replace(read, [Build.before(read).constant(1, read.result.type)])

    def declare(self, variable: SSAValue) -> None:
        b, history = self.b, self.history[variable]
        extents = [b.constant(history + 1), *declaration_of(variable).extents]
        type = ArrayType(element_of(variable))
        array = b.insert(ranges.ArrayOp(name_of(variable), extents, type, hidden=True)).result
        self.arrays[variable] = array
        if history:
            with b.map(extents) as at:
                b.write(b.zero(signless(type.element)), array, at)

    def now(self, variable: SSAValue, at: Values) -> SSAValue:
        return self.b.read(self.arrays[variable], [self.b.constant(0), *at])

    def inline(self, node: Node) -> None:
        equation = node.op
        assert isinstance(equation, stream.EquationOp)
        # Declared where it is made, which shows that it does not outlive an iteration.
        for variable in node.writes:
            if variable in self.history and variable not in self.arrays:
                self.declare(variable)
        for window in find(equation, stream.WindowOp):
            erase(window)
        for read in find(equation, stream.ReadOp):
            if read.variable in self.arrays:
                b = Build.before(read)
                back = b.index(Affine() - (read.time or 0))
                slot = b.arith("minsi", b.arith("maxsi", back, 0), self.history[read.variable])
                replace(read, [b.read(self.arrays[read.variable], [slot, *read.indices])])
        for write in find(equation, ranges.WriteOp):
            if write.variable in self.arrays:
                first = Build.before(write).constant(0)
                write.operands = [write.value, self.arrays[write.variable], first, *write.indices]
        with self.b.map(equation.members, [i.name_hint for i in equation.member_indices]) as member:
            splice(
                equation.body.block,
                self.b,
                [*member, *([self.b.constant(0)] if equation.tokens else [])],
            )

    def advance(self) -> None:
        b = self.b
        for variable, history in self.history.items():
            if history:
                array = self.arrays[variable]
                with b.loop(0, history) as step, b.map(shape_of(variable)) as at:
                    older = Affine(history) - step
                    b.write(b.read(array, [b.index(older - 1), *at]), array, [b.index(older), *at])
        for carry in self.op.carries:
            with b.map(shape_of(carry.current)) as at:
                b.write(
                    self.now(carry.update, at), self.arrays[carry.current], [b.constant(0), *at]
                )


def _outside(variable: SSAValue, member: Values, at: Values) -> Values:
    return [*member[: len(declaration_of(variable).extents) - len(at)], *at]
