"""Input data that reaches the edges of its type."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from idea.dialects.ports import Array

_PATCHES = (
    "any",
    "any",
    "any",
    "edges",
    "sizes",
    "lowest",
    "highest",
    "ends",
    "sensor",
    "sensor",
    "level",
)


def integers(
    random: np.random.Generator,
    shape: Sequence[int],
    dtype: np.dtype[Any],
    limits: tuple[int, int] | None = None,
) -> Array:
    """From the whole type, unless there are `limits`, in patches of several characters.

    It takes a whole window of one extreme to overflow a sum, and a whole vector of small values to
    stay on a short path.
    """
    low, high = limits or (int(np.iinfo(dtype).min), int(np.iinfo(dtype).max))
    powers = (sign * (1 << bit) for bit in range(65) for sign in (1, -1))
    beside = {n for power in powers for n in (power - 1, power, power + 1) if low <= n <= high}
    edges = np.array(sorted({low, high, *beside}), dtype)
    anything = random.integers(low, high, shape, dtype, endpoint=True)
    bits = high.bit_length()
    # A sensor with bits to spare, and a few hot pixels.
    dim = anything & dtype.type((1 << max(bits - int(random.integers(1, 7)), 0)) - 1)
    values = {
        "any": anything,
        "edges": random.choice(edges, shape),
        "sizes": anything >> random.integers(0, bits + 1, shape).astype(dtype),
        "lowest": edges[0],
        "highest": edges[-1],
        "level": edges[-min(len(edges), 20) :][_patches(random, shape, min(len(edges), 20))],
        "ends": random.choice(edges[[0, -1]], shape),
        "sensor": np.where(random.random(shape) < 0.01, anything, dim),
    }
    kinds = _patches(random, shape, len(_PATCHES))
    chosen = np.choose(kinds, [values[name] for name in _PATCHES])
    return np.asarray(np.clip(chosen, edges[0], edges[-1]), dtype)


def _patches(random: np.random.Generator, shape: Sequence[int], count: int) -> Array:
    """A number below `count` for each element, the same throughout a box."""
    if not shape or 0 in shape:
        return np.asarray(random.integers(0, count, shape))
    side = 48 if len(shape) == 1 else 24
    runs = [np.cumsum(random.random(size) < 1 / min(side, size / 4 + 1)) for size in shape]
    boxes = [int(run[-1]) + 1 for run in runs]
    return np.resize(random.permutation(max(math.prod(boxes), count)) % count, boxes)[np.ix_(*runs)]


def sprinkled(random: np.random.Generator, reals: Array, specials: Sequence[float]) -> Array:
    """With each special value somewhere, if there is room, and few enough to spare most results."""
    count = min(len(specials) * (1 + reals.size // 1000), reals.size // 4, 100)
    result = np.array(reals)
    places = random.choice(reals.size, count, replace=False)
    result.flat[places] = np.resize(random.permutation(np.array(specials)), count)
    return result


def real_edges(dtype: np.dtype[Any]) -> list[float]:
    """Finite ones: the ends of the type, and of the integer types that it may be cast to."""
    limits = np.finfo(dtype)
    sizes = (0, 0.5, 2.5, 2.0**31, 2.0**63, limits.max, limits.tiny, limits.smallest_subnormal)
    return [sign * float(size) for size in sizes for sign in (1, -1)]
