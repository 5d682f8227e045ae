"""Makes up the inputs that were not given."""

import json
import zlib

import numpy as np

from idea.dialects.packing import fill_at_random
from idea.dialects.ports import Array, Port, scalar_parts

_INTEGER_PARAMETER = 4
"""It may size a range, divide or index, so it is small and not zero."""
_LARGEST_COEFFICIENT = 0.45
"""Two feedback coefficients of this size cannot make a filter unstable."""


def generate(port: Port, shape: tuple[int, ...]) -> Array:
    """The same values every time, and different ones for each input."""
    random = np.random.default_rng(zlib.crc32(port.name.encode()))
    array = np.zeros(shape, port.dtype)
    if port.packing:
        fill_at_random(json.loads(port.packing), array, random)
        return array
    is_setting = not port.stream and not port.shape
    for part in scalar_parts(array):
        # A program counts on these starting at 0. Only a signal is safe to make up.
        if port.optional and not port.stream and (is_setting or part.dtype.kind != "f"):
            continue
        if part.dtype.kind != "f":
            highest = min(np.iinfo(part.dtype).max, 255)
            part[...] = _INTEGER_PARAMETER if is_setting else random.integers(0, highest + 1, shape)
        elif port.stream:
            part[...] = random.uniform(-1, 1, shape)
        else:
            part[...] = random.uniform(0.1 if is_setting else -1, 1, shape) * _LARGEST_COEFFICIENT
    return array
