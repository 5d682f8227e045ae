"""An FIR filter that decimates."""

from functools import partial

import numpy as np

from bench.data import convolved
from bench.model import Problem, Row, Settings
from bench.ours import ours, source
from bench.peers.fir import FirPeers
from bench.workloads.fir import signal_and_taps, tolerance


def decimate(
    settings: Settings, taps: int = 128, factor: int = 4, is_complex: bool = False
) -> Problem:
    x, h = signal_and_taps(settings.tokens, taps, np.complex64 if is_complex else np.float32)
    edits = {"3 - k": f"{factor - 1} - k"} | ({"float x": "complex x"} if is_complex else {})
    peers = FirPeers(x, h, settings, factor)
    return Problem(
        ours(source("decimate", edits), {"x": x, "h": h}, settings),
        [peers.halide(), peers.c(), peers.scipy()],
        convolved(x, h, factor),
        work=len(x),
        tolerance=tolerance(h),
    )


of_complex = partial(decimate, is_complex=True)
REAL = Row("decimate", "FIR, 128 taps, decimating by 4", decimate, target=1.3)
COMPLEX = Row("decimate-complex", f"{REAL.title}, complex samples", of_complex, target=1.3)
ROWS = [
    REAL,
    *(REAL.variant(f"by{n}", f"by {n} instead", partial(decimate, factor=n)) for n in (2, 3, 8)),
    REAL.variant("101", "101 taps instead", partial(decimate, taps=101)),
    COMPLEX,
    COMPLEX.variant("by5", "by 5 instead", partial(of_complex, factor=5)),
    COMPLEX.variant("57", "57 taps instead", partial(of_complex, taps=57)),
]
