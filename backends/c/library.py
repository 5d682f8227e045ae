"""Translated code as a shared library in this process."""

import _ctypes
import ctypes
import tempfile
import weakref
from collections.abc import Mapping, Sequence

from xdsl.dialects.builtin import ModuleOp

from idea.backends.c.spelling import braced, kernel_types
from idea.backends.c.translate import externals, translate
from idea.base.diagnostics import IdeaError
from idea.dialects.abi import PROCESS, SETUP
from idea.dialects.module import interface_of


def library_source(module: ModuleOp) -> str:
    """Imports are called through a table, which `Loaded` fills."""
    imports = externals(module)
    kernels = {e.symbol: kernel_types(e) for e in interface_of(module).imports if e.kernel}
    parts = [translate(module), f"void (*idea_imports[{len(imports) + 1}])(void);"]
    for number, external in enumerate(imports):
        # A kernel may count on a narrow argument being extended as its own type is.
        result, types = kernels.get(external.symbol, (external.result, external.parameters))
        parameters = external.callee_parameters if external.variadic else ", ".join(types)
        callee = f"(({result} (*)({parameters or 'void'}))idea_imports[{number}])"
        parts.append(braced(f"IDEA_APART {external.head}", [external.forwarded(callee, types)]))
    parts += (
        braced(f"void idea_enter_{name}(void *state, void *slots)", [f"idea_{name}(state, slots);"])
        for name in (SETUP, PROCESS)
    )
    return "\n\n".join(parts) + "\n"


class Loaded:
    """A copy of a library with imports of its own, in memory for as long as this lives."""

    def __init__(self, code: bytes, symbols: Sequence[str], imports: Mapping[str, int]) -> None:
        # The loader would give out the same copy again for the same file.
        with tempfile.NamedTemporaryFile(prefix="idea-", suffix=".so") as file:
            file.write(code)
            file.flush()
            try:
                self._library = ctypes.CDLL(file.name)
            except OSError as error:
                hint = "TMPDIR must name a folder from which code may run"
                raise IdeaError(f"cannot load the compiled code: {error}", hint=hint) from None
        # At exit another thread may still be in the code.
        weakref.finalize(self, _ctypes.dlclose, self._library._handle).atexit = False
        table = (ctypes.c_void_p * len(symbols)).in_dll(self._library, "idea_imports")
        for number, symbol in enumerate(symbols):
            if symbol not in imports:
                raise IdeaError(f"the module imports '{symbol}', which nothing defines")
            table[number] = imports[symbol]

    def address(self, name: str) -> int:
        return ctypes.cast(self._library[f"idea_enter_{name}"], ctypes.c_void_p).value or 0
