"""Emits a resolved and typed program as IR.

The model and its types go in, and a `stream.program` comes out. Code that builds ops belongs here.
"""

from collections import ChainMap
from collections.abc import Sequence

from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Operation, SSAValue

from idea.base.diagnostics import CompileError
from idea.dialects import ranges, statemachine, stream
from idea.dialects.builder import Build
from idea.dialects.locations import location_of
from idea.dialects.syntax import name_hint
from idea.dialects.types import ArrayType, TokensType, is_stream
from idea.frontend.ctypes import Type
from idea.frontend.idea import model
from idea.frontend.idea.emit.equations import Equations
from idea.frontend.idea.emit.lengths import Lengths
from idea.frontend.idea.emit.merges import check_merges
from idea.frontend.idea.emit.tables import Data
from idea.frontend.idea.infer import typing_rules
from idea.frontend.idea.infer.inference import Inference, Instance
from idea.frontend.idea.model import Range, Variable
from idea.frontend.idea.resolve import Program
from idea.frontend.sources import Sources


def emit(program: Program, inference: Inference, sources: Sources) -> ModuleOp:
    op = stream.ProgramOp()
    top = _Function(inference, inference.top, Build(op.body.block), Data(op, sources), None)
    for variable in program.top.variables:
        if variable in program.shared and inference.top.facts[variable].stream:
            message = f"'{variable.name}' is a stream, and functions see only top-level parameters"
            notes = [(variable.span, "it is defined here")]
            raise CompileError(
                "name",
                message,
                program.shared[variable],
                notes=notes,
                hint="pass it as an argument",
            )
    top.declare()
    for variable in program.top.inputs:
        top.build.insert(stream.InputOp(variable.name, top.handles[variable]))
    top.define()
    for variable in program.top.outputs:
        slack = [top.handles[v] for v in variable.slack.values()]
        output = stream.OutputOp(variable.name, top.handles[variable], slack, list(variable.slack))
        top.build.insert(output)
    return ModuleOp([op])


