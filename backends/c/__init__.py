"""Low-level IR to portable C11, which the system's compiler turns into a shared library.

Low-level IR goes in, and an executable comes out. How an op is spelt in C belongs here.
"""

from functools import partial
from typing import Literal

from xdsl.dialects.builtin import ModuleOp

from idea.backends.c import toolchain
from idea.backends.c.library import Loaded, library_source
from idea.backends.c.translate import externals
from idea.backends.native import NativeCode
from idea.dialects.module import interface_of, target_of


class C:
    level: Literal["low"] = "low"

    def build(self, module: ModuleOp) -> NativeCode:
        target = target_of(module)
        if toolchain.IS_X86:
            target.require_host()
        code = toolchain.compile_files(
            {"program.c": library_source(module).encode()},
            ["-shared", *toolchain.cpu_flags(target), "-lm"],
        )
        load = partial(Loaded, code, [external.symbol for external in externals(module)])
        # The pool that shares out slices of time is x86 code.
        threads = target.thread_count if toolchain.IS_X86 else 1
        return NativeCode(interface_of(module), load, threads)
