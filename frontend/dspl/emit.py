"""Emits a program as one equation that runs once.

A numeric variable is a local array of that equation. It is copied from an optional input at the
start, and to an output at the end. `elide-copies` removes the copies that are not needed.
"""

from xdsl.dialects.builtin import ModuleOp, UnitAttr
from xdsl.ir import SSAValue

from idea.dialects import stream
from idea.dialects.builder import Build
from idea.dialects.locations import location_of
from idea.dialects.module import ERRORS_IN_ORDER
from idea.frontend.dspl import syntax
from idea.frontend.dspl.check import Facts
from idea.frontend.dspl.emit_expressions import Expressions
from idea.frontend.dspl.types import STRING
from idea.frontend.expressions import Expr


def emit(block: syntax.Block, facts: Facts) -> ModuleOp:
    program = stream.ProgramOp()
    equation = Build(program.body.block, location=location_of(block.span)).insert(
        stream.EquationOp("main", once=True)
    )
    before, after = Build.before(equation), Build(program.body.block)
    b = Build(equation.body.block)
    emitter, results = _Statements(b, before, facts), dict[str, SSAValue]()
    for name, variable in facts.variables.items():
        type = variable.type
        before.location = b.location = location_of(variable.span)
        if type == STRING:
            emitter.strings.declare(name)
            continue
        preset = before.local(name, type.shape, type.scalar.element)
        results[name] = before.local(name, type.shape, type.scalar.element)
        before.insert(stream.InputOp(name, preset, optional=True))
        after.insert(stream.OutputOp(name, results[name]))
        emitter.memory[name] = emitter.arrays.new(name, type)
        if not variable.is_replaced:
            emitter.arrays.copy(preset, emitter.memory[name], type.shape)
    emitter.statement(block)
    for name, result in results.items():
        b.location = location_of(facts.variables[name].span)
        emitter.arrays.copy(emitter.memory[name], result, facts.variables[name].type.shape)
    return ModuleOp([program], {ERRORS_IN_ORDER: UnitAttr()})


class _Statements(Expressions):
    def statement(self, statement: syntax.Statement | None) -> None:
        match statement:
            case syntax.Block():
                for inner in statement.statements:
                    self.statement(inner)
            case syntax.Declaration():
                self.statement(statement.initialiser)
            case syntax.If(no=None):
                with self.b.when(self.condition(statement.condition)):
                    self.statement(statement.yes)
            case syntax.If():
                condition = self.condition(statement.condition)
                self.b.choose(
                    condition, lambda: self.arm(statement.yes), lambda: self.arm(statement.no)
                )
            case syntax.Loop():
                self.b.repeat(lambda: self.turn(statement))
            case Expr():
                self.locate(statement)
                self.discard(statement)

    def condition(self, node: Expr) -> SSAValue:
        self.locate(node)
        return self.truth(node)

    def arm(self, statement: syntax.Statement | None) -> list[SSAValue]:
        self.statement(statement)
        return []

    def turn(self, loop: syntax.Loop) -> SSAValue:
        """One turn of a loop, and whether there is to be another."""
        work_before = self.arrays.work
        with self.b.when(holds := self.condition(loop.condition)):
            self.statement(loop.body)
            self.statement(loop.step)
        return self.b.both(holds, self.b.proceed(self.arrays.work - work_before))
