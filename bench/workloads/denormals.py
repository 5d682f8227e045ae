"""A filter that decays into denormals, against the same filter on noise."""

from dataclasses import replace

import numpy as np

from bench.data import aligned, noise, recursively_filtered
from bench.model import Problem, Row, Settings
from bench.ours import ours, source
from bench.workloads.biquads import butterworth, tolerance


def denormals(settings: Settings) -> Problem:
    text, c, loud = source("biquads"), butterworth(), noise(settings.tokens)
    # The response to each click falls below the least normal float after about 800 samples.
    clicks = aligned(np.arange(len(loud)) % 2048 == 0, np.float32)
    on_noise = ours(text, {"x": loud, "c": c}, settings)
    return Problem(
        ours(text, {"x": clicks, "c": c}, settings),
        [replace(on_noise, name="Idea on noise", expected=recursively_filtered(loud, c))],
        recursively_filtered(clicks, c),
        work=len(clicks),
        tolerance=tolerance(),
    )


# No slowdown, with room for the noise of timing.
ROWS = [Row("denormals", "4 biquads, decaying into denormals", denormals, target=0.95)]
