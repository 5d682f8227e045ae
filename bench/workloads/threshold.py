"""A one-armed `if`, which keeps some tokens and drops the rest."""

from functools import partial
from statistics import NormalDist

import numpy as np

from bench.data import buffer, noise
from bench.model import Array, Call, Contestant, Problem, Row, Settings
from bench.ours import ours, source
from bench.peers.gcc import c_function


def threshold(settings: Settings, passing: float = 0.5, compare: str = ">") -> Problem:
    x = noise(settings.tokens)
    t = np.float32(NormalDist().inv_cdf(1 - passing if compare == ">" else passing))
    passes = np.greater if compare == ">" else np.less

    def in_c() -> Call:
        y = buffer(len(x))
        run = c_function("threshold.c", (x, float(t), y, len(x)), settings, COMPARE=compare)
        return lambda: y[: run()]

    def by_index() -> Call:
        mask, y = buffer(len(x), bool), buffer(len(x))

        def call() -> Array:
            kept = np.flatnonzero(passes(x, t, out=mask))
            # The default mode would copy through a buffer.
            return x.take(kept, out=y[: len(kept)], mode="clip")

        return call

    def by_mask() -> Call:
        mask = buffer(len(x), bool)
        return lambda: x[passes(x, t, out=mask)]

    text = source("threshold", {"x > t": f"x {compare} t"})
    return Problem(
        ours(text, {"x": x, "t": t}, settings, room=len(x)),
        [Contestant("C", {"": in_c}), Contestant("NumPy", {"take": by_index, "mask": by_mask})],
        x[passes(x, t)],
        work=len(x),
    )


THRESHOLD = Row("threshold", "`if (x > t) y = x`, half passing", threshold, target=2.0)
ROWS = [
    THRESHOLD,
    THRESHOLD.variant("less", "`<` for `>`", partial(threshold, compare="<")),
    *(
        THRESHOLD.variant(str(n), f"{n}% instead", partial(threshold, passing=n / 100))
        for n in (10, 90)
    ),
]
