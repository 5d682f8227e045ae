"""The FIR filter against what the processor's multiply-add units can do at all."""

from dataclasses import replace

import numpy as np

from bench.data import buffer
from bench.model import FLOPS, Call, Contestant, Problem, Row, Settings
from bench.peers.gcc import PLAIN, c_function, giving
from bench.workloads.fir import TAPS, fir


def peak(settings: Settings) -> Problem:
    count = settings.tokens * TAPS

    def build() -> Call:
        done = buffer(1, np.float64)
        return giving(done, c_function("fma_peak.c", (done, count, 1.0, 1.0), settings, PLAIN))

    yardstick = Contestant("FMA peak", {"": build}, expected=np.array([count]))
    return replace(fir(settings), peers=[yardstick], work=2 * count, unit=FLOPS)


ROWS = [Row("peak", "FIR, 64 taps, against the FMA peak", peak, target=0.8)]
