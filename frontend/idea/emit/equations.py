"""Emits the statements that become a `stream.equation`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from xdsl.dialects.builtin import StringAttr, i1
from xdsl.ir import Attribute, SSAValue

from idea.base.diagnostics import CompileError
from idea.dialects import collapse, ranges, stream
from idea.dialects.builder import Build
from idea.dialects.collapse import Operator
from idea.dialects.syntax import name_hint
from idea.dialects.types import ArrayType, is_stream
from idea.frontend.arithmetic import Typed
from idea.frontend.ctypes import DINT, INT, Type
from idea.frontend.expressions import Expr
from idea.frontend.idea import model
from idea.frontend.idea.emit.expressions import Body
from idea.frontend.idea.emit.lengths import Lengths
from idea.frontend.idea.emit.tables import Data
from idea.frontend.idea.infer import typing_rules
from idea.frontend.idea.model import Range, Variable

_OPERATORS = {
    **{"+=": "add", "-=": "sub", "*=": "mul", "/=": "div", ">?=": "max", "<?=": "min"},
    **{"&=": "and", "|=": "or", "^=": "xor", "&&=": "and", "||=": "or", "^^=": "xor"},
}


@dataclass
class Equations:
    build: Build
    handles: Mapping[Variable | Range, SSAValue]
    type_of: Callable[[Variable], Type]
    guard: Variable | None
    """The guard of the function being emitted, if it has one."""
    repeated: bool
    """Effects happen per firing, even those on parameters alone."""
    lengths: Lengths
    data: Data

    def body(self, slack: Mapping[Range, Variable], once: bool, reads_streams: bool) -> Body:
        body = Body(self.build, self.handles, self.type_of, self.data, slack)
        if self.guard is not None:
            handle = self.handles[self.guard]
            if not is_stream(handle) or (reads_streams and not once):
                body.guard = body.truth(Typed(self.build.read(handle), INT))
        return body

    def equation(self, source: model.Equation, reads_streams: bool) -> None:
        b, target = self.build, self.handles[source.target]
        once = not is_stream(target)
        lengths = self.lengths.slack_in([source.value], source.target)
        sizes = Body(b, self.handles, self.type_of, self.data, lengths)
        slack = sizes.slack_variable(source.time[0]) if source.time else None
        op = stream.EquationOp(
            source.target.name,
            [self.handles[r] for r in source.members],
            self.product(source.time) if source.time else None,
            slack=self.handles[slack] if slack else None,
            anchor=self.handles[source.anchor] if source.anchor else None,
            once=once,
        )
        with b.inside(b.insert(op).body.block):
            body = self.body(lengths, once, reads_streams)
            self.bind(body, source.members, op.member_indices)
            if op.phase is not None:
                self.split_phase(body, source.time, op.phase)
            for axis, variable in source.target.slack.items():
                if not source.target.typed_as and variable is not source.indices[axis][0].slack:
                    b.write(body.slack(source.indices[axis][0]), self.handles[variable])
            mapped = [r for group in source.indices for r in group if r not in source.members]
            padded = source.target.padded
            extents = [self.handles[r] if padded else body.extent(r) for r in mapped]
            with b.map(extents) as indices:
                self.bind(body, mapped, indices)
                in_use = None
                for over in (*source.members, *(mapped if padded else ())):
                    if over.slack is not None:
                        test = b.compare("slt", body.indices[over], body.extent(over))
                        in_use, body.guard = b.both(in_use, test), b.both(body.guard, test)
                if source.guard is not None:
                    body.guard = b.both(body.guard, body.condition(source.guard))
                value = self.right_side(body, source)
                if padded and in_use is not None:
                    value = b.select(in_use, value, b.zero(value.type))
                b.write(value, target, [self.flatten(body, group) for group in source.indices])

    @staticmethod
    def bind(body: Body, over: Sequence[Range], indices: Sequence[SSAValue]) -> None:
        for one, index in zip(over, indices):
            body.indices[one] = index
            index.name_hint = name_hint(one.name)

    def product(self, over: Sequence[Range]) -> SSAValue:
        total = self.handles[over[0]]
        for other in over[1:]:
            total = self.build.arith("muli", total, self.handles[other])
        return total

    def split_phase(self, body: Body, time: Sequence[Range], phase: SSAValue) -> None:
        for over in reversed(time[1:]):
            body.indices[over] = self.build.arith("remsi", phase, self.handles[over])
            phase = self.build.arith("divsi", phase, self.handles[over])
        self.bind(body, time[:1], [phase])

    def flatten(self, body: Body, group: Sequence[Range]) -> SSAValue:
        total = body.indices[group[0]]
        for over in group[1:]:
            scaled = self.build.arith("muli", total, self.handles[over])
            total = self.build.arith("addi", scaled, body.indices[over])
        return total

    def right_side(self, body: Body, source: model.Equation) -> SSAValue:
        type = self.type_of(source.target)
        if source.operator == "=":
            return body.value_as(source.value, type).value
        return body.stored(self.collapse(body, source), type, source.span).value

    def collapse(self, body: Body, source: model.Equation) -> Typed:
        b, name = self.build, _OPERATORS[source.operator]
        logical = source.operator.removesuffix("=") in typing_rules.LOGICAL
        extents = [body.extent(r) for r in source.collapsed] or [b.constant(1)]
        # The accumulator's type is known only once the term is built.
        draft = collapse.ReduceOp([], extents, [])
        with b.inside(draft.body.block) as indices:
            self.bind(body, source.collapsed, indices)
            if logical:
                type, term = INT, body.condition(source.value)
            else:
                given = body.value(source.value)
                declared = (source.target.typed_as or source.target).declared
                type = typing_rules.collapse(source.operator, given.type, declared, source.span)
                term = body.convert(given, type).value
                if name == "div" and type.kind == "integer":
                    term = body.nonzero_divisor(term)
            b.insert(collapse.YieldOp([term]))
        operator = Operator("u" + name if type.unsigned and name in ("div", "max", "min") else name)
        op = b.insert(collapse.ReduceOp([operator], extents, [term.type]))
        op.body.erase_block(0)
        draft.body.move_blocks(op.body)
        draft.erase()
        total = op.results[0]
        return Typed(b.resize(total, INT.value) if total.type == i1 else total, type)

    def print(self, source: model.Print, reads_streams: bool) -> None:
        b = self.build
        read = [self.handles[v] for v in (*model.variables_read(source), *source.selectors)]
        once = not (self.repeated or source.loop or any(map(is_stream, read)))
        anchor = self.handles[source.anchor] if source.anchor else None
        members = [self.handles[r] for r in source.members]
        op = b.insert(stream.EquationOp("print", members, anchor=anchor, once=once))
        with b.inside(op.body.block):
            lengths = self.lengths.slack_in(p for p in source.pieces if isinstance(p, Expr))
            body = self.body(lengths, once, reads_streams)
            self.bind(body, source.members, op.member_indices)
            pieces: list[Attribute] = []
            values: list[SSAValue] = []
            for piece in source.pieces:
                if isinstance(piece, str):
                    pieces.append(StringAttr(piece))
                    continue
                value = body.value(piece)
                if value.type.kind == "struct":
                    hint = "print its fields"
                    raise CompileError("type", "a struct cannot be printed", piece.span, hint=hint)
                pieces.append(value.type.element)
                values.append(value.value)
            b.insert(stream.PrintOp(pieces, values))

    def wake(self, source: model.Wake) -> None:
        with self.build.inside(self.build.insert(stream.EquationOp("wake")).body.block):
            time = Body(self.build, self.handles, self.type_of, self.data).value_as(
                source.time, DINT
            )
            self.build.insert(stream.WakeOp(time.value))

    def foreign(self, source: model.Foreign) -> None:
        """Copy the tokens into local arrays, call the kernel or the transform, and copy back."""
        b = self.build
        streams = [is_stream(self.handles[variable]) for variable in source.inputs]
        once = bool(streams) and not any(streams) and not self.repeated
        op = b.insert(stream.EquationOp(source.name, once=once))
        with b.inside(op.body.block):
            body = Body(b, self.handles, self.type_of, self.data)
            variables = [*source.inputs, *source.outputs]
            types = [self.type_of(v if source.is_kernel else source.outputs[0]) for v in variables]
            extents = [[body.extent(r) for r in v.dimensions] for v in variables]
            arrays = [
                b.insert(
                    ranges.ArrayOp(
                        v.name,
                        [self.handles[r] for r in v.dimensions],
                        ArrayType(t.element),
                        hidden=True,
                    )
                ).result
                for v, t in zip(variables, types)
            ]
            count = len(source.inputs)
            for variable, array, type, sizes in zip(source.inputs, arrays, types, extents):
                with b.map(sizes) as at:
                    value = Typed(b.read(self.handles[variable], at), self.type_of(variable))
                    b.write(body.convert(value, type).value, array, at)
            if source.is_kernel:
                every_size = [size for sizes in extents for size in sizes]
                b.insert(
                    stream.KernelOp(
                        source.name,
                        arrays[:count],
                        arrays[count:],
                        every_size,
                        [type.element for type in types],
                    )
                )
            else:
                b.insert(
                    ranges.FourierOp(arrays[0], arrays[1], extents[0][0], source.name == "ifft")
                )
            for variable, array, sizes in zip(source.outputs, arrays[count:], extents[count:]):
                for axis, slack in variable.slack.items():
                    b.write(body.slack(variable.dimensions[axis]), self.handles[slack])
                with b.map(sizes) as at:
                    b.write(b.read(array, at), self.handles[variable], at)
