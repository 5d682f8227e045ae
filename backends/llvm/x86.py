"""What needs x86's own instructions: the floating-point mode, some stores, and packing lanes."""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

from idea.backends.jit.calls import I32, POINTER, Value, call, mangled

IEEE_MODE = 0x1F80
"""MXCSR: round to nearest, with every exception masked."""
FLUSHING_MODE = IEEE_MODE | 0x8040
"""Denormal operands and results count as 0, so a filter that decays does not slow down."""


def stack_slot(builder: Any, type: Any) -> Value:
    """In the entry block, so that a loop does not grow the stack."""
    here = builder.block
    builder.position_at_start(builder.function.entry_basic_block)
    slot = builder.alloca(type)
    slot.type = POINTER
    builder.position_at_end(here)
    return slot


def in_mode(builder: Any, mode: int, body: Callable[[], Value]) -> Value:
    """Build a call with the floating-point mode set, and put the old mode back after it."""
    old, new = stack_slot(builder, I32), stack_slot(builder, I32)
    call(builder, "llvm.x86.sse.stmxcsr", ir.VoidType(), [old])
    builder.store(I32(mode), new)
    call(builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), [new])
    result = body()
    call(builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), [old])
    return result


def store_past_cache(builder: Any, vector: Value, pointer: Value, element_bytes: int) -> Value:
    """The instruction faults on an address that is not aligned, so that gets a plain store."""
    word, size = ir.IntType(64), element_bytes * vector.type.count
    alignment = size & -size
    offset = builder.and_(builder.ptrtoint(pointer, word), word(alignment - 1))
    with builder.if_else(builder.icmp_unsigned("==", offset, word(0))) as (aligned, unaligned):
        with aligned:
            store = builder.store(vector, pointer, alignment)
            store.set_metadata("nontemporal", builder.module.add_metadata([I32(1)]))
        with unaligned:
            return builder.store(vector, pointer, element_bytes)


def compressed(builder: Any, vector: Value, mask: Value, vector_bits: int) -> Value:
    """The chosen lanes, moved to the front. Some processors are slow to do that in a store."""
    type = vector.type
    if vector_bits != 256 or type.count != 8 or mangled(type)[-2:] != "32":
        name = f"llvm.experimental.vector.compress.{mangled(type)}"
        return call(builder, name, type, [vector, mask, ir.Constant(type, ir.Undefined)])
    byte, words = ir.IntType(8), ir.VectorType(I32, 8)
    row = builder.zext(builder.bitcast(mask, byte), I32)
    place = builder.gep(_lane_orders(builder.module), [row], source_etype=ir.IntType(64))
    order = builder.zext(builder.load(place, typ=ir.VectorType(byte, 8), align=1), words)
    packed = call(builder, "llvm.x86.avx2.permd", words, [builder.bitcast(vector, words), order])
    return builder.bitcast(packed, type)


def _lane_orders(module: Any) -> Value:
    """For each mask of eight lanes, the numbers of the lanes that are set."""
    name = "idea.lane_orders"
    if name not in module.globals:
        rows = ([lane for lane in range(8) if mask >> lane & 1] for mask in range(256))
        constant_bytes(module, name, b"".join(bytes(row).ljust(8, b"\0") for row in rows))
    return module.globals[name]


def constant_bytes(module: Any, name: str, data: Sequence[int]) -> None:
    variable = ir.GlobalVariable(module, ir.ArrayType(ir.IntType(8), len(data)), name)
    variable.initializer, variable.type = ir.Constant(variable.value_type, bytearray(data)), POINTER
    variable.linkage, variable.global_constant, variable.align = "private", True, 64
