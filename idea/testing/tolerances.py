"""When two arrays count as the same result."""

from dataclasses import dataclass

import numpy as np

from idea.dialects.ports import Array, scalar_parts


@dataclass(frozen=True)
class Tolerance:
    """A distance in units in the last place of the expected value's magnitude."""

    ulps: float
    of_norm: bool = False
    """Measure against the norm along the last axis, over which a transform spreads its error."""

    def admits(self, actual: Array, expected: Array) -> Array:
        with np.errstate(all="ignore"):
            size = np.abs(expected)
            if self.of_norm:
                size = np.linalg.norm(expected, axis=-1, keepdims=True)
            near = np.abs(actual - expected) <= self.ulps * np.spacing(size)
        return np.asarray(near | _equal(actual, expected, signed_zeros=False))


def _equal(actual: Array, expected: Array, signed_zeros: bool) -> Array:
    equal = np.ones(expected.shape, bool)
    for a, b in zip(scalar_parts(actual), scalar_parts(expected)):
        same = a == b
        if a.dtype.kind == "f":
            if signed_zeros:
                same &= np.signbit(a) == np.signbit(b)
            same |= np.isnan(a) & np.isnan(b)
        # A field may be an array.
        equal &= np.all(same, axis=tuple(range(expected.ndim, a.ndim)))
    return equal


def difference(
    actual: Array | list[Array],
    expected: Array | list[Array],
    strict_fp: bool,
    tolerance: Tolerance | None = None,
) -> str | None:
    """Words for the first difference. A reordered collapse may change the sign of a zero."""
    if isinstance(actual, list) or isinstance(expected, list):
        if len(actual) != len(expected):
            return f"has {len(actual)} items, not {len(expected)}"
        for position, (a, b) in enumerate(zip(actual, expected)):
            if found := difference(a, b, strict_fp, tolerance):
                return f"item {position} {found}"
        return None
    if (actual.dtype, actual.shape) != (expected.dtype, expected.shape):
        return f"is {actual.dtype}{list(actual.shape)}, not {expected.dtype}{list(expected.shape)}"
    same = tolerance.admits(actual, expected) if tolerance else _equal(actual, expected, strict_fp)
    if same.all():
        return None
    wrong = np.argwhere(~same)
    at = tuple(wrong[0].tolist())
    return (
        f"is {actual[at]}, not {expected[at]}, at {list(at)} ({len(wrong)} of {same.size} differ)"
    )
