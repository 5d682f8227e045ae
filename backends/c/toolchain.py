"""The system's C compiler. Nothing here imports xDSL."""

import os
import platform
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
    with tempfile.TemporaryDirectory(prefix="idea-") as folder:
        for name, data in files.items():
            Path(folder, name).write_bytes(data)
        done = subprocess.run(
            [*command, *_FLAGS, *files, *flags, "-o", "out"],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if done.returncode or not Path(folder, "out").exists():
            said = "".join(f"\n    {line}" for line in done.stderr.splitlines()[:_MOST_LINES])
            raise IdeaError(
                f"the C compiler '{command[0]}' failed (status {done.returncode}){said}"
            )
        return Path(folder, "out").read_bytes()
