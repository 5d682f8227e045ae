"""Faust as a peer: its C++ compiled with the flags of the C peers."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bench.data import aligned, buffer
from bench.model import Array, Call, Contestant, Settings
from bench.peers import gcc


def translate(file: str, options: str, **constants: object) -> str:
    text = "".join(f"{name} = {value};\n" for name, value in constants.items())
    with TemporaryDirectory() as folder:
        program = Path(folder, file)
        program.write_text(text + (gcc.SOURCES / file).read_text())
        host = gcc.SOURCES / "faust_host.cpp"
        return gcc.run_tool("faust", "-a", host, *options.split(), program)


def faust(
    name: str,
    file: str,
    tunings: Sequence[str],
    x: Array,
    controls: Array,
    settings: Settings,
    *,
    slow: bool = False,
    **constants: object,
) -> Contestant:
    """Each tuning is a string of options. The program's controls are labelled by their index."""

    def build(options: str) -> Call:
        real, precision = ("double", "-double") if x.dtype == np.float64 else ("float", "-single")
        text = translate(file, f"{options} {precision}", **constants)
        flags = [*gcc.limited(gcc.FAST, settings), f"-DFAUSTFLOAT={real}"]
        # Faust takes one buffer per channel. An odd number of cache lines from each to the next
        # keeps them out of each other's cache sets.
        channels, stride = x[0].size, (len(x) // 16 + 1 | 1) * 16
        planar, y = buffer((channels, stride), x.dtype), buffer((channels, stride), x.dtype)
        planar[:, : len(x)] = x.T
        arguments = (planar, aligned(controls), y, len(x), stride)
        result = y[:, : len(x)].T if x.ndim > 1 else y[0, : len(x)]
        return gcc.giving(result, gcc.bind(gcc.library("g++", text, flags), arguments))

    return Contestant(name, {options: partial(build, options) for options in tunings}, slow)
