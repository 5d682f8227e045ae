"""Room on the Python stack for walks over long expressions and long chains of equations."""

import sys

_DEPTH = 200_000


def allow_deep_recursion() -> None:
    """Raise the recursion limit. It is never lowered again: another thread may be compiling."""
    if sys.getrecursionlimit() < _DEPTH:
        sys.setrecursionlimit(_DEPTH)
