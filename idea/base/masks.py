"""Finds the masked elements of NumPy's masked arrays, which `numpy.asarray` would read as data."""

import sys
from typing import Any

import numpy as np

HINT = "give them a value with '.filled(...)', or drop them with '.compressed()'"


def has_masked(value: Any) -> bool:
    """Whether any element is masked, of an array or of those in nested lists."""
    # Importing it is slow, and until somebody has there can be no masked array.
    if "numpy.ma" not in sys.modules:
        return False
    level, seen = [value], set[int]()
    while level:
        kinds = set(map(type, level))
        if not any(issubclass(kind, list | tuple | np.ma.MaskedArray) for kind in kinds):
            break
        arrays = (item for item in level if isinstance(item, np.ma.MaskedArray))
        # As bytes, since the mask of a structured array has fields.
        if any(b"\x01" in np.ma.getmask(array).tobytes() for array in arrays):
            return True
        # A list may contain itself.
        lists = {id(i): i for i in level if isinstance(i, list | tuple) and id(i) not in seen}
        seen.update(lists)
        level = [item for items in lists.values() for item in items]
    return False
