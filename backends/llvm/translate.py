"""Translates the low-level IR to LLVM's. A memref is a bare pointer."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from xdsl.dialects import func, memref, scf
from xdsl.dialects.builtin import DenseIntOrFPElementsAttr, MemRefType, ModuleOp
from xdsl.ir import Block, Operation, SSAValue

from idea.backends.llvm.operations import I32, POINTER, Value, call, compute, mangled, type_of
from idea.diagnostics import CompileError
from idea.dialects.abi import ALIGNMENT
from idea.dialects.locations import span_of
from idea.dialects.module import target_of
from idea.dialects.types import bit_width, lane_type


class _Attributes(ir.FunctionAttributes):  # type: ignore[misc]
    """llvmlite's own set refuses attributes with values."""

    def add(self, name: str) -> None:
        set.add(self, name)

    def _to_list(self, type: Any) -> list[str]:
        return sorted(self)


def translate(module: ModuleOp) -> Any:
    result, bits = ir.Module("idea"), target_of(module).cpu.vector_bits
    for op in module.ops:
        if isinstance(op, memref.GlobalOp):
            _constant_global(result, op)
        elif isinstance(op, func.FuncOp):
            inputs, outputs = (
                [type_of(t) for t in ts]
                for ts in (op.function_type.inputs, op.function_type.outputs)
            )
            function = ir.Function(
                result,
                ir.FunctionType(outputs[0] if outputs else ir.VoidType(), inputs),
                op.sym_name.data,
            )
            if op.body.blocks:
                function.linkage = "internal" if op.sym_visibility else ""
                function.attributes = _Attributes()
                # Otherwise LLVM splits 512-bit vectors on processors that it thinks prefer 256.
                for attribute in (
                    "nounwind",
                    f'"prefer-vector-width"="{bits}"',
                    f'"min-legal-vector-width"="{bits}"',
                    '"no-builtins"',
                ):
                    function.attributes.add(attribute)
        else:
            raise _unsupported(op)
    for op in module.ops:
        if isinstance(op, func.FuncOp) and op.body.blocks:
            function = result.globals[op.sym_name.data]
            _Function(ir.IRBuilder(function.append_basic_block())).block(
                op.body.block, function.args
            )
    return result


def _unsupported(op: Operation) -> CompileError:
    return CompileError("type", f"the LLVM backend has no translation for '{op.name}'", span_of(op))


def _constant_global(module: Any, op: memref.GlobalOp) -> None:
    if not isinstance(op.initial_value, DenseIntOrFPElementsAttr):
        raise _unsupported(op)
    data = bytearray(op.initial_value.data.data)
    variable = ir.GlobalVariable(module, ir.ArrayType(ir.IntType(8), len(data)), op.sym_name.data)
    variable.initializer, variable.type = ir.Constant(variable.value_type, data), POINTER
    variable.linkage, variable.global_constant, variable.align = "private", True, ALIGNMENT


