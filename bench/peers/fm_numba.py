"""Numba's FM receiver, laid out like the one in fm.c."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

Array = np.ndarray[Any, Any]
CHUNK = 128


@numba.njit(fastmath=True)
def phasor(phase: int) -> Any:
    angle = np.float32(np.int32(phase) * (np.pi / 2**31))
    return np.cos(angle), np.sin(angle)


def receiver(count: int, factor: int, table: bool) -> Callable[..., None]:
    inputs, past = CHUNK * factor, count - factor

    @numba.njit(fastmath=True)
    def run(x: Array, step: int, taps: Array, alpha: np.float32, y: Array) -> None:
        c, s = np.empty(inputs, np.float32), np.empty(inputs, np.float32)
        re, im = np.zeros(past + inputs, np.float32), np.zeros(past + inputs, np.float32)
        last = last_re = last_im = np.float32(0)
        for start in range(0, len(y), CHUNK):
            phase = start * factor * step
            if start == 0 or not table:
                for t in range(inputs):
                    c[t], s[t] = phasor(phase + (t + 1) * step)
            c0, s0 = phasor(phase if table else 0)
            chunk = x[2 * start * factor :]
            for t in range(inputs):
                ct, st = c[t] * c0 - s[t] * s0, c[t] * s0 + s[t] * c0
                re[past + t] = chunk[2 * t] * ct - chunk[2 * t + 1] * st
                im[past + t] = chunk[2 * t] * st + chunk[2 * t + 1] * ct
            for t in range(CHUNK):
                a = b = np.float32(0)
                for k in range(count):
                    a += taps[k] * re[t * factor + k]
                    b += taps[k] * im[t * factor + k]
                frequency = np.arctan2(b * last_re - a * last_im, a * last_re + b * last_im)
                last += alpha * (frequency - last)
                y[start + t], last_re, last_im = last, a, b
            for t in range(past):
                re[t], im[t] = re[inputs + t], im[inputs + t]

    return run
