"""Prepares the files that `--kernels` names for linking."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from idea.backends.c import toolchain
from idea.base.diagnostics import IdeaError

_ELF, _SHARED_OBJECT = b"\x7fELF", b"\x03\x00"


@dataclass(frozen=True)
class KernelFiles:
    code: bytes = b""
    """The sources, objects and archives as one object, in which the kernels are renamed."""
    renamed: Mapping[str, str] = field(default_factory=dict)
    """The symbol of each kernel that it defines."""
    libraries: Sequence[str] = ()
    """The shared ones."""
    in_libraries: Collection[str] = ()
    """The other kernels that these define."""


def is_shared_library(file: str) -> bool:
    with open(file, "rb") as opened:
        head = opened.read(18)
    return head[16:] == _SHARED_OBJECT if head.startswith(_ELF) else file.endswith(".so")


def gather(
    files: Sequence[str], kernels: Collection[str], prefix: str, flags: Sequence[str]
) -> KernelFiles:
    """Under a name with the program's prefix, a kernel cannot be taken for another program's, nor
    for the C library's function."""
    libraries = [file for file in files if is_shared_library(file)]
    code, renamed = b"", {}
    if linked := [file for file in files if file not in libraries]:
        code = _joined(linked, kernels, flags)
        defined = _defined(code, "--extern-only")
        renamed = {name: f"{prefix}_kernel_{name}" for name in kernels if name in defined}
        changes = [f"--redefine-sym={name}={symbol}" for name, symbol in renamed.items()]
        code = toolchain.run_binary_tool("objcopy", [*changes, "in.o", "out"], {"in.o": code})
    offered: set[str] = set()
    for data in (Path(library).read_bytes() for library in libraries):
        # A linker script, as `libm.so` is, may stand for anything.
        offered.update(_defined(data, "--dynamic") if data.startswith(_ELF) else kernels)
    return KernelFiles(code, renamed, libraries, offered.intersection(kernels) - set(renamed))


def _joined(files: Sequence[str], kernels: Collection[str], flags: Sequence[str]) -> bytes:
    # An archive gives only what is asked for.
    wanted = [f"-Wl,--undefined={name}" for name in kernels]
    try:
        return toolchain.compile_files({}, [*flags, "-r", "-nostdlib", *wanted, *files])
    except toolchain.ToolError as error:
        if not error.said:
            raise
        for name in error.symbols("multiple definition of"):
            hint = "leave out one of the files, or make one of the definitions 'static'"
            raise IdeaError(f"the files of kernels define '{name}' twice", hint=hint) from None
        for file in files:
            if f"{file}: file format not recognized" in error.said:
                message = f"'{file}' is not a C file, an object or a library"
                raise IdeaError(message, hint="the name of a C file ends in '.c'") from None
        raise IdeaError(f"the files of kernels do not compile:{error.excerpt}") from None


def _defined(code: bytes, kind: str) -> set[str]:
    flags = ["--portability", "--defined-only", kind, "in.o"]
    lines = toolchain.run_binary_tool("nm", flags, {"in.o": code}).decode(errors="replace")
    return {line.split()[0].partition("@")[0] for line in lines.splitlines() if line.strip()}