class _Function:
    def __init__(self, builder: Any) -> None:
        self.builder = builder
        self.values: dict[SSAValue, Value] = {}

    def block(self, block: Block, arguments: Sequence[Value]) -> list[Value]:
        """Gives the operands of the terminator."""
        self.values.update(zip(block.args, arguments))
        for op in block.ops:
            operands = [self.values[operand] for operand in op.operands]
            if isinstance(op, scf.YieldOp | scf.ConditionOp):
                return operands
            self.values.update(zip(op.results, self.op(op, operands)))
        return []

    def op(self, op: Operation, operands: list[Value]) -> Sequence[Value]:
        builder = self.builder
        match op:
            case scf.ForOp():
                return self.for_loop(op, operands)
            case scf.WhileOp():
                return self.while_loop(op, operands)
            case scf.IfOp():
                return self.branch(op, operands[0])
            case func.CallOp():
                return [builder.call(builder.module.globals[op.callee.string_value()], operands)]
            case func.ReturnOp():
                return [builder.ret(operands[0]) if operands else builder.ret_void()]
        result = self.access(op, operands) if op.name.startswith(("memref.", "vector.")) else None
        if result is None and len(op.results) == 1:
            result = compute(builder, op, operands)
        if result is None:
            raise _unsupported(op)
        return [result]

    def access(self, op: Operation, operands: list[Value]) -> Value | None:
        builder, void = self.builder, ir.VoidType()

        def address(position: int) -> tuple[Value, int]:
            """The element that a buffer and the index after it name, and its alignment."""
            buffer = op.operands[position].type
            assert isinstance(buffer, MemRefType)
            element, (base, index) = buffer.element_type, operands[position : position + 2]
            return builder.gep(base, [index], source_etype=type_of(element)), bit_width(
                element
            ) // 8

        def lane_addresses() -> tuple[Value, Value]:
            (base, alignment), offsets = address(0), operands[2]
            element = type_of(lane_type(op.operands[4].type))
            pointers = builder.gep(base, [offsets], source_etype=element)
            pointers.type = ir.VectorType(POINTER, offsets.type.count)
            return pointers, I32(alignment)

        match op.name:
            case "memref.load" | "vector.load":
                pointer, alignment = address(0)
                return builder.load(pointer, typ=type_of(op.results[0].type), align=alignment)
            case "memref.store" | "vector.store":
                return builder.store(operands[0], *address(1))
            case "memref.view":
                return address(0)[0]
            case "memref.get_global":
                assert isinstance(op, memref.GetGlobalOp)
                return builder.module.globals[op.name_.string_value()]
            case "memref.alloca":
                type = op.results[0].type
                assert isinstance(type, MemRefType)
                slot = builder.alloca(
                    ir.ArrayType(type_of(type.element_type), type.element_count())
                )
                slot.type = POINTER
                return slot
            case "vector.gather":
                (pointers, alignment), (mask, other) = lane_addresses(), operands[3:]
                name = f"llvm.masked.gather.{mangled(other.type)}.{mangled(pointers.type)}"
                return call(builder, name, other.type, [pointers, alignment, mask, other])
            case "vector.scatter":
                (pointers, alignment), (mask, value) = lane_addresses(), operands[3:]
                name = f"llvm.masked.scatter.{mangled(value.type)}.{mangled(pointers.type)}"
                return call(builder, name, void, [value, pointers, alignment, mask])
            case "vector.compressstore":
                mask, value = operands[2:]
                name = f"llvm.masked.compressstore.{mangled(value.type)}"
                return call(builder, name, void, [value, address(0)[0], mask])
        return None

    def joined(self, block: Any, values: Sequence[Value]) -> list[Value]:
        """Jump to a new block, and give the phi nodes that carry the values into it."""
        origin = self.builder.block
        self.builder.branch(block)
        self.builder.position_at_end(block)
        phis = [self.builder.phi(value.type) for value in values]
        for phi, value in zip(phis, values):
            phi.add_incoming(value, origin)
        return phis

    def jump(self, block: Any, phis: Sequence[Value], values: Sequence[Value]) -> None:
        for phi, value in zip(phis, values):
            phi.add_incoming(value, self.builder.block)
        self.builder.branch(block)

    def for_loop(self, op: scf.ForOp, operands: list[Value]) -> Sequence[Value]:
        builder, (start, stop, step, *initial) = self.builder, operands
        head, body, after = (builder.append_basic_block() for _ in range(3))
        phis = self.joined(head, [start, *initial])
        builder.cbranch(builder.icmp_signed("<", phis[0], stop), body, after)
        builder.position_at_end(body)
        yielded = self.block(op.body.block, phis)
        self.jump(head, phis, [builder.add(phis[0], step, flags=["nsw"]), *yielded])
        builder.position_at_end(after)
        return phis[1:]

    def while_loop(self, op: scf.WhileOp, operands: list[Value]) -> Sequence[Value]:
        builder = self.builder
        head, body, after = (builder.append_basic_block() for _ in range(3))
        phis = self.joined(head, operands)
        again, *passed = self.block(op.before_region.block, phis)
        builder.cbranch(again, body, after)
        builder.position_at_end(body)
        self.jump(head, phis, self.block(op.after_region.block, passed))
        builder.position_at_end(after)
        return passed

    def branch(self, op: scf.IfOp, condition: Value) -> Sequence[Value]:
        builder = self.builder
        yes, no, after = (builder.append_basic_block() for _ in range(3))
        builder.cbranch(condition, yes, no)
        builder.position_at_end(after)
        phis = [builder.phi(type_of(type)) for type in op.result_types]
        for block, region in zip((yes, no), op.regions):
            builder.position_at_end(block)
            self.jump(after, phis, self.block(region.block, ()) if region.blocks else ())
        builder.position_at_end(after)
        return phis
