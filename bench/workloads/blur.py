"""A 3x3 box blur in two stages, on an unsigned short image."""

from functools import partial

import numpy as np

from bench.data import buffer, picture
from bench.model import PIXELS, Array, Call, Contestant, Problem, Row, Settings
from bench.ours import Edits, ours, source
from bench.peers import halide_jit
from bench.peers.gcc import giving


def in_halide(x: Array, bits: int, settings: Settings) -> Contestant:
    rows, columns = (size - 2 for size in x.shape)

    def build(width: int, height: int, sliding: bool) -> Call:
        import halide as hl

        def mean(*terms: hl.Expr) -> hl.Expr:
            # As in Halide's own blur, the sums stay in 16 bits if the pixels leave room.
            a, b, c = (hl.cast(hl.UInt(16 if bits <= 14 else 32), term) for term in terms)
            return hl.cast(hl.UInt(16), (a + b + c) / 3)

        image, across, y = hl.ImageParam(hl.UInt(16), 2), hl.Func("across"), hl.Func("y")
        c, r, ci, ri = map(hl.Var, ("c", "r", "ci", "ri"))
        across[c, r] = mean(*(image[c + i, r] for i in range(3)))
        y[c, r] = mean(*(across[c, r + i] for i in range(3)))

        lanes = halide_jit.target(settings).natural_vector_size(hl.UInt(16))
        y.tile(c, r, ci, ri, min(width, columns), min(height, rows)).vectorize(ci, lanes)
        if sliding:
            across.store_at(y, c).compute_at(y, ri).vectorize(c, lanes)
        else:
            across.compute_at(y, c).vectorize(c, lanes)
            if width <= 64:
                across.unroll(r)
                y.unroll(ri)
        out = buffer((rows, columns), x.dtype)
        return giving(out, halide_jit.compile_for(y, [image], (x, out), settings))

    tunings = {
        "32x8 tiles, unrolled": partial(build, 32, 8, False),
        "sliding rows": partial(build, columns, rows, True),
        "256x32 tiles": partial(build, 256, 32, False),
        "64x4 tiles, unrolled": partial(build, 64, 4, False),
    }
    return Contestant("Halide", tunings)


def blur(
    settings: Settings,
    shape: tuple[int, int] = (2162, 3842),
    bits: int = 14,
    edits: Edits | None = None,
) -> Problem:
    x = picture(settings.size(shape, (23, 131)), np.uint16, bits)
    wide = x.astype(np.int32)
    across = (wide[:, :-2] + wide[:, 1:-1] + wide[:, 2:]) // 3
    expected = (across[:-2] + across[1:-1] + across[2:]) // 3
    return Problem(
        ours(source("blur", edits), {"x": x}, settings),
        [in_halide(x, bits, settings)],
        expected,
        work=expected.size,
        unit=PIXELS,
    )


BLUR = Row("blur", "Two-stage 3x3 blur to a 3840x2160 unsigned short image", blur, target=1.0)
SWAPPED = {"across[r][c] + across[r + 1][c]": "across[r + 1][c] + across[r][c]"}
ROWS = [
    BLUR,
    BLUR.variant("16bit", "full-range pixels, so Halide widens too", partial(blur, bits=16)),
    BLUR.variant("odd", "1913x1077 instead", partial(blur, shape=(1079, 1915))),
    BLUR.variant("swapped", "operands swapped", partial(blur, edits=SWAPPED)),
]
