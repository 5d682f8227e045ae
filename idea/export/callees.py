"""Makes built code reach its own kernels and linked functions, whatever else has their names."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from idea.backends.c.spelling import HIDDEN, braced, declared, kernel_types, signature, string
from idea.backends.c.translate import External
from idea.base import libraries
from idea.base.diagnostics import CompileError, IdeaWarning
from idea.dialects.abi import Import
from idea.export import names
from idea.export.kernel_files import KernelFiles
from idea.export.layout import Layout

_BINDING = """\
#define _GNU_SOURCE
#include <dlfcn.h>

${pointers}

/* The loader gives a name to whichever library in the process has it first. Asked through this
   library's own handle, it looks only in those that this was linked against. */
__attribute__((constructor)) static void idea_bind(void) {
    static char anchor;
    Dl_info self;
    void *own = dladdr(&anchor, &self) ? dlopen(self.dli_fname, RTLD_LAZY | RTLD_NOLOAD) : 0;
    void *found;
    if (!own) return;
${look_ups}
    dlclose(own);
}
"""


def kernels_of(layout: Layout) -> dict[str, Import]:
    """The first call of each."""
    calls = [entry for entry in layout.interface.imports if entry.kernel]
    return {call.kernel: next(c for c in calls if c.kernel == call.kernel) for call in calls}


def _declaration(kernel: Import, symbol: str) -> str:
    result, types = kernel_types(kernel)
    return declared(result, f"{symbol}({', '.join(types) or 'void'});")


@dataclass(frozen=True)
class Callees:
    layout: Layout
    files: KernelFiles
    is_shared_library: bool
    unnamed: Collection[str] = ()
    """Kernels whose names are kept out of the text, to find out which name C refuses."""

    def require_definitions(self, *, now: bool) -> None:
        """`now` for an executable. Otherwise the host may yet define them."""
        for name, kernel in kernels_of(self.layout).items():
            if self._is_given(name):
                continue
            if now and not libraries.is_standard(name, maths=False):
                hint = "give '--kernels' a C file, an object or a library that defines it"
                message = f"nothing defines the kernel '{name}'"
                raise CompileError("name", message, kernel.span, hint=hint)
            if libraries.is_standard(name):
                unless = "" if now else ", unless the host defines it"
                message = f"the kernel '{name}' is the C library's function of that name{unless}"
                hint = "to call your own, give it with '--kernels'"
                warnings.warn(IdeaWarning(message, kernel.span, hint=hint), stacklevel=1)

    def _is_given(self, name: str) -> bool:
        return name in self.files.renamed or name in self.files.in_libraries

    def _is_private(self, name: str) -> bool:
        """Under its own name it would take the place of the C library's function in the host."""
        return name in self.unnamed or (name in self.files.renamed and libraries.is_standard(name))

    def in_header(self) -> list[str]:
        lines = []
        for name, kernel in kernels_of(self.layout).items():
            line = _declaration(kernel, name)
            is_taken = self._is_private(name) or names.is_keyword_elsewhere(name)
            lines.append(f"/* Not declared, as the name is taken: {line} */" if is_taken else line)
        return lines

    def _bound(self) -> list[str]:
        """The functions in other shared libraries, which are called through pointers."""
        foreign = (entry.foreign for entry in self.layout.interface.imports if entry.library)
        found = sorted({*self.files.in_libraries, *foreign})
        return found if self.is_shared_library else []

    def _pointer(self, name: str) -> str:
        return f"{self.layout.name}_bound_{name}"

    def declarations(self) -> list[str]:
        lines = [f"extern {HIDDEN} void (*{self._pointer(name)})(void);" for name in self._bound()]
        for name, kernel in kernels_of(self.layout).items():
            symbol = self._symbol(name)
            lines.append(f"{HIDDEN} " * (symbol != name) + _declaration(kernel, symbol))
            if symbol != name and not self._is_private(name):
                lines.append(_forwarder(kernel, symbol))
        return lines

    def _symbol(self, name: str) -> str:
        if name in self.unnamed:
            return f"idea_unnamed_{name}"
        return self.files.renamed.get(name, name)

    def call(self, external: External, entry: Import) -> tuple[list[str], str]:
        """Declarations, and the statement that passes an import's arguments on."""
        types: Sequence[str]
        if entry.kernel:
            (result, types), name = kernel_types(entry), entry.kernel
            parameters = ", ".join(types) or "void"
        else:
            result, types, name = external.result, external.parameters, entry.foreign
            parameters = external.callee_parameters
        if name in self._bound() and (entry.kernel or entry.library):
            callee = f"(({result} (*)({parameters})){self._pointer(name)})"
            return [], external.forwarded(callee, types)
        if entry.kernel:
            return [], external.forwarded(self._symbol(name), types)
        # Under a name of its own, since a header may declare the function otherwise.
        alias = f"{external.name}_callee"
        declaration = f"extern {result} {alias}({parameters}) __asm__({string(name)});"
        return [declaration], external.forwarded(alias, types)

    def binding(self) -> str:
        """A C file that sets the pointers, if there are any."""
        pointers = (
            f"extern void idea_first_{name}(void) __asm__({string(name)});\n"
            f"{HIDDEN} void (*{self._pointer(name)})(void) = idea_first_{name};"
            for name in self._bound()
        )
        look_ups = "\n".join(
            f"    if ((found = dlsym(own, {string(name)})))\n"
            f"        *(void **)&{self._pointer(name)} = found;"
            for name in self._bound()
        )
        return look_ups and self.layout.fill(
            _BINDING, pointers="\n".join(pointers), look_ups=look_ups
        )


def _forwarder(kernel: Import, symbol: str) -> str:
    """Lets the host call a renamed kernel. It is weak, as two programs may each have one."""
    result, types = kernel_types(kernel)
    arguments = [f"idea_a{number}" for number in range(len(types))]
    head = f"__attribute__((weak)) {signature(result, kernel.kernel, types, arguments)}"
    return braced(head, ["return " * (result != "void") + f"{symbol}({', '.join(arguments)});"])
