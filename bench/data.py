"""Inputs, output buffers and reference filters."""

import math

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from bench.model import Array

CACHE_LINE = 64


def buffer(shape: int | tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
    """Aligned, so that nobody wins by the allocator's luck. Reals start as NaN."""
    size = math.prod(np.atleast_1d(shape)) * np.dtype(dtype).itemsize
    raw = np.full(size + CACHE_LINE, 0xFF, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned(values: ArrayLike, dtype: DTypeLike | None = None) -> Array:
    values = np.asarray(values, dtype)
    copy = buffer(values.shape, values.dtype)
    copy[...] = values
    return copy


def noise(shape: int | tuple[int, ...], dtype: DTypeLike = np.float32, seed: int = 0) -> Array:
    normal = np.random.default_rng(seed).standard_normal
    is_complex = np.dtype(dtype).kind == "c"
    return aligned(normal(shape) + 1j * normal(shape) if is_complex else normal(shape), dtype)


def picture(shape: tuple[int, int], dtype: DTypeLike, bits: int) -> Array:
    return aligned(np.random.default_rng(0).integers(2**bits, size=shape), dtype)


def precise(values: Array) -> Array:
    """The same values in the next higher precision."""
    wider = np.longdouble if values.dtype == np.float64 else np.float64
    return values.astype(np.result_type(values, wider))


def convolved(x: Array, h: Array, factor: int = 1) -> Array:
    """The FIR filter's output at the last of every `factor` tokens."""
    return np.convolve(precise(x), precise(h))[factor - 1 : len(x) : factor]


def recursively_filtered(x: Array, sections: Array) -> Array:
    """Biquads (b0, b1, b2, a1, a2) in series along the first axis, in double.

    It goes through the spectrum, with enough padding for the response to die away.
    """
    size = len(x) + 2**16
    delay = np.exp(-2j * np.pi * np.fft.rfftfreq(size))
    response = np.ones_like(delay)
    for b0, b1, b2, a1, a2 in sections.astype(float):
        response *= np.polyval([b2, b1, b0], delay) / np.polyval([a2, a1, 1], delay)
    return np.fft.irfft(np.fft.rfft(x.T.astype(float), size) * response, size).T[: len(x)]
