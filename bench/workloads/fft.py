"""A stream of complex Fourier transforms."""

from functools import partial

import numpy as np

from bench.data import buffer, noise, precise
from bench.model import Call, Contestant, Problem, Row, Settings
from bench.ours import ours, source
from bench.peers.gcc import giving


def fft(settings: Settings, points: int = 1024, inverse: bool = False) -> Problem:
    x = noise(settings.size((2**18 // points, points), (3, points // 8)), np.complex64)
    name = "ifft" if inverse else "fft"

    def in_fftw() -> Call:
        import pyfftw

        # Planning overwrites its arrays.
        given, y = buffer(x.shape, x.dtype), buffer(x.shape, x.dtype)
        direction = "FFTW_BACKWARD" if inverse else "FFTW_FORWARD"
        plan = pyfftw.FFTW(given, y, direction=direction, flags=["FFTW_MEASURE"], threads=1)
        # FFTW does not scale its inverse, and is not charged for that here.
        given[...] = x / x.shape[1] if inverse else x
        return giving(y, plan.execute)

    def in_scipy() -> Call:
        import scipy.fft

        return partial(getattr(scipy.fft, name), x, workers=1)

    return Problem(
        ours(source("fft", {"fft(": f"{name}("}), {"x": x}, settings),
        [Contestant("FFTW", {"MEASURE": in_fftw}), Contestant("SciPy", {"": in_scipy})],
        getattr(np.fft, name)(precise(x)),
        work=x.size,
        tolerance=2e-6,
    )


FFT = Row("fft", "Complex FFT, 1024 points, 256 tokens", fft, target=0.7)
ROWS = [
    FFT,
    *(
        FFT.variant(str(n), f"as many samples in tokens of {n}", partial(fft, points=n))
        for n in (256, 1000, 4096)
    ),
    FFT.variant("inverse", "the inverse", partial(fft, inverse=True)),
]
