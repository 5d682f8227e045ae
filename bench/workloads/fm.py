"""An FM receiver: mix, filter and decimate, discriminate, de-emphasise."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from bench.data import aligned, buffer, convolved, noise, recursively_filtered
from bench.model import Array, Call, Contestant, Problem, Row, Settings
from bench.ours import ours, source
from bench.peers.gcc import c_function, giving

STEP = -559_240_533
"""Tunes to a station 250 kHz up, at 1.92 million samples a second."""
RADIANS = np.pi / 2**31
ALPHA = np.float32(0.054)
CHUNK = 128


def broadcast(tokens: int) -> Array:
    t = np.arange(tokens)
    audio = 0.6 * np.sin(0.0033 * t) + 0.4 * np.sin(0.0141 * t)
    carrier = np.exp(1j * np.cumsum(0.1 * audio - STEP * RADIANS))
    return aligned(carrier + 0.05 * noise(tokens, np.complex64), np.complex64)


def low_pass(taps: int, factor: int) -> Array:
    h = np.sinc((np.arange(taps) - (taps - 1) / 2) / factor) * np.hamming(taps)
    return aligned(h / h.sum(), np.float32)


def reference(x: Array, h: Array, factor: int) -> Array:
    phase = np.arange(1, len(x) + 1) * STEP % 2**32
    channel = convolved(x * np.exp(1j * RADIANS * phase), h, factor)
    frequency = np.angle(channel * np.pad(channel[:-1], (1, 0)).conj())
    return recursively_filtered(frequency, np.array([[ALPHA, 0, 0, float(ALPHA) - 1, 0]]))


@dataclass(frozen=True)
class Peers:
    x: Array
    h: Array
    factor: int
    table: bool
    """Whether they may turn a table of phasors, in place of a sine and cosine for each sample."""
    settings: Settings

    def _buffers(self) -> tuple[Array, Array, Array, Array]:
        """Samples, reversed taps and output, padded to whole chunks, and the result in it."""
        count = len(self.x) // self.factor
        x = aligned(np.pad(self.x, (0, CHUNK * self.factor))).view(np.float32)
        y = buffer(count + -count % CHUNK)
        return x, aligned(np.pad(self.h, (0, -len(self.h) % self.factor))[::-1]), y, y[:count]

    def c(self, polyphase: bool) -> Call:
        x, taps, y, result = self._buffers()
        sizes = {"TAPS": len(taps), "FACTOR": self.factor}
        methods = {"TABLE": int(self.table), "POLYPHASE": int(polyphase)}
        arguments = x, STEP, taps, float(ALPHA), y, len(y)
        return giving(result, c_function("fm.c", arguments, self.settings, **sizes, **methods))

    def numba(self) -> Call:
        from bench.peers.fm_numba import receiver

        x, taps, y, result = self._buffers()
        run = receiver(len(taps), self.factor, self.table)
        return giving(result, partial(run, x, STEP, taps, ALPHA, y))

    def scipy(self) -> Call:
        from scipy.signal import lfilter, upfirdn

        x, count = self.x, len(self.x) // self.factor
        delayed = np.pad(self.h, (1, 0))  # upfirdn keeps the first of each group, and we the last
        b, a = np.array([ALPHA]), np.array([1, ALPHA - 1], np.float32)
        ticks, side = np.arange(1, len(x) + 1, dtype=np.int32), int(len(x) ** 0.5) + 1
        mixed = buffer(side * side, x.dtype)

        def phasors(at: Array, out: Array | None = None) -> Array:
            angle = (at * np.int32(STEP)).astype(np.float32) * np.float32(RADIANS)
            out = np.empty(len(at), x.dtype) if out is None else out
            out.real, out.imag = np.cos(angle), np.sin(angle)
            return out

        def call() -> Array:
            used = mixed[: len(x)]
            if self.table:
                starts, within = phasors((ticks[:side] - 1) * side), phasors(ticks[:side])
                np.outer(starts, within, out=mixed.reshape(side, side))
            else:
                phasors(ticks, used)
            used *= x
            # Two real filters beat one that multiplies by complex taps.
            re, im = (upfirdn(delayed, part, down=self.factor) for part in (used.real, used.imag))
            channel = (re + 1j * im)[: count + 1]
            return lfilter(b, a, np.angle(channel[1:] * channel[:-1].conj()))

        return call


def fm(settings: Settings, taps: int = 64, factor: int = 8, table: bool = True) -> Problem:
    x, h = broadcast(settings.tokens), low_pass(taps, factor)
    peers = Peers(x, h, factor, table, settings)
    text = source("fm", {"7 - k": f"{factor - 1} - k"})
    in_c = {"dot products": partial(peers.c, False), "polyphase": partial(peers.c, True)}
    return Problem(
        ours(text, {"x": x, "step": STEP, "h": h, "alpha": ALPHA}, settings),
        [
            Contestant("C", in_c),
            Contestant("Numba", {"": peers.numba}, slow=True),
            Contestant("SciPy", {"": peers.scipy}, slow=True),
        ],
        reference(x, h, factor),
        work=len(x),
        tolerance=1e-5,
        # The first angle is that of a signed zero, and takes this long to fade from the output.
        unchecked=300,
    )


FM = Row("fm", "FM receiver, 64 taps, decimating by 8", fm, target=2.0)
ROWS = [
    FM,
    FM.variant("sincos", "peers too take a sine and cosine per sample", partial(fm, table=False)),
    FM.variant("by5", "57 taps and by 5 instead", partial(fm, taps=57, factor=5)),
]
