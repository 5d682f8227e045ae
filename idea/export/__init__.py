"""Programs that run without Python: the compiled code, and a small run time in C around it.

A program goes in; an object, a library, an executable or C source comes out. Whatever
`ideac build` writes belongs here.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from xdsl.dialects.builtin import ModuleOp

from idea.backends import llvm
from idea.backends.c import toolchain
from idea.backends.c.translate import externals, translate
from idea.dialects.abi import PROCESS, SETUP
from idea.dialects.module import interface_of, target_of
from idea.export import errors, imports, runtime, standalone
from idea.export.counts import Counts
from idea.export.filter import Baked, main_function, require_filter
from idea.export.header import header
from idea.export.layout import Layout

Form = Literal["obj", "shared", "exe", "c"]

_START = """\
/* For the monotonic clock. */
#ifndef _POSIX_C_SOURCE
#define _POSIX_C_SOURCE 200809L
#endif

#include <stdio.h>
#include <string.h>"""
_HIDDEN = '__attribute__((visibility("hidden")))'
_LINKING = {"obj": ["-r", "-nostdlib"], "shared": ["-shared"], "exe": []}


@dataclass(frozen=True)
class Request:
    form: Form
    name: str
    """The prefix of every symbol."""
    through_c: bool = False
    """Whether the C backend makes the code, rather than LLVM."""
    kernels: Sequence[str] = ()
    """Files to link in, by absolute path."""
    baked: Baked = field(default_factory=Baked)


def export(module: ModuleOp, counts: Counts, request: Request) -> tuple[bytes, str]:
    """The file that is asked for, and its header. This uses the module up."""
    layout, is_filter = Layout(request.name, interface_of(module)), request.form == "exe"
    if is_filter:
        require_filter(layout.interface)
    standalone.detach(module)
    declarations, objects = header(layout), {}
    if request.through_c or request.form == "c":
        needed, storage, core = externals(module), "IDEA_APART", "idea"
        code = translate(module)
    else:
        needed, storage, core = externals(module, request.name), _HIDDEN, f"{request.name}_core"
        standalone.prefix_symbols(module, request.name)
        objects["core.o"] = llvm.emit(module, "object")
        code = "\n".join(
            f"{_HIDDEN} void {core}_{entry}(unsigned char *state, unsigned char *slots);"
            for entry in (SETUP, PROCESS)
        )
    has_clock = imports.uses_clock(needed)
    parts = [
        _START + "\n#include <time.h>" * has_clock,
        # Text must not get among the raw tokens.
        *["#define IDEA_PRINT_TO stderr"] * (is_filter and bool(layout.interface.outputs)),
        declarations,
        code,
        runtime.word_access(layout),
        *imports.definitions(layout, needed, storage),
        runtime.functions(layout, counts, core),
        errors.functions(layout),
    ]
    if is_filter:
        parts.append(main_function(layout, counts, request.baked, has_clock=has_clock))
    source = ("\n\n".join(part.rstrip() for part in parts) + "\n").encode()
    if request.form == "c":
        return source, declarations
    flags = [*toolchain.cpu_flags(target_of(module)), *_LINKING[request.form], *request.kernels]
    if request.form != "obj" and (calls := [e for e in layout.interface.imports if e.foreign]):
        flags += [*dict.fromkeys(entry.library for entry in calls if entry.library), "-lm"]
    return toolchain.compile_files({"program.c": source, **objects}, flags), declarations
