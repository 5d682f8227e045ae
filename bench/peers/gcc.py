"""Builds C and C++ peers into shared libraries."""

import ctypes
import hashlib
import shutil
import subprocess
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from bench.machine import processor, tool_version
from bench.model import Array, Missing, Settings

SOURCES = Path(__file__).parent
BUILD = SOURCES.parent.parent / "build" / "bench"
PLAIN = ("-O3", "-march=native")
FAST = (*PLAIN, "-ffast-math", "-mprefer-vector-width=512")


def run_tool(*command: str | Path, stdin: str = "") -> str:
    if not shutil.which(command[0]):
        raise Missing(f"{command[0]} is not installed")
    done = subprocess.run(command, input=stdin, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{command[0]}: {done.stderr.strip()}")
    return done.stdout


def limited(flags: Sequence[str], settings: Settings) -> list[str]:
    return [*flags, "-mno-avx512f"] if settings.cpu == "avx2" else [*flags]


def library(compiler: str, text: str, flags: Sequence[str]) -> ctypes.CDLL:
    key = repr((text, flags, processor(), compiler, tool_version(compiler)))
    path = BUILD / f"{hashlib.sha256(key.encode()).hexdigest()[:20]}.so"
    if not path.exists():
        BUILD.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=BUILD) as folder:
            code, linked = Path(folder, "peer.o"), Path(folder, "peer.so")
            language = "c++" if compiler == "g++" else "c"
            run_tool(compiler, *flags, "-fPIC", "-c", "-x", language, "-", "-o", code, stdin=text)
            # Linking with -ffast-math would make the whole process flush denormals.
            run_tool(compiler, "-shared", code, "-o", linked, "-lm")
            linked.replace(path)
    return ctypes.CDLL(str(path))


def bind(code: ctypes.CDLL, arguments: Sequence[Array | int | float]) -> Callable[[], int]:
    """A library's `run` on these arguments: pointers, longs and floats. They are kept alive."""

    def convert(value: Array | int | float) -> object:
        if isinstance(value, int):
            return ctypes.c_long(value)
        if isinstance(value, float):
            return ctypes.c_float(value)
        return value.ctypes.data_as(ctypes.c_void_p)

    return partial(code.run, *map(convert, arguments))


def c_function(
    file: str,
    arguments: Sequence[Array | int | float],
    settings: Settings,
    flags: Sequence[str] = FAST,
    **macros: object,
) -> Callable[[], int]:
    """Macros give C the sizes that Idea specialises on."""
    defines = [f"-D{name}={value}" for name, value in macros.items()]
    code = library("gcc", (SOURCES / file).read_text(), [*limited(flags, settings), *defines])
    return bind(code, arguments)


def giving(result: Array, fill: Callable[[], object]) -> Callable[[], Array]:
    """A call that fills a buffer, and gives it."""

    def call() -> Array:
        fill()
        return result

    return call
