"""Translates the low-level IR to LLVM's. A memref is a bare pointer."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from llvmlite import ir
from xdsl.dialects import func, memref, scf, vector
from xdsl.dialects.builtin import DenseIntOrFPElementsAttr, MemRefType, ModuleOp
from xdsl.ir import Block, Operation, SSAValue

from idea.backends.jit.calls import I32, POINTER, Value, call, mangled
from idea.backends.llvm import x86
from idea.backends.llvm.operations import compute, type_of
from idea.base.diagnostics import CompileError
from idea.base.target import Target
from idea.dialects.abi import IS_CALLER, PARALLEL, SHARED, VARIADIC, Import
from idea.dialects.builder import integer_of
from idea.dialects.locations import span_of
from idea.dialects.module import has_interface, interface_of, target_of
from idea.dialects.types import bit_width, lane_type

_MOST_LOOPS = 48
_TERMINATORS = (scf.YieldOp, scf.ConditionOp, scf.ReduceOp)


class _Attributes(ir.FunctionAttributes):  # type: ignore[misc]
    """llvmlite's own set refuses attributes with values."""

    def add(self, name: str) -> None:
        set.add(self, name)

    def _to_list(self, type: Any) -> list[str]:
        return sorted(self)


def translate(module: ModuleOp) -> Any:
    translation = _Translation(target_of(module), any(map(_bypasses_cache, module.walk())))
    for op in module.ops:
        translation.declare(op)
    imports = interface_of(module).imports if has_interface(module) else []
    translation.extend_arguments(imports)
    for op in module.ops:
        if isinstance(op, func.FuncOp) and op.body.blocks:
            function = translation.functions[op.sym_name.data]
            _Function(translation, function).block(op.body.block, function.args)
    return translation.module


def _unsupported(op: Operation) -> CompileError:
    return CompileError("type", f"the LLVM backend has no translation for '{op.name}'", span_of(op))


def _bypasses_cache(op: Operation) -> bool:
    return isinstance(op, vector.StoreOp) and bool(op.nontemporal)


def _thread(builder: Any) -> Value:
    return call(builder, "pthread_self", ir.IntType(64), [])


def _runs(ops: Sequence[Operation]) -> list[list[Operation]]:
    """Cut a block after every so many loops: LLVM's time is quadratic in those of a function."""
    runs: list[list[Operation]] = [[]]
    loops = 0
    # Stack memory would not outlive the function that it was moved into.
    may_cut = not any(isinstance(op, memref.AllocaOp) for op in ops)
    for op in ops:
        runs[-1].append(op)
        loops += isinstance(op, scf.ForOp | scf.WhileOp)
        if loops == _MOST_LOOPS and may_cut:
            runs.append([])
            loops = 0
    return runs


