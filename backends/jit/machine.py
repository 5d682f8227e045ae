"""LLVM's optimiser, code generator and loader. Nothing here imports xDSL."""

import threading
from collections.abc import Mapping
from functools import cache
from typing import Any

import llvmlite.binding as llvm

from idea.base import forks
from idea.base.target import Target

# llvmlite keeps one table of symbols.
_LOCK = threading.RLock()
# Any thread takes llvmlite's own lock when it frees a program.
forks.hold_across(_LOCK, llvm.ffi.lib._lock)


@cache
def _x86() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_default_triple()


def _machine(target: Target) -> Any:
    cpu, features = target.cpu.llvm_name, ""
    if target.level == "native":
        cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    return _x86().create_target_machine(cpu, features, opt=2, reloc="pic", codemodel="small")


def compile_ir(text: str, target: Target, emit: str = "object") -> bytes:
    """Optimise LLVM IR, and give it as an `object`, as `asm`, or as `llvm` IR again."""
    # A context keeps every type and constant that it has seen, so each module has its own.
    with (
        forks.postponed(),
        _LOCK,
        llvm.create_context() as context,
        llvm.parse_assembly(text, context) as module,
        _machine(target) as machine,
    ):
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        _optimise(module, machine, target)
        if emit == "object":
            return bytes(machine.emit_object(module))
        return str(machine.emit_assembly(module) if emit == "asm" else module).encode()


def _optimise(module: Any, machine: Any, target: Target) -> None:
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    # The passes have chosen vectors and unrolling already.
    tuning.loop_vectorization = tuning.slp_vectorization = target.llvm_vectorizer
    tuning.loop_unrolling = tuning.loop_interleaving = target.llvm_vectorizer
    with llvm.create_pass_builder(machine, tuning) as builder:
        passes = builder.getModulePassManager()
        try:
            passes.run(module, builder)
        finally:
            # llvmlite's own `close` frees nothing here: another base class hides this method.
            llvm.newpassmanagers.NewPassManager._dispose(passes)
            passes.detach()


class Loaded:
    """Object code in executable memory, for as long as this lives."""

    def __init__(self, code: bytes, imports: Mapping[str, int]) -> None:
        with _LOCK:
            self._engine = llvm.create_mcjit_compiler(
                llvm.parse_assembly(""), _x86().create_target_machine()
            )
            for name, address in imports.items():
                llvm.add_symbol(name, address)
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            self._engine.finalize_object()

    def variable(self, name: str) -> int:
        return int(self._engine.get_global_value_address(name))

    def address(self, name: str) -> int:
        return int(self._engine.get_function_address(name))
