"""Programs that run without Python: the compiled code, and a small run time in C around it.

A program goes in; an object, a library, an executable or C source comes out. Whatever
`ideac build` writes belongs here.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal

from xdsl.dialects.builtin import ModuleOp

from idea.backends import llvm
from idea.backends.c import toolchain
from idea.backends.c.spelling import HIDDEN
from idea.backends.c.translate import externals, translate
from idea.base import libraries
from idea.base.diagnostics import CompileError, IdeaError, IdeaWarning, OptionError
from idea.dialects.abi import PROCESS, SETUP
from idea.dialects.module import interface_of, target_of
from idea.export import errors, imports, kernel_files, names, runtime, standalone
from idea.export.callees import Callees, kernels_of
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
_LINKING = {
    "obj": ["-r", "-nostdlib"],
    # What the kernels call among themselves must not be replaced by another library's either.
    "shared": ["-shared", "-Wl,-Bsymbolic-functions"],
    # The state is a static variable, which may be larger than 2 GB.
    "exe": ["-mcmodel=medium"] * toolchain.IS_X86,
}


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
    _check_prefix(request.name)
    flags = toolchain.cpu_flags(target_of(module))
    for name, kernel in kernels_of(layout).items():
        names.require_c_name(kernel)
        # Or the compiler would put its own `abs` in the place of a kernel of that name.
        flags.append(f"-fno-builtin-{name}")
    callees, objects = _callees(layout, request, flags), {}
    callees.require_definitions(now=is_filter)
    standalone.detach(module)
    if request.through_c or request.form == "c":
        needed, storage, core = externals(module), "IDEA_APART", "idea"
        code = translate(module)
    else:
        needed, storage, core = externals(module, request.name), HIDDEN, f"{request.name}_core"
        standalone.prefix_symbols(module, request.name)
        objects["core.o"] = llvm.emit(module, "object")
        code = "\n".join(
            f"{HIDDEN} void {core}_{entry}(unsigned char *state, unsigned char *slots);"
            for entry in (SETUP, PROCESS)
        )
    has_clock = imports.uses_clock(needed)
    start = [
        _START + "\n#include <time.h>" * has_clock,
        # Text must not get among the raw tokens.
        *["#define IDEA_PRINT_TO stderr"] * (is_filter and bool(layout.interface.outputs)),
    ]
    end = [runtime.functions(layout, counts, core), errors.functions(layout)]
    if is_filter:
        end.append(main_function(layout, counts, request.baked, has_clock=has_clock))

    def source(callees: Callees) -> str:
        parts = [*start, header(layout, callees.in_header()), code, runtime.word_access(layout)]
        parts += [*imports.definitions(callees, needed, storage), *end]
        return "\n\n".join(part.rstrip() for part in parts) + "\n"

    if request.form == "c":
        written = source(callees).encode()
        # Writing C needs no compiler.
        with suppress(OptionError):
            _refuse_clashing_kernel(callees, source)
    else:
        try:
            written = _link(source(callees), objects, callees, request.form, flags)
        except toolchain.ToolError as error:
            _refuse_clashing_kernel(callees, source)
            raise _explained(error) from None
    return written, header(layout, callees.in_header())


def _link(
    source: str, objects: Mapping[str, bytes], callees: Callees, form: Form, flags: Sequence[str]
) -> bytes:
    binding, kernels = callees.binding(), callees.files
    files = {"program.c": source.encode(), "binding.c": binding.encode(), "kernels.o": kernels.code}
    flags = [*flags, *_LINKING[form], *kernels.libraries, *["-ldl"] * bool(binding)]
    calls = [entry for entry in callees.layout.interface.imports if entry.foreign]
    if form != "obj" and (calls or kernels.code):
        flags += [*dict.fromkeys(entry.library for entry in calls if entry.library), "-lm"]
    return toolchain.compile_files({n: d for n, d in (files | {**objects}).items() if d}, flags)


def _refuse_clashing_kernel(callees: Callees, source: Callable[[Callees], str]) -> None:
    """Only the compiler knows every name that its headers take, so it is asked about each."""
    kernels = kernels_of(callees.layout)

    def is_valid(unnamed: Collection[str]) -> bool:
        return toolchain.accepts(source(replace(callees, unnamed=unnamed)))

    if not kernels or is_valid(()) or not is_valid(kernels):
        return
    for name, kernel in kernels.items():
        if not is_valid(kernels.keys() - {name}):
            message = f"the kernel '{name}' has a name that is already taken in C"
            raise CompileError("name", message, kernel.span, hint="give it another name") from None


def _explained(error: toolchain.ToolError) -> IdeaError:
    for name in error.symbols("undefined (?:reference to|symbol)"):
        hint = "give '--kernels' the file or the library that defines it, too"
        return CompileError("name", f"the kernels use '{name}', which nothing defines", hint=hint)
    for name in error.symbols("(?:multiple definition of|duplicate symbol)"):
        message = f"the files of kernels define '{name}', and so does the built program"
        return CompileError("name", message, hint="remove or rename it there")
    if "recompile with -fPI" in error.said:
        message = "an object among the kernels is not position-independent"
        return IdeaError(message, hint="compile it with '-fPIC'")
    return error


def _callees(layout: Layout, request: Request, flags: Sequence[str]) -> Callees:
    files = kernel_files.gather(request.kernels, kernels_of(layout), request.name, flags)
    if request.form == "obj" and files.libraries:
        message = f"an object cannot hold the shared library '{files.libraries[0]}'"
        raise OptionError(message, hint="leave it out here, and link the host against it")
    return Callees(layout, files, request.form == "shared")


def _check_prefix(prefix: str) -> None:
    if libraries.is_standard(symbol := f"{prefix}_init"):
        message = f"'{symbol}' takes the place of the C library's function in any host"
        warnings.warn(IdeaWarning(message, hint="give another prefix with '--name'"), stacklevel=1)