class _Translation:
    def __init__(self, target: Target, needs_fence: bool) -> None:
        self.module, self.target, self.needs_fence = ir.Module("idea"), target, needs_fence
        self.functions: dict[str, Any] = {}
        self.mode = x86.IEEE_MODE if target.strict_fp else x86.FLUSHING_MODE

    def declare(self, op: Operation) -> None:
        if isinstance(op, memref.GlobalOp) and isinstance(
            op.initial_value, DenseIntOrFPElementsAttr
        ):
            x86.constant_bytes(self.module, op.sym_name.data, op.initial_value.data.data)
            return
        if not isinstance(op, func.FuncOp):
            raise _unsupported(op)
        name, results = op.sym_name.data, [type_of(type) for type in op.function_type.outputs]
        type = ir.FunctionType(
            results[0] if results else ir.VoidType(),
            map(type_of, op.function_type.inputs),
            var_arg=VARIADIC in op.attributes,
        )
        if not op.body.blocks:
            self.functions[name] = ir.Function(self.module, type, name)
        elif op.sym_visibility:
            self.functions[name] = self.define(
                name, type, *(["noinline", "cold"] if "rare" in op.attributes else [])
            )
        else:
            self.functions[name] = self.entry(name, type)[0]
            self.module.globals[name].linkage = ""

    def extend_arguments(self, imports: Sequence[Import]) -> None:
        """In C the caller widens an argument to 32 bits, as its type in the kernel says."""
        takes = {entry.symbol: entry.inputs for entry in imports}
        for name, function in self.functions.items():
            if function.linkage == "internal" or function.blocks:
                continue
            signed = {n for n, port in enumerate(takes.get(name, ())) if port.dtype.kind == "i"}
            for number, argument in enumerate(function.args):
                if isinstance(argument.type, ir.IntType) and argument.type.width < 32:
                    argument.add_attribute("signext" if number in signed else "zeroext")

    def define(self, name: str, type: Any, *attributes: str) -> Any:
        function, bits = ir.Function(self.module, type, name), self.target.cpu.vector_bits
        function.linkage, function.attributes = "internal", _Attributes()
        # Otherwise LLVM splits 512-bit vectors on processors that it thinks prefer 256.
        widths = f'"prefer-vector-width"="{bits}"', f'"min-legal-vector-width"="{bits}"'
        # Without one LLVM cannot align the stack, and a spilled vector lies across cache lines.
        frame = '"frame-pointer"="all"'
        for attribute in ("nounwind", '"no-builtins"', frame, *widths, *attributes):
            function.attributes.add(attribute)
        return function

    def entry(self, name: str, type: Any) -> tuple[Any, Any]:
        """A function to fill, and the one that calls it in the program's floating-point mode."""
        # Inlined, its arithmetic could be moved past the change of mode.
        inner, outer = self.define(f"{name}.body", type, "noinline"), self.define(name, type)
        builder = ir.IRBuilder(outer.append_basic_block())
        result = x86.in_mode(builder, self.mode, lambda: builder.call(inner, outer.args))
        if self.needs_fence:
            # Other threads may otherwise see later stores before those that bypassed the cache.
            call(builder, "llvm.x86.sse.sfence", ir.VoidType(), [])
        builder.ret_void() if isinstance(type.return_type, ir.VoidType) else builder.ret(result)
        return inner, outer


