"""A three-state burst detector, against the same machine as a C `switch` loop."""

from functools import partial

import numpy as np

from bench.data import aligned, buffer
from bench.model import Array, Call, Contestant, Problem, Row, Settings
from bench.ours import ours, source
from bench.peers.gcc import PLAIN, c_function, giving

HIGH, LOW, HOLD = 0.5, 0.25, 32


def bursts(tokens: int, length: int) -> Array:
    """Noisy power: bursts of about `length` tokens a third of the time, with short fades."""
    random = np.random.default_rng(0)
    spans = random.integers(length // 4, 7 * length // 4, (4 * tokens // length + 1, 2)) * (2, 1)
    present = np.repeat(np.tile([0, 1], len(spans)), spans.ravel())[:tokens]
    fading = np.repeat(random.random(tokens // 16 + 1) < 0.02, 16)[:tokens]
    return aligned((present * ~fading + random.normal(0, 0.1, tokens)) ** 2, np.float32)


def reference(x: Array) -> Array:
    state, waited, passed = "quiet", 0, []
    for power in x.tolist():
        passed.append(state != "quiet")
        if power > HIGH:
            state = "burst"
        elif state == "burst" and power < LOW:
            state, waited = "fading", 0
        elif state == "fading":
            waited += 1
            state = "quiet" if waited >= HOLD else state
    return np.where(passed, x, 0)


def burst(settings: Settings, length: int = 1000) -> Problem:
    x = bursts(settings.tokens, length)

    def in_c() -> Call:
        y = buffer(len(x))
        return giving(y, c_function("burst.c", (x, HIGH, LOW, HOLD, y, len(x)), settings, PLAIN))

    return Problem(
        ours(source("burst"), {"x": x, "high": HIGH, "low": LOW, "hold": HOLD}, settings),
        [Contestant("C", {"": in_c})],
        reference(x),
        work=len(x),
    )


BURST = Row("burst", "Three-state burst detector", burst, target=0.9)
ROWS = [BURST, BURST.variant("short", "bursts of about 50 samples", partial(burst, length=50))]
