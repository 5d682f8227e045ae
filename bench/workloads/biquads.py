"""Four biquads in series with run-time coefficients, on one channel or a family."""

from functools import partial

import numpy as np

from bench.data import aligned, buffer, noise, recursively_filtered
from bench.model import Array, Call, Contestant, Problem, Row, Settings
from bench.ours import ours, source
from bench.peers.faust import faust
from bench.peers.gcc import FAST, c_function, giving

VECTOR_TUNINGS = ("-vec -vs 32", "-vec -lv 1 -vs 8", "-vec -lv 1 -vs 256")


def butterworth(cutoff: float = 0.2) -> Array:
    """An eighth-order low-pass, as rows of b0, b1, b2, a1, a2. Nyquist is 1."""
    k = np.tan(np.pi * cutoff / 2)
    rows = []
    for damping in 2 * np.cos(np.pi * np.arange(1, 8, 2) / 16):
        row = k * k, 2 * k * k, k * k, 2 * (k * k - 1), 1 - damping * k + k * k
        rows.append(np.divide(row, 1 + damping * k + k * k))
    return aligned(rows, np.float32)


def tolerance(cutoff: float = 0.2) -> float:
    """Rounding errors grow as the poles near 1."""
    return 4e-7 / cutoff**2


def in_scipy(x: Array, c: Array) -> Contestant:
    def build() -> Call:
        from scipy.signal import sosfilt

        return partial(sosfilt, np.insert(c, 3, 1, axis=1), x)

    return Contestant("SciPy", {"sosfilt": build}, slow=True)


def in_c(x: Array, c: Array, form: int, settings: Settings) -> Contestant:
    def build(flags: tuple[str, ...]) -> Call:
        tokens, channels = x.shape
        # Silent channels fill the last vector.
        padded = aligned(np.pad(x, ((0, 0), (0, -channels % 8))))
        y = buffer(padded.shape)
        macros = {"FORM": form, "CHANNELS": padded.shape[1]}
        run = c_function("biquads.c", (padded, c, y, tokens), settings, flags, **macros)
        return giving(y[:, :channels], run)

    # Reassociating can lengthen the path through the feedback, which is what limits the speed.
    as_written = (*FAST, "-fno-associative-math")
    tunings = {"sums as written": as_written, "sums reordered": FAST}
    return Contestant("C", {label: partial(build, flags) for label, flags in tunings.items()})


def biquads(
    settings: Settings, form: int = 1, channels: int = 1, cutoff: float = 0.2, shorter: int = 1
) -> Problem:
    single = channels == 1
    x = noise(settings.tokens if single else (settings.tokens // shorter, channels))
    c = butterworth(cutoff)
    text = source("biquads" if single else "biquad_family", {"df1": f"df{form}"})
    constants = {"FORM": form, "CHANNELS": channels}
    in_faust = [
        faust(name, "biquads.dsp", tunings, x, c, settings, slow=not single, **constants)
        for name, tunings in (("Faust", ["-scal"]), ("Faust -vec", VECTOR_TUNINGS))
    ]
    return Problem(
        ours(text, {"x": x, "c": c}, settings),
        [*in_faust, in_scipy(x, c)] if single else [in_c(x, c, form, settings), *in_faust],
        recursively_filtered(x, c),
        work=x.size,
        tolerance=tolerance(cutoff),
    )


def rows(form: int) -> list[Row]:
    one, title = partial(biquads, form=form), f"4 biquads, direct form {'I' * form}"
    single = Row(f"biquads-df{form}", title, one, target=1.8)
    family = Row(f"family-df{form}", f"{title}, family of 16", partial(one, channels=16), 1.0)
    return [
        single,
        single.variant("narrow", "cut-off at 0.02 of Nyquist", partial(one, cutoff=0.02)),
        family,
        family.variant(
            "cached", "2^16 tokens, which fit the cache", partial(one, channels=16, shorter=16)
        ),
        *(family.variant(str(n), f"of {n} instead", partial(one, channels=n)) for n in (8, 13, 32)),
    ]


ROWS = [*rows(1), *rows(2)]
