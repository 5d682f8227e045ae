"""Keeps Python's cycle collector from slowing the compiler down."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_ALLOCATIONS = 100_000


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """Importing xDSL and building IR make many objects that live on, to be scanned in vain."""
    before = gc.get_threshold()
    is_frequent = 0 < before[0] < _ALLOCATIONS
    if is_frequent:
        gc.set_threshold(_ALLOCATIONS, *before[1:])
    try:
        yield
    finally:
        if is_frequent:
            gc.set_threshold(*before)