class _Function:
    """Emits one instance of a function, or the top level."""

    def __init__(
        self,
        inference: Inference,
        instance: Instance,
        build: Build,
        data: Data,
        top: "_Function | None",
    ) -> None:
        self.inference, self.instance, self.build = inference, instance, build
        self.function = instance.function
        self.top = top or self
        self.handles: ChainMap[Variable | Range, SSAValue] = (
            top.handles.new_child() if top else ChainMap()
        )
        self.equations = Equations(
            build,
            self.handles,
            self.type_of,
            self.function.guard,
            instance.repeated,
            Lengths(self.function),
            data,
        )
        self.functions: dict[Instance, stream.FuncOp] = {}
        self.locals: dict[model.Loop | None, list[Variable]] = {}
        for variable in self.function.variables:
            self.locals.setdefault(variable.loop, []).append(variable)

    def type_of(self, variable: Variable) -> Type:
        type = self.inference.facts(self.instance, variable).type
        assert type is not None
        return type

    def declare(self) -> None:
        for over in self.function.ranges:
            self.build.location = location_of(over.span)
            extent = self.handles[over] = self.extent(over)
            if over.literal is None and extent.is_valid_name(over.name):
                extent.name_hint = name_hint(over.name)
        self.declare_variables(None)
        for span, one, other, message in self.function.agreements:
            self.build.location = location_of(span)
            self.build.insert(ranges.AgreeOp(self.handles[one], self.handles[other], message))

    def extent(self, over: Range) -> SSAValue:
        if over.literal is not None:
            return self.build.constant(over.literal)
        if over.axis_of is not None:
            return self.build.insert(
                ranges.DimOp(self.handles[over.axis_of[0]], over.axis_of[1])
            ).result
        if over.size is None:
            return self.build.insert(ranges.ExtentOp(over.name)).result
        if self.instance.facts[over.size].stream:
            raise self.changing_size(over)
        typing_rules.require_integer("the size of a range", over.span, self.type_of(over.size))
        return self.build.insert(ranges.SizeOp(over.name, self.declare_variable(over.size))).result

    def changing_size(self, over: Range) -> CompileError:
        size = next(e for e in model.equations(self.function.body) if e.target is over.size)
        reads = [
            v for v in model.variables_read(size) if self.inference.facts(self.instance, v).stream
        ]
        cause = next((f"'{v.name}', which changes as a loop runs" for v in reads if v.loop), None)
        given = size.value.variable.name if isinstance(size.value, model.Read) else "..."
        hint = f"give it a limit, as in 'range {over.name} = constrain({given}, 1024);'"
        message = f"the size of '{over.name}' depends on {cause or 'a stream'}"
        return CompileError("range", message, over.span, hint=hint)

    def declare_variables(self, loop: model.Loop | None) -> None:
        for variable in self.locals.get(loop, ()):
            if variable not in self.handles:
                self.declare_variable(variable)

    def declare_variable(self, variable: Variable) -> SSAValue:
        self.build.location = location_of(variable.span)
        declaration = stream.declare(
            variable.name,
            [self.handles[r] for r in variable.dimensions],
            self.type_of(variable).element,
            stream=self.instance.facts[variable].stream,
            families=variable.families,
            hidden=variable.hidden,
        )
        handle = self.handles[variable] = self.build.insert(declaration).results[0]
        return handle

    def define(self) -> None:
        check_merges(self.instance)
        for call, callee in self.instance.callees.items():
            if call.callee.is_transform and call.callee.name == "rfft":
                signal = call.arguments[0]
                typing_rules.require_ordered("'rfft'", signal.span, self.type_of(signal))
            try:
                self.top.emit_function(callee)
            except CompileError as error:
                error.notes += ((call.span, "called from here"),)
                raise
        self.statements(self.function.body, reads_streams=True)

    def emit_function(self, instance: Instance) -> None:
        if instance in self.functions:
            return
        function = instance.function
        types = []
        for variable in function.inputs:
            type, is_stream = instance.facts[variable]
            assert type is not None
            types.append(TokensType(type.element) if is_stream else ArrayType(type.element))
        namesakes = sum(other.function.name == function.name for other in self.functions)
        name = f"{function.name}.{namesakes}" if namesakes else function.name
        op = self.functions[instance] = stream.FuncOp(name, types)
        op.location = location_of(function.span)
        inner = _Function(self.inference, instance, Build(op.body.block), self.equations.data, self)
        for variable, argument in zip(function.inputs, op.body.block.args):
            inner.handles[variable], argument.name_hint = argument, name_hint(variable.name)
        inner.declare()
        inner.define()
        outputs = [inner.handles[v] for v in model.with_slack(function.outputs)]
        inner.build.insert(stream.ReturnOp(outputs))
        self.build.insert(op)

    def statements(self, statements: Sequence[model.Statement], reads_streams: bool) -> None:
        """`reads_streams` is false inside a loop that runs once."""
        for statement in statements:
            self.build.location = location_of(statement.span)
            match statement:
                case model.Equation():
                    self.equations.equation(statement, reads_streams)
                case model.Print():
                    self.equations.print(statement, reads_streams)
                case model.Foreign():
                    self.equations.foreign(statement)
                case model.Call():
                    self.call(statement)
                case model.Branch():
                    self.branch(statement, reads_streams)
                case model.Loop():
                    self.loop(statement, reads_streams)
                case model.Wake():
                    self.equations.wake(statement)
                case model.Transition():
                    self.build.insert(statemachine.TransitionOp(statement.destination))
                case model.Machine() | model.State() | model.Section():
                    op = self.build.insert(self.machine_part(statement))
                    for region, body in zip(op.regions, model.bodies(statement)):
                        with self.build.inside(region.block):
                            self.statements(body, reads_streams)

    def machine_part(self, part: model.Machine | model.State | model.Section) -> Operation:
        if isinstance(part, model.Machine):
            return statemachine.MachineOp(self.handles[part.variable], part.initial)
        if isinstance(part, model.State):
            return statemachine.StateOp(part.name)
        if part.keyword == "from":
            return statemachine.FromOp(
                [name for name in part.origins if name], None in part.origins
            )
        return statemachine.BeginOp() if part.keyword == "begin" else statemachine.EndOp()

    def call(self, call: model.Call) -> None:
        op = stream.CallOp(
            self.top.functions[self.instance.callees[call]],
            [self.handles[argument] for argument in call.arguments],
            [self.handles[over] for over in call.members],
            call.mapped,
        )
        self.handles.update(zip(call.results, self.build.insert(op).results))
        for result, axis, over in call.agreements:
            size = self.build.insert(ranges.DimOp(self.handles[result], axis)).result
            message = f"'{call.callee.name}' gives {{}} elements, but '{over.name}' has size {{}}"
            self.build.insert(ranges.AgreeOp(size, self.handles[over], message))

    def branch(self, branch: model.Branch, reads_streams: bool) -> None:
        awaited = self.handles[branch.awaited] if branch.awaited else None
        op = stream.BranchOp(
            self.handles[branch.selector],
            len(branch.cases),
            awaited=awaited if awaited is not None and is_stream(awaited) else None,
            tolerant=branch.tolerant,
        )
        for region, case in zip(self.build.insert(op).cases, branch.cases):
            with self.build.inside(region.block):
                self.statements(case, reads_streams)

    def loop(self, loop: model.Loop, reads_streams: bool) -> None:
        assert loop.condition is not None
        fires = loop in self.instance.firing
        op = self.build.insert(stream.LoopOp(once=not fires))
        with self.build.inside(op.body.block):
            self.declare_variables(loop)
            for carry in loop.carries:
                parts = (carry.current, carry.start, carry.update, carry.final)
                self.build.insert(stream.CarryOp(*(self.handles[part] for part in parts)))
            self.statements(loop.body, reads_streams and fires)
            tests = (s.selector for s in loop.body if isinstance(s, model.Branch))
            tests_first = any(selector is loop.condition for selector in tests)
            self.build.insert(stream.RepeatOp(self.handles[loop.condition], tests_first))
