"""Calls and intrinsics in LLVM IR. This needs no xDSL, so that a cached program loads without."""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

Value = Any
"""llvmlite has no annotations."""

POINTER, I32, WORD = ir.PointerType(), ir.IntType(32), ir.IntType(64)


def mangled(type: Any) -> str:
    if isinstance(type, ir.VectorType):
        return f"v{type.count}{mangled(type.element)}"
    return "p0" if type == POINTER else str(type.intrinsic_name)


def call(builder: Any, name: str, result: Any, arguments: Sequence[Value]) -> Value:
    """Call a function, declaring it if need be."""
    if name not in builder.module.globals:
        ir.Function(builder.module, ir.FunctionType(result, [a.type for a in arguments]), name)
    return builder.call(builder.module.globals[name], arguments)


def call_at(builder: Any, address: Value, arguments: Sequence[Value]) -> None:
    # llvmlite can call only through a pointer that has the function's type.
    type = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
    builder.call(builder.inttoptr(builder.ptrtoint(address, WORD), type.as_pointer()), arguments)


def repeat(builder: Any, step: Callable[[Value], Value]) -> None:
    """Run `step` on 0, 1, 2... until it gives false."""
    origin, head, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
    builder.branch(head)
    builder.position_at_end(head)
    number = builder.phi(WORD)
    number.add_incoming(WORD(0), origin)
    again = step(number)
    number.add_incoming(builder.add(number, WORD(1)), builder.block)
    builder.cbranch(again, head, after)
    builder.position_at_end(after)
