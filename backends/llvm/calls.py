"""Calls and intrinsics in LLVM IR. This needs no xDSL, so that a cached program loads without."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir

Value = Any
"""llvmlite has no annotations."""

POINTER, I32 = ir.PointerType(), ir.IntType(32)


def mangled(type: Any) -> str:
    if isinstance(type, ir.VectorType):
        return f"v{type.count}{mangled(type.element)}"
    return "p0" if type == POINTER else str(type.intrinsic_name)


def call(builder: Any, name: str, result: Any, arguments: Sequence[Value]) -> Value:
    """Call a function, declaring it if need be."""
    if name not in builder.module.globals:
        ir.Function(builder.module, ir.FunctionType(result, [a.type for a in arguments]), name)
    return builder.call(builder.module.globals[name], arguments)
