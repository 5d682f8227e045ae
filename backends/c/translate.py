"""Translates the low-level IR to C11. No name from the program reaches the text."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count

from xdsl.dialects import func, memref, scf
from xdsl.dialects.builtin import DenseIntOrFPElementsAttr, MemRefType, ModuleOp
from xdsl.ir import Block, Operation, SSAValue

from idea.backends.c import spelling
from idea.backends.c.helpers import Helpers
from idea.backends.c.prelude import FLUSHING_MODE, IEEE_MODE, PRELUDE
from idea.backends.c.spelling import POINTER, braced, c_type, declared, signature
from idea.base.diagnostics import CompileError
from idea.dialects.abi import PROCESS, SETUP, VARIADIC
from idea.dialects.locations import span_of
from idea.dialects.module import target_of
from idea.dialects.types import bit_width


@dataclass(frozen=True)
class External:
    """A function that the module imports, and its name and types in C."""

    symbol: str
    name: str
    result: str
    parameters: tuple[str, ...]
    variadic: bool = False

    @property
    def callee_parameters(self) -> str:
        """Of a C function that the program names, as a prototype has them."""
        types = (*self.parameters[:1], "...") if self.variadic else self.parameters
        return ", ".join(types) if self.parameters else "void"

    @property
    def arguments(self) -> list[str]:
        return [f"idea_a{number}" for number in range(len(self.parameters))]

    @property
    def head(self) -> str:
        return signature(self.result, self.name, self.parameters, self.arguments)

    def forwarded(self, callee: str, types: Sequence[str]) -> str:
        """A statement that passes the arguments on to a function with these parameters."""
        call = f"{callee}({', '.join(f'({t}){a}' for t, a in zip(types, self.arguments))})"
        return f"{call};" if self.result == "void" else f"return ({self.result}){call};"


def externals(module: ModuleOp, prefix: str = "idea") -> list[External]:
    declarations = [op for op in module.ops if isinstance(op, func.FuncOp) and not op.body.blocks]
    return [
        External(
            op.sym_name.data,
            f"{prefix}_import{number}",
            next(map(c_type, op.function_type.outputs), "void"),
            tuple(map(c_type, op.function_type.inputs)),
            VARIADIC in op.attributes,
        )
        for number, op in enumerate(declarations)
    ]


def translate(module: ModuleOp) -> str:
    """Everything is static. Text that follows must define each of the module's `externals`, and
    can call `idea_setup` and `idea_process`."""
    unit = _Unit(module)
    mode = IEEE_MODE if target_of(module).strict_fp else FLUSHING_MODE
    for symbol in (SETUP, PROCESS):
        entry = External(symbol, f"idea_{symbol}", "void", (POINTER, POINTER))
        unit.parts.append(_in_mode(entry, unit.name_of(symbol, module), mode))
    return "\n\n".join((PRELUDE, *unit.helpers.definitions.values(), *unit.parts)) + "\n"


def _in_mode(function: External, callee: str, mode: int) -> str:
    """Neither it nor the callee is inlined, or arithmetic could be moved past the change."""
    call, returns = f"{callee}({', '.join(function.arguments)});", function.result != "void"
    lines = [
        f"uint32_t old = idea_swap_mode({mode:#x});",
        f"{function.result} result = {call}" if returns else call,
        "idea_swap_mode(old);",
        *["return result;"] * returns,
    ]
    return braced(f"IDEA_APART {function.head}", lines)


def _unsupported(op: Operation) -> CompileError:
    return CompileError("type", f"the C backend has no translation for '{op.name}'", span_of(op))


class _Unit:
    """Symbols are defined when they are first used, so none is unused or used too early."""

    def __init__(self, module: ModuleOp) -> None:
        self.helpers, self.parts = Helpers(), list[str]()
        self._names: dict[str, str] = {}
        self._symbols: dict[str, func.FuncOp | memref.GlobalOp] = {}
        self._externals = {external.symbol: external for external in externals(module)}
        self.parts += (f"IDEA_APART {external.head};" for external in self._externals.values())
        for op in module.ops:
            if not isinstance(op, func.FuncOp | memref.GlobalOp):
                raise _unsupported(op)
            self._symbols[op.sym_name.data] = op

    def name_of(self, symbol: str, user: Operation) -> str:
        if symbol not in self._symbols:
            raise CompileError("name", f"the module does not define '{symbol}'", span_of(user))
        if symbol not in self._names:
            op = self._symbols[symbol]
            kind = "function" if isinstance(op, func.FuncOp) else "table"
            name = self._names[symbol] = f"idea_{kind}{len(self._names)}"
            definition = self._definition(op, name)
            self.parts.append(f"/* {spelling.string(symbol)} */\n{definition}")
        return self._names[symbol]

    def _definition(self, op: func.FuncOp | memref.GlobalOp, name: str) -> str:
        if isinstance(op, memref.GlobalOp):
            if not isinstance(values := op.initial_value, DenseIntOrFPElementsAttr):
                raise _unsupported(op)
            size = spelling.held_bits(values.get_element_type()) // 8
            return spelling.table(name, values.data.data, size)
        if (external := self._externals.get(op.sym_name.data)) is not None:
            caller = External(external.symbol, name, external.result, external.parameters)
            return _in_mode(caller, external.name, IEEE_MODE)
        function, block = _Function(self), op.body.block
        names = [function.new_name() for _ in block.args]
        function.block(block, names)
        result = next(map(self.helpers.type, op.function_type.outputs), "void")
        head = signature(result, name, map(self.helpers.type, block.arg_types), names)
        apart = not op.sym_visibility or "rare" in op.attributes
        return braced(f"{'IDEA_APART' if apart else 'static'} {head}", function.lines)


class _Function:
    def __init__(self, unit: _Unit) -> None:
        self.unit, self.lines = unit, list[str]()
        self.values: dict[SSAValue, str] = {}
        self._numbers, self._depth = count(), 0

    def new_name(self) -> str:
        return f"v{next(self._numbers)}"

    def write(self, line: str) -> None:
        self.lines.append("    " * self._depth + line)

    @contextmanager
    def inside(self, head: str) -> Iterator[None]:
        self.write(f"{head} {{")
        self._depth += 1
        yield
        self._depth -= 1
        self.write("}")

    def variable(self, like: SSAValue, value: str = "") -> str:
        name = self.new_name()
        declaration = declared(self.unit.helpers.type(like.type), name)
        self.write(f"{declaration} = {value};" if value else f"{declaration};")
        return name

    def assign(self, variables: Sequence[str], values: Sequence[str]) -> None:
        for variable, value in zip(variables, values):
            self.write(f"{variable} = {value};")

    def bind(self, values: Sequence[SSAValue], names: Sequence[str]) -> None:
        for value, name in zip(values, names):
            self.values[value] = name
            if value.first_use is None:
                self.write(f"(void){name};")

    def block(self, block: Block, arguments: Sequence[str]) -> list[str]:
        """Gives the operands of the terminator."""
        self.bind(block.args, arguments)
        for op in block.ops:
            operands = [self.values[operand] for operand in op.operands]
            if isinstance(op, scf.YieldOp | scf.ConditionOp | scf.ReduceOp):
                return operands
            self.bind(op.results, self.op(op, operands))
        return []

    def turn(self, block: Block, variables: Sequence[str]) -> list[str]:
        """A loop's body works on copies, because what it yields may be its arguments, permuted."""
        return self.block(block, [*map(self.variable, block.args, variables)])

    def op(self, op: Operation, operands: list[str]) -> Sequence[str]:
        expression: str | None
        match op:
            case scf.ForOp():
                return self.loop(op, op.body.block, operands)
            case scf.ParallelOp() if len(operands) == 3:
                return self.loop(op, op.body.block, operands)
            case scf.WhileOp():
                return self.while_loop(op, operands)
            case scf.IfOp():
                return self.branch(op, operands[0])
            case func.ReturnOp() if len(operands) <= 1:
                expression = " ".join(("return", *operands))
            case func.CallOp():
                callee = self.unit.name_of(op.callee.string_value(), op)
                expression = f"{callee}({', '.join(operands)})"
            case memref.GetGlobalOp():
                expression = f"({POINTER}){self.unit.name_of(op.name_.string_value(), op)}"
            case memref.AllocaOp():
                expression = self.stack_slot(op.memref.type)
            case _:
                expression = self.unit.helpers.expression(op, operands)
        if expression is None or len(op.results) > 1:
            raise _unsupported(op)
        if isinstance(op, memref.ViewOp):
            # A pointer has no use for the sizes.
            self.lines += ("    " * self._depth + f"(void){size};" for size in operands[2:])
        if op.results:
            return [self.variable(op.results[0], expression)]
        self.write(f"{expression};")
        return ()

    def stack_slot(self, type: MemRefType) -> str:
        name, size = self.new_name(), max(type.element_count(), 1)
        self.write(f"{c_type(type.element_type)} {name}[{size}] = {{0}};")
        return f"({POINTER}){name}"

    def loop(self, op: Operation, body: Block, operands: list[str]) -> Sequence[str]:
        (start, stop, step, *initial), counter = operands, self.new_name()
        carried = [*map(self.variable, op.results, initial)]
        index = body.args[0].type
        signed = f"(int{bit_width(index)}_t)"
        test = f"{signed}{counter} < {signed}{stop}"
        with self.inside(f"for ({c_type(index)} {counter} = {start}; {test}; {counter} += {step})"):
            self.assign(carried, self.turn(body, [counter, *carried]))
        return carried

    def while_loop(self, op: scf.WhileOp, operands: list[str]) -> Sequence[str]:
        carried = [*map(self.variable, op.operands, operands)]
        results = [*map(self.variable, op.results)]
        with self.inside("for (;;)"):
            again, *passed = self.turn(op.before_region.block, carried)
            self.assign(results, passed)
            self.write(f"if (!{again}) break;")
            self.assign(carried, self.block(op.after_region.block, passed))
        return results

    def branch(self, op: scf.IfOp, condition: str) -> Sequence[str]:
        results = [*map(self.variable, op.results)]
        for head, region in zip((f"if ({condition})", "else"), op.regions):
            if head != "else" or results or (region.blocks and len(region.block.ops) > 1):
                with self.inside(head):
                    self.assign(results, self.block(region.block, ()))
        return results
