"""The JIT: low-level IR to x86 code through llvmlite.

Low-level IR goes in, and an executable comes out. How an op is spelt in LLVM IR belongs here.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Literal

from idea.backends.jit.machine import Loaded, compile_ir
from idea.backends.native import NativeCode
from idea.dialects.abi import PARALLEL, Interface

if TYPE_CHECKING:
    from xdsl.dialects.builtin import ModuleOp


class ObjectCode(NativeCode):
    """Keeps its bytes, for the cache."""

    def __init__(self, interface: Interface, code: bytes, threads: int) -> None:
        super().__init__(interface, partial(Loaded, code), threads, PARALLEL.encode() in code)
        self.code = code


class Llvm:
    level: Literal["low"] = "low"

    def build(self, module: ModuleOp) -> NativeCode:
        from idea.dialects.module import interface_of, target_of

        target_of(module).require_host()
        code = emit(module, "object")
        return ObjectCode(interface_of(module), code, target_of(module).thread_count)


def emit(module: ModuleOp, form: Literal["object", "asm", "llvm"]) -> bytes:
    from idea.backends.llvm.translate import translate
    from idea.dialects.module import target_of

    return compile_ir(str(translate(module)), target_of(module), form)