class _Function:
    def __init__(self, translation: _Translation, function: Any) -> None:
        self.translation, self.builder = translation, ir.IRBuilder(function.append_basic_block())
        self.values: dict[SSAValue, Value] = {}

    def block(self, block: Block, arguments: Sequence[Value]) -> list[Value]:
        """Gives the operands of the terminator."""
        self.values.update(zip(block.args, arguments))
        ops = list(block.ops)
        end = ops.pop() if ops and isinstance(ops[-1], _TERMINATORS) else None
        *earlier, last = _runs(ops)
        for run in earlier:
            self.outlined(run)
        self.inline(last)
        return [self.values[operand] for operand in end.operands] if end else []

    def inline(self, ops: Sequence[Operation]) -> None:
        for op in ops:
            if IS_CALLER in op.attributes and op.results[0] in self.values:
                continue
            operands = [self.values[operand] for operand in op.operands]
            self.values.update(zip(op.results, self.op(op, operands)))

    def outlined(self, ops: Sequence[Operation]) -> None:
        """Call a function made of these ops, which returns the values that are used later."""
        inside = dict.fromkeys(inner for op in ops for inner in op.walk())
        used = dict.fromkeys(v for op in inside for v in op.operands if v in self.values)
        captured = [value for value in used if not isinstance(self.values[value], ir.Constant)]
        results = (result for op in ops for result in op.results)
        leaving = [r for r in results if any(use.operation not in inside for use in r.uses)]
        record = ir.LiteralStructType([type_of(value.type) for value in leaving])
        type = ir.FunctionType(record, [self.values[value].type for value in captured])
        name = self.translation.module.get_unique_name("part")
        function = self.translation.define(name, type, "noinline")
        part = _Function(self.translation, function)
        part.values = {v: self.values[v] for v in used} | dict(zip(captured, function.args))
        part.inline(ops)
        packed = ir.Constant(record, ir.Undefined)
        for position, value in enumerate(leaving):
            packed = part.builder.insert_value(packed, part.values[value], position)
        part.builder.ret(packed)
        packed = self.builder.call(function, [self.values[value] for value in captured])
        for position, value in enumerate(leaving):
            made = part.values[value]
            is_constant = isinstance(made, ir.Constant)
            self.values[value] = (
                made if is_constant else self.builder.extract_value(packed, position)
            )

    def op(self, op: Operation, operands: list[Value]) -> Sequence[Value]:
        builder = self.builder
        match op:
            case scf.ForOp():
                return self.for_loop(op, operands)
            case scf.WhileOp():
                return self.while_loop(op, operands)
            case scf.ParallelOp():
                return self.parallel(op, operands[1])
            case scf.IfOp():
                return self.branch(op, operands[0])
            case func.CallOp():
                callee = self.translation.functions[op.callee.string_value()]
                if callee.linkage != "internal":
                    widening = {n: tuple(a.attributes) for n, a in enumerate(callee.args)}
                    outside = partial(builder.call, callee, operands, arg_attrs=widening)
                    return [x86.in_mode(builder, x86.IEEE_MODE, outside)]
                return [builder.call(callee, operands)]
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
            case "memref.prefetch":
                return call(
                    builder, "llvm.prefetch.p0", void, [address(0)[0], *map(I32, (0, 3, 1))]
                )
            case "memref.load" if SHARED in op.attributes:
                pointer, size = address(0)
                return builder.load_atomic(pointer, "monotonic", size, typ=ir.IntType(8 * size))
            case "memref.load" | "vector.load":
                pointer, alignment = address(0)
                return builder.load(pointer, typ=type_of(op.results[0].type), align=alignment)
            case "vector.store" if _bypasses_cache(op):
                pointer, alignment = address(1)
                return x86.store_past_cache(builder, operands[0], pointer, alignment)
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
                return x86.stack_slot(
                    builder, ir.ArrayType(type_of(type.element_type), type.element_count())
                )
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
                if "may_overwrite" in op.attributes:
                    return builder.store(
                        x86.compressed(
                            builder, value, mask, self.translation.target.cpu.vector_bits
                        ),
                        *address(0),
                    )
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

    def parallel(self, op: scf.ParallelOp, tasks: Value) -> Sequence[Value]:
        """Make the body a function of what it captures and of a task's number, for the pool."""
        builder, translation, word = self.builder, self.translation, ir.IntType(64)
        if len(op.operands) != 3 or (integer_of(op.operands[0]), integer_of(op.operands[2])) != (
            0,
            1,
        ):
            raise _unsupported(op)
        used = dict.fromkeys(
            v for inner in op.body.walk() for v in inner.operands if v in self.values
        )
        captured = [value for value in used if not isinstance(self.values[value], ir.Constant)]
        record = ir.LiteralStructType([*(self.values[value].type for value in captured), word])
        name = translation.module.get_unique_name("task")
        function, entry = translation.entry(name, ir.FunctionType(ir.VoidType(), [POINTER, word]))
        task, shared = _Function(translation, function), x86.stack_slot(builder, record)
        task.values = {value: self.values[value] for value in used}
        for position, value in enumerate(captured):
            field = [I32(0), I32(position)]
            builder.store(self.values[value], builder.gep(shared, field, source_etype=record))
            place = task.builder.gep(function.args[0], field, source_etype=record)
            task.values[value] = task.builder.load(place, typ=self.values[value].type)
        # The calling thread also takes the tasks that no other has started.
        if tests := [inner for inner in op.body.walk() if IS_CALLER in inner.attributes]:
            field = [I32(0), I32(len(captured))]
            builder.store(_thread(builder), builder.gep(shared, field, source_etype=record))
            place = task.builder.gep(function.args[0], field, source_etype=record)
            caller = task.builder.load(place, typ=word)
            is_caller = task.builder.icmp_unsigned("==", caller, _thread(task.builder))
            task.values |= {test.results[0]: is_caller for test in tests}
        task.block(op.body.block, function.args[1:])
        task.builder.ret_void()
        call(
            builder,
            PARALLEL,
            ir.VoidType(),
            [builder.inttoptr(builder.ptrtoint(entry, word), POINTER), shared, tasks],
        )
        return ()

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
