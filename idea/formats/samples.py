"""Between reals and the integers that files store for them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from idea.dialects.ports import Array, fields
from idea.formats.base import Request, counted


def takes_integers(dtype: np.dtype[Any]) -> bool:
    """Such a port gets and gives samples as they are stored."""
    return all(field.kind in "iu" for _, field in fields(dtype))


@dataclass(frozen=True)
class Scale:
    """A real `v` is stored as `v * unit + zero`, from `low` to `high`."""

    low: int
    high: int
    unit: float
    zero: float = 0

    @staticmethod
    def signed(bits: int) -> Scale:
        half = 1 << bits - 1
        return Scale(-half, half - 1, half)

    def to_reals(self, stored: Array, dtype: np.dtype[Any]) -> Array:
        """In single precision only where that loses nothing that `dtype` could hold."""
        single = dtype in (np.float32, np.complex64) and stored.itemsize <= 2
        reals: Array = stored.astype(np.float32 if single else np.float64)
        reals -= self.zero
        reals /= self.unit
        return reals


class Quantiser:
    """Rounds and clips what a port gives, and counts what that damages."""

    def __init__(self, request: Request, scale: Scale) -> None:
        self._request, self._scale = request, scale
        self._clipped = self._undefined = self._total = 0

    def __call__(self, values: Array) -> Array:
        scale, stored = self._scale, values.astype(np.float64)
        low, high = float(scale.low), float(scale.high)
        if values.dtype.kind == "f":
            with np.errstate(over="ignore"):
                stored = np.rint(self.defined(stored) * scale.unit + scale.zero)
            # A real of exactly 1 is at full scale, though two's complement stops a step short.
            high = max(high, scale.unit + scale.zero)
        self._clipped += int(np.count_nonzero((stored < low) | (stored > high)))
        self._total += stored.size
        return np.clip(stored, scale.low, scale.high, out=stored)

    def defined(self, reals: Array) -> Array:
        undefined = np.isnan(reals)
        self._undefined += int(np.count_nonzero(undefined))
        return np.where(undefined, 0, reals)

    def report(self, hint: str | None = None) -> None:
        request, name = self._request, self._request.port.name
        if self._clipped:
            request.warn(
                f"has {self._clipped:,} of its {counted(self._total, 'sample')} clipped",
                hint or f"scale '{name}' down, or write it in a format that holds it, such as .npy",
            )
        if self._undefined:
            request.warn(f"has 0 in place of {counted(self._undefined, 'NaN')} of '{name}'")
