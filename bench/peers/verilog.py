"""Verilog simulators as peers. Each stays running, so that no call pays for its start-up."""

import hashlib
import subprocess
import weakref
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bench.machine import processor, tool_version
from bench.model import Array, Call, Contestant, Settings
from bench.peers import gcc


class _Simulator:
    def __init__(self, command: Sequence[str | Path], cycles: int) -> None:
        self._request = f"{cycles}\n".encode()
        self._process = subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        # It ends when its input is closed.
        weakref.finalize(self, self._process.communicate)

    def __call__(self) -> Array:
        assert self._process.stdin and self._process.stdout
        self._process.stdin.write(self._request)
        return np.array([int(self._process.stdout.read(64))], np.uint32)


def _built(tool: str, parts: Sequence[str | Path], build: Callable[[Path], object]) -> Path:
    """`build` leaves a file `simulator` in the folder that it is given."""
    texts = [part.read_text() if isinstance(part, Path) else part for part in parts]
    key = repr((texts, processor(), tool, tool_version(tool)))
    path = gcc.BUILD / f"{tool}-{hashlib.sha256(key.encode()).hexdigest()[:20]}"
    if not path.exists():
        gcc.BUILD.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=gcc.BUILD) as folder:
            build(Path(folder))
            Path(folder, "simulator").replace(path)
    return path


def icarus(sources: Sequence[Path], cycles: int) -> Contestant:
    parts = ["-g2012", *sources, gcc.SOURCES / "icarus_host.v"]

    def build() -> Call:
        path = _built(
            "iverilog", parts, lambda at: gcc.run_tool("iverilog", "-o", at / "simulator", *parts)
        )
        return _Simulator(["vvp", "-n", path], cycles)

    return Contestant("Icarus", {"": build})


def verilator(sources: Sequence[Path], cycles: int, settings: Settings) -> Contestant:
    fast = " ".join(gcc.limited(gcc.PLAIN, settings))
    parts = [
        *("--cc", "--exe", "--build", "-O3", "--x-assign", "fast", "--x-initial", "fast"),
        *("-Wno-fatal", "--top-module", "top", "-o", "simulator", "-CFLAGS", fast),
        *("-MAKEFLAGS", "OPT_FAST=-O3 OPT_GLOBAL=-O2"),
        *(*sources, gcc.SOURCES / "verilator_host.cpp"),
    ]

    def build() -> Call:
        path = _built(
            "verilator", parts, lambda at: gcc.run_tool("verilator", "--Mdir", at, *parts)
        )
        return _Simulator([path], cycles)

    return Contestant("Verilator", {"": build}, slow=True, aside=True)
