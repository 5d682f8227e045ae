"""DSPL's convolution, against the same sum written as an Idea filter, and against NumPy."""

from functools import partial

import numpy as np

import idea
from bench.data import buffer, convolved
from bench.model import Call, Contestant, Problem, Row, Settings
from bench.ours import PROGRAMS, ours, source
from bench.workloads.fir import TAPS, signal_and_taps, tolerance


def convolution(settings: Settings, *, against_numpy: bool, keep_all: bool = False) -> Problem:
    a, b = signal_and_taps(settings.tokens)
    text = (PROGRAMS / "convolve.dspl").read_text()
    text = text.replace("SAMPLES", str(len(a))).replace("TAPS", str(TAPS))
    # The filter gives one token for each that it takes, so zeros draw out the tail.
    padded = buffer(len(a) + TAPS - 1, a.dtype)
    padded[: len(a)], padded[len(a) :] = a, 0

    def build() -> Call:
        outputs = None if keep_all else ["c"]
        program = idea.compile(
            text, language="dspl", cpu=settings.cpu, threads=1, cache=False, outputs=outputs
        )
        out = {port.name: buffer(port.sizes, port.dtype) for port in program.outputs}
        return lambda: program.run({"a": a, "b": b}, out=out)["c"]

    peer = (
        Contestant("NumPy", {"": lambda: lambda: np.convolve(a, b)})
        if against_numpy
        else ours(source("fir"), {"x": padded, "h": b}, settings)
    )
    expected = convolved(padded, b)
    return Problem(
        Contestant("DSPL", {"": build}), [peer], expected, len(a), tolerance=tolerance(b)
    )


def _rows(name: str, peer: str, target: float, *, against_numpy: bool) -> list[Row]:
    problem = partial(convolution, against_numpy=against_numpy)
    row = Row(name, f"DSPL convolution, 64 taps, against {peer}", problem, target=target)
    return [row, row.variant("all", "every variable returned", partial(problem, keep_all=True))]


ROWS = [
    *_rows("dspl", "the Idea FIR", 0.9, against_numpy=False),
    *_rows("dspl-numpy", "`numpy.convolve`", 5, against_numpy=True),
]
