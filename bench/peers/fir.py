"""FIR filters in C, Halide, Numba and SciPy: real or complex, decimating or not."""

from functools import partial

import numpy as np

from bench.data import aligned, buffer
from bench.model import Array, Call, Contestant, Settings
from bench.peers import halide_jit
from bench.peers.gcc import c_function, giving

CHUNK = 512
"""Outputs are computed in whole chunks of this many."""


class FirPeers:
    """Padding and reversing are done here, outside the peers' time."""

    def __init__(self, x: Array, h: Array, settings: Settings, factor: int = 1) -> None:
        self.x, self.h, self.settings, self.factor = x, h, settings, factor
        self.parts = 2 if np.iscomplexobj(x) else 1
        self.count = len(x) // factor
        self.taps = aligned(np.pad(h, (0, -len(h) % factor))[::-1])
        margins = len(self.taps) - factor, 2 * CHUNK * factor
        self.padded = aligned(np.pad(x, margins)).view(h.dtype)

    def _output(self) -> tuple[Array, Array]:
        """A buffer of whole chunks of reals, and the result in it."""
        y = buffer(self.count + -self.count % CHUNK, self.x.dtype)
        return y.view(self.h.dtype), y[: self.count]

    def c(self) -> Contestant:
        def build(block: int) -> Call:
            y, result = self._output()
            run = c_function(
                "fir.c",
                (self.padded, self.taps, y, self.count),
                self.settings,
                REAL="double" if y.dtype == np.float64 else "float",
                TAPS=len(self.taps),
                FACTOR=self.factor,
                PARTS=self.parts,
                BLOCK=block,
            )
            return giving(result, run)

        blocked = {f"blocks of {size}": partial(build, size) for size in (128, 64, 256, 32)}
        dots = {"dot products": partial(build, 0)}
        dots_win = self.factor > 1 and self.parts == 1
        return Contestant("C", dots | blocked if dots_win else blocked | dots)

    def halide(self) -> Contestant:
        tunings = {f"{n} accumulators": partial(self._halide, n) for n in (8, 4, 16)}
        return Contestant("Halide", tunings)

    def _halide(self, accumulators: int) -> Call:
        import halide as hl

        factor, parts = self.factor, self.parts
        real = hl.Float(8 * self.h.itemsize)
        x, taps = hl.ImageParam(real, 1), hl.ImageParam(real, 1)
        t, p, c, chunk, tile, lane = map(hl.Var, ("t", "p", "c", "chunk", "tile", "lane"))
        k = hl.RDom([(0, factor), (0, len(self.taps) // factor)])
        phases, sums, y = hl.Func("phases"), hl.Func("sums"), hl.Func("y")
        phases[t, p, c] = x[(t * factor + p) * parts + c]
        sums[t, c] = hl.cast(real, 0)
        sums[t, c] += taps[k.y * factor + k.x] * phases[t + k.y, k.x, c]
        y[c, t] = sums[t, c]

        lanes = halide_jit.target(self.settings).natural_vector_size(real)
        y.split(t, chunk, t, CHUNK).split(t, tile, t, lanes * accumulators // parts)
        y.split(t, t, lane, lanes).vectorize(lane).unroll(t).unroll(c)
        sums.compute_at(y, tile).store_in(hl.MemoryType.Register)
        sums.split(t, t, lane, lanes).vectorize(lane).unroll(t).unroll(c)
        update = sums.update().split(t, t, lane, lanes).reorder(lane, t, c, k.x, k.y)
        update.vectorize(lane).unroll(t).unroll(c).unroll(k.x)
        if factor > 1:
            phases.compute_at(y, chunk).store_in(hl.MemoryType.Stack).align_storage(t, lanes)
            phases.split(t, t, lane, lanes, hl.TailStrategy.RoundUp).reorder(lane, c, p, t)
            phases.vectorize(lane).unroll(c).unroll(p)

        out, result = self._output()
        arrays = self.padded, self.taps, out.reshape(-1, parts)
        return giving(result, halide_jit.compile_for(y, (x, taps), arrays, self.settings))

    def numba(self) -> Contestant:
        def build(kernel: str) -> Call:
            from bench.peers import fir_numba

            y, result = self._output()
            run = getattr(fir_numba, kernel)(len(self.taps))
            return giving(result, partial(run, self.padded, self.taps, y))

        tunings = {kernel: partial(build, kernel) for kernel in ("across_time", "dot_products")}
        return Contestant("Numba", tunings, slow=True)

    def scipy(self) -> Contestant:
        def build() -> Call:
            from scipy.signal import upfirdn

            # It keeps the first of each group of outputs, and we the last: delay by one.
            h = np.pad(self.h, (1, 0))
            return lambda: upfirdn(h, self.x, down=self.factor)[1 : self.count + 1]

        return Contestant("SciPy", {"upfirdn": build}, slow=True)
