"""Splits complex numbers and records into their parts.

Equations of aggregates go in, and equations of scalars come out. Complex arithmetic belongs here.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from xdsl.dialects.builtin import ComplexType, ModuleOp
from xdsl.ir import Attribute, Block, Operation, SSAValue

from idea.dialects import collapse, ranges, stream
from idea.dialects.abi import Interface, slack_label
from idea.dialects.builder import Build, Values
from idea.dialects.module import has_interface, set_interface
from idea.dialects.ports import fields
from idea.dialects.ranges import declaration_of
from idea.dialects.types import RecordType, dtype_of, element_of, is_stream
from idea.dialects.variables import input_ports, output_ports
from idea.passes.analysis import accumulators
from idea.passes.analysis.liveness import is_endless
from idea.passes.base import ProgramPass
from idea.passes.flatten.split_aggregates.complex_arithmetic import EXPANSIONS
from idea.passes.flatten.split_aggregates.complex_ports import Crossing, interleave
from idea.passes.rewriting import Definitions, erase, reread, splice


@dataclass(frozen=True)
class SplitAggregates(ProgramPass):
    """Give each part of a complex number and each field of a record a variable of its own, so that
    vectors hold like with like. Record the program's ports as they were.

    Complex numbers cross a port interleaved, as a last dimension of two.
    """

    name = "split-aggregates"

    @classmethod
    def is_needed(cls, program: stream.ProgramOp) -> bool:
        module = program.parent_op()
        return isinstance(module, ModuleOp) and not has_interface(module)

    def rewrite(self, program: stream.ProgramOp) -> None:
        module = program.parent_op()
        if isinstance(module, ModuleOp) and self.is_needed(program):
            set_interface(
                module,
                Interface(input_ports(program), output_ports(program), endless=is_endless(program)),
            )
            splitter = _Splitter(Definitions(program.body.block))
            splitter.split_block(program.body.block)
            for op in reversed(splitter.finished):
                erase(op)
            shared = Counter(crossing.planes[0] for crossing in splitter.crossings)
            for crossing in splitter.crossings:
                crossing.connect(splitter.definitions, alone=shared[crossing.planes[0]] == 1)


def _is_aggregate(type: Attribute) -> bool:
    return isinstance(getattr(type, "element", type), ComplexType | RecordType)


def _leaves(type: Attribute, path: str = "") -> list[tuple[str, Attribute]]:
    if isinstance(type, ComplexType):
        return [(f"{path}.re", type.element_type), (f"{path}.im", type.element_type)]
    if isinstance(type, RecordType):
        return [leaf for name, field in type.items() for leaf in _leaves(field, f"{path}.{name}")]
    return [(path, type)]


class _Splitter:
    def __init__(self, definitions: Definitions) -> None:
        self.definitions = definitions
        self.parts: dict[SSAValue, Values] = {}
        self.finished: list[Operation] = []
        self.crossings: list[Crossing] = []

    def of(self, *values: SSAValue) -> list[SSAValue]:
        return [part for value in values for part in self.parts.get(value, [value])]

    def split_block(self, block: Block) -> None:
        for op in list(block.ops):
            for region in op.regions:
                for inner in region.blocks:
                    self.split_block(inner)
            types = (*op.operand_types, *op.result_types)
            if isinstance(op, stream.OutputOp) or any(map(_is_aggregate, types)):
                results = self.split(op, Build.before(op))
                if results is None:
                    continue
                self.finished.append(op)
                if op.results and _is_aggregate(op.results[0].type):
                    self.parts[op.results[0]] = results
                elif op.results:
                    op.results[0].replace_all_uses_with(results[0])

    def split(self, op: Operation, b: Build) -> Values | None:
        """Build the op's replacement, and give the parts of its result. None keeps the op."""
        match op:
            case ranges.Declaration():
                variable: SSAValue = op.results[0]
                return [
                    b.insert(
                        stream.declare(
                            op.label.data + path,
                            op.extents,
                            leaf,
                            stream=is_stream(variable),
                            hidden=True,
                        )
                    ).results[0]
                    for path, leaf in _leaves(element_of(variable))
                ]
            case ranges.FillOp():
                for variable, part in zip(self.of(op.array), op.parts):
                    declaration = declaration_of(variable)
                    assert declaration.parent is not None
                    declaration.parent.insert_op_after(ranges.FillOp(variable, [part]), declaration)
            case ranges.ReadOp() | stream.ReadOp():
                return [
                    b.insert(reread(op, v, op.indices)).results[0] for v in self.of(op.variable)
                ]
            case ranges.WriteOp():
                for value, variable in zip(self.of(op.value), self.of(op.variable)):
                    b.write(value, variable, op.indices)
            case stream.WindowOp():
                for variable in self.of(op.variable):
                    b.insert(
                        stream.WindowOp(variable, op.consumes.value.data, op.history.value.data)
                    )
            case stream.ThinOp():
                op.operands = [op.mask, *self.of(*op.variables)]
                return None
            case stream.PrintOp() | collapse.YieldOp():
                op.operands = self.of(*op.operands)
                return None
            case collapse.ReduceOp():
                return self.reduce(op, b)
            case stream.InputOp():
                self.port(op.label.data, op.variable, b, is_input=True)
            case stream.OutputOp():
                self.port(op.label.data, op.variable, b, is_input=False)
                for axis, slack in zip(op.dynamic_axes, op.slack):
                    b.insert(stream.OutputOp(slack_label(op.label.data, axis), slack))
            case stream.KernelOp():
                self.side_by_side(op, b, op.inputs, op.outputs)
                return None
            case stream.ForeignOp():
                self.side_by_side(op, b, op.arguments, op.arguments)
                return None
            case ranges.PackOp():
                return self.of(*op.fields)
            case ranges.FieldOp():
                assert isinstance(op.record.type, RecordType)
                earlier = op.record.type.fields.data[: op.position.value.data]
                start = sum(len(_leaves(field)) for field in earlier)
                return self.of(op.record)[start : start + len(_leaves(op.result.type))]
            case _ if op.name == "arith.select":
                condition, yes, no = op.operands
                return [b.select(condition, *pair) for pair in zip(self.of(yes), self.of(no))]
            case _:
                return EXPANSIONS[op.name](b, *self.of(*op.operands))
        return []

    def reduce(self, op: collapse.ReduceOp, b: Build) -> Values:
        (operator,), (type,) = op.operators, op.result_types
        assert isinstance(type, ComplexType)
        part = type.element_type
        if operator in ("add", "sub"):
            new = b.insert(
                collapse.ReduceOp([operator] * 2, op.extents, [part] * 2, reorder=bool(op.reorder))
            )
            new.body.erase_block(0)
            op.body.move_blocks(new.body)
            return new.results

        # The parts of a product depend on each other, so it becomes a plain loop.
        def nest(indices: Sequence[SSAValue], total: Values) -> Values:
            if len(indices) == len(op.extents):
                return EXPANSIONS[f"complex.{operator}"](
                    b, *total, *splice(op.body.block, b, indices)
                )
            extent = op.extents[len(indices)]
            return b.fold_loop(0, extent, 1, total, lambda i, inner: nest([*indices, i], inner))

        return nest([], [b.constant(accumulators.start(operator, part), part), b.constant(0, part)])

    def port(self, name: str, variable: SSAValue, b: Build, *, is_input: bool) -> None:
        parts, declaration = iter(self.of(variable)), declaration_of(variable)
        for path, dtype in fields(dtype_of(element_of(variable))):
            outer = next(parts)
            if dtype.kind == "c":
                planes = [outer, next(parts)]
                extents: list[SSAValue | int] = [*declaration.extents, 2]
                outer = self.definitions.declare(
                    name + path,
                    extents,
                    element_of(outer),
                    fires=is_stream(variable),
                    like=declaration,
                )
                self.crossings.append(Crossing(planes, outer, is_input))
            b.insert((stream.InputOp if is_input else stream.OutputOp)(name + path, outer))

    def side_by_side(self, op: Operation, b: Build, read: Values, written: Values) -> None:
        """Outside code sees the parts of an element together, which must be of one type."""
        assert op.parent is not None
        after = Build(op.parent, op.next_op, op.location)
        joined: dict[SSAValue, SSAValue] = {}
        for array in dict.fromkeys(op.operands):
            if len(planes := self.of(array)) > 1:
                extents = [*declaration_of(array).extents, b.constant(len(planes))]
                joined[array] = b.insert(
                    ranges.ArrayOp("interleaved", extents, planes[0].type, hidden=True)
                ).result
                if array in read:
                    interleave(b, planes, joined[array], split=False)
                if array in written:
                    interleave(after, planes, joined[array], split=True)
        op.operands = [joined.get(operand, operand) for operand in op.operands]
