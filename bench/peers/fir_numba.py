"""Numba's FIR filters, for a fixed number of reversed taps and a padded input."""

import sys
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

Array = np.ndarray[Any, Any]
Filter = Callable[[Array, Array, Array], None]


def across_time(count: int) -> Filter:
    # LLVM unrolls the loop over a group of taps, and then vectorises the one over time.
    group, chunk = 16, 512
    grouped = count - count % group

    @numba.njit(fastmath=True)
    def run(x: Array, taps: Array, y: Array) -> None:
        for start in range(0, len(y), chunk):
            sums = y[start:]
            window, h = x[start + grouped :], taps[grouped:]
            for t in range(chunk):
                total = y.dtype.type(0)
                for k in range(count - grouped):
                    total += h[k] * window[t + k]
                sums[t] = total
            for first in range(0, grouped, group):
                window, h = x[start + first :], taps[first:]
                for t in range(chunk):
                    total = sums[t]
                    for k in range(group):
                        total += h[k] * window[t + k]
                    sums[t] = total

    return run


def dot_products(count: int) -> Filter:
    @numba.njit(fastmath=True)
    def run(x: Array, taps: Array, y: Array) -> None:
        for t in range(len(y)):
            total = y.dtype.type(0)
            for k in range(count):
                total += taps[k] * x[t + k]
            y[t] = total

    return run


if __name__ == "__main__":
    # From source to first result, with the kernel that compiles sooner: taps and samples in.
    h, x = np.split(np.frombuffer(sys.stdin.buffer.read(), np.float32), [int(sys.argv[1])])
    y = np.empty_like(x)
    dot_products(len(h))(np.pad(x, (len(h) - 1, 0)), h[::-1].copy(), y)
    sys.stdout.buffer.write(y.tobytes())
