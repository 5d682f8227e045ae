"""The cost of one small block through a running filter."""

from bench.data import convolved
from bench.model import MICROSECONDS, Array, Call, Contestant, Problem, Row, Settings
from bench.ours import compiled, source
from bench.workloads.fir import signal_and_taps, tolerance

BLOCK = 64
PUSHES = 64


def push(settings: Settings) -> Problem:
    x, h = signal_and_taps(BLOCK * PUSHES)

    def build() -> Call:
        stream = compiled(source("fir"), settings).start({"h": h})
        *blocks, last = ({"x": block} for block in x.reshape(PUSHES, BLOCK))

        # It needs no reset: the last block's result depends only on the blocks of this call.
        def call() -> Array:
            for block in blocks:
                stream.push(block)
            return stream.push(last)["y"]

        return call

    expected = convolved(x, h)[-BLOCK:]
    return Problem(
        Contestant("Idea", {"": build}), [], expected, PUSHES, MICROSECONDS, tolerance(h)
    )


ROWS = [Row("push", "A `push` of 64 samples through the FIR", push, limit=10)]
