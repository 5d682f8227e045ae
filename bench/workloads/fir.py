"""An FIR filter with run-time taps."""

from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from bench.data import convolved, noise
from bench.model import Array, Problem, Row, Settings
from bench.ours import Edits, ours, source
from bench.peers.faust import faust
from bench.peers.fir import FirPeers

TAPS = 64
# Copied delay lines (-mcd) are contiguous, which is what lets g++ vectorise across time.
FAUST_TUNINGS = ("-vec -vs 512 -mcd 1024", "-vec -lv 1 -vs 128 -mcd 1024", "-scal")


def signal_and_taps(tokens: int, taps: int = TAPS, dtype: DTypeLike = np.float32) -> list[Array]:
    x = noise(tokens, dtype)
    return [x, noise(taps, x.real.dtype, seed=1)]


def tolerance(h: Array) -> float:
    return 32 * float(np.finfo(h.dtype).eps)


def fir(
    settings: Settings,
    taps: int = TAPS,
    dtype: DTypeLike = np.float32,
    edits: Edits | None = None,
    fewer_tokens: int = 0,
    threads: int = 1,
) -> Problem:
    x, h = signal_and_taps(settings.tokens - fewer_tokens, taps, dtype)
    peers = FirPeers(x, h, settings)
    in_faust = faust("Faust", "fir.dsp", FAUST_TUNINGS, x, h, settings, slow=True, TAPS=taps)
    return Problem(
        ours(source("fir", edits), {"x": x, "h": h}, settings, threads=threads),
        [peers.halide(), peers.c(), peers.numba(), in_faust],
        convolved(x, h),
        work=len(x),
        tolerance=tolerance(h),
    )


FIR = Row("fir", "FIR, 64 taps", fir, target=1.5)
ROWS = [
    FIR,
    FIR.variant("57", "57 taps instead", partial(fir, taps=57)),
    FIR.variant("200", "200 taps instead", partial(fir, taps=200)),
    FIR.variant(
        "swapped", "operands swapped", partial(fir, edits={"h[k] * x(-k)": "x(-k) * h[k]"})
    ),
    FIR.variant("double", "double", partial(fir, dtype=np.float64, edits={"float": "double"})),
    FIR.variant("odd", "an odd number of samples", partial(fir, fewer_tokens=37)),
]
