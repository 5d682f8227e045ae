"""Summaries of a stream for plotting, of a size that does not depend on its length."""

from __future__ import annotations

import numpy as np

from idea.dialects.ports import Array


class Envelope:
    """The least and the greatest value in each stretch of `stride` tokens, column by column."""

    def __init__(self, columns: int, most: int = 2048) -> None:
        self.stride, self.count, self._most = 1, 0, most
        self.low, self.high = np.empty((0, columns)), np.empty((0, columns))

    def add(self, rows: Array) -> None:
        if not len(rows):
            return
        while self.count + len(rows) > self.stride * self._most:
            self._halve()
        rows = np.where(np.isfinite(rows), rows, np.nan)
        # The first few rows may belong to the stretch that the last block left unfinished.
        unfinished = -self.count % self.stride
        starts = np.unique([0, *range(unfinished, len(rows), self.stride)])
        low, high = np.fmin.reduceat(rows, starts), np.fmax.reduceat(rows, starts)
        if unfinished:
            low[0], high[0] = np.fmin(low[0], self.low[-1]), np.fmax(high[0], self.high[-1])
            self.low, self.high = self.low[:-1], self.high[:-1]
        self.low, self.high = np.concatenate([self.low, low]), np.concatenate([self.high, high])
        self.count += len(rows)

    def _halve(self) -> None:
        self.stride *= 2
        if len(self.low):
            pairs = np.arange(0, len(self.low), 2)
            self.low = np.fmin.reduceat(self.low, pairs)
            self.high = np.fmax.reduceat(self.high, pairs)


class Spectrum:
    """Power averaged over half-overlapping Hann windows (Welch's method), column by column."""

    def __init__(self, columns: int, size: int = 2048) -> None:
        self._size, self._windows = size, 0
        self._held: Array = np.empty((0, columns))
        self._power: Array = np.zeros((size, columns))

    def add(self, rows: Array) -> None:
        held, hop = (
            np.concatenate([self._held, np.where(np.isfinite(rows), rows, 0)]),
            self._size // 2,
        )
        starts = range(0, len(held) - self._size + 1, hop)
        for start in starts:
            self._power += _power(
                held[start : start + self._size], np.hanning(self._size), self._size
            )
        self._windows += len(starts)
        self._held = held[len(starts) * hop :]

    def decibels(self) -> tuple[Array, Array]:
        """Frequencies in cycles a token, and levels at which a tone of amplitude 1 is 0 dB."""
        if self._windows:
            power = self._power / self._windows
        else:
            # A signal this short is likely an impulse response, whose start a window would erase.
            power = _power(self._held, np.ones(len(self._held)), self._size)
        if np.iscomplexobj(self._held):
            frequencies, power = (
                np.fft.fftshift(np.fft.fftfreq(self._size)),
                np.fft.fftshift(power, 0),
            )
        else:
            frequencies, power = np.fft.rfftfreq(self._size), power[: self._size // 2 + 1].copy()
            power[1:-1] *= 4
        return frequencies, 10 * np.log10(np.maximum(power, 1e-30))


def _power(rows: Array, window: Array, size: int) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        power: Array = (
            np.abs(np.fft.fft(rows * (window / window.sum())[:, None], size, axis=0)) ** 2
        )
    return power
