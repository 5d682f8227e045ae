"""The system's C compiler. Nothing here imports xDSL."""

import os
import platform
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from idea.base.diagnostics import IdeaError, OptionError
from idea.base.target import Target

IS_X86 = platform.machine().lower() in ("x86_64", "amd64")

_FLAGS = ("-std=c11", "-O2", "-fPIC", "-ffp-contract=off", "-fno-math-errno")
_MOST_LINES = 20


class ToolError(IdeaError):
    """A tool has failed. Whoever knows what it was given can say why in better words."""

    def __init__(self, tool: str, status: int, said: str) -> None:
        self.said = said
        self.excerpt = "".join(f"\n    {line}" for line in said.splitlines()[:_MOST_LINES])
        super().__init__(f"{tool} failed (status {status}){self.excerpt}")

    def symbols(self, complaint: str) -> list[str]:
        """Those that the linker names after these words."""
        return re.findall(rf"{complaint}:? [`']?([\w.$]+)", self.said)


def compiler() -> list[str]:
    """$CC, which may have flags after the name, or else `cc`."""
    hint = "install one, such as gcc or clang, or name it in the environment variable CC"
    try:
        command = shlex.split(os.environ.get("CC", "")) or ["cc"]
    except ValueError as error:
        raise OptionError(f"cannot read the environment variable CC: {error}") from None
    if (path := shutil.which(command[0])) is None:
        raise OptionError(f"there is no C compiler '{command[0]}'", hint=hint)
    return [os.path.abspath(path), *command[1:]]


def cpu_flags(target: Target) -> list[str]:
    if not IS_X86:
        return []
    return [f"-march={target.cpu.llvm_name}", f"-mprefer-vector-width={target.cpu.vector_bits}"]


def compile_files(files: Mapping[str, bytes], flags: Sequence[str]) -> bytes:
    """Give the compiler these sources and objects, and then the flags. Returns what it writes."""
    command = compiler()
    arguments = [*_FLAGS, *files, *flags, "-o", "out"]
    return _run(f"the C compiler '{command[0]}'", [*command, *arguments], files, writes=True)


def accepts(source: str) -> bool:
    """Whether this is valid C."""
    try:
        _run("", [*compiler(), *_FLAGS, "-fsyntax-only", "a.c"], {"a.c": source.encode()})
    except ToolError:
        return False
    return True


def run_binary_tool(name: str, arguments: Sequence[str], files: Mapping[str, bytes]) -> bytes:
    """The compiler's own `nm` or `objcopy`. Returns the file `out`, or else what it prints."""
    named = _run("the C compiler", [*compiler(), f"-print-prog-name={name}"], {})
    if (path := shutil.which(os.fsdecode(named.strip()) or name)) is None:
        raise OptionError(f"linking kernels needs the tool '{name}'", hint="install binutils")
    return _run(f"'{path}'", [os.path.abspath(path), *arguments], files)


def _run(
    tool: str, command: Sequence[str], files: Mapping[str, bytes], *, writes: bool = False
) -> bytes:
    with tempfile.TemporaryDirectory(prefix="idea-") as folder:
        for name, data in files.items():
            Path(folder, name).write_bytes(data)
        done = subprocess.run(
            command,
            cwd=folder,
            # Its complaints are read, so they must be in English.
            env={**os.environ, "LC_ALL": "C"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
        out = Path(folder, "out")
        if done.returncode or (writes and not out.exists()):
            raise ToolError(tool, done.returncode, done.stderr.decode(errors="replace"))
        return out.read_bytes() if out.exists() else done.stdout
