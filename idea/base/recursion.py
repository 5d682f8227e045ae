"""Room on the Python stack for walks over long expressions and long chains of equations."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_DEPTH = 200_000


class _Borrowers:
    """The limit belongs to the whole process, so the last to leave puts it back."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.threads: list[int] = []
        self.found = 0

    def enter(self) -> None:
        with self.lock:
            if not self.threads:
                self.found = sys.getrecursionlimit()
            self.threads.append(threading.get_ident())
            allow_deep_recursion()

    def leave(self) -> None:
        with self.lock:
            self.threads.remove(threading.get_ident())
            self.restore()

    def restore(self) -> None:
        # Any other limit was set by somebody else meanwhile.
        if not self.threads and sys.getrecursionlimit() == _DEPTH:
            sys.setrecursionlimit(self.found)

    def forget_other_threads(self) -> None:
        self.lock = threading.RLock()
        if self.threads:
            self.threads = [thread for thread in self.threads if thread == threading.get_ident()]
            self.restore()


_borrowers = _Borrowers()
os.register_at_fork(after_in_child=_borrowers.forget_other_threads)


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Raise the recursion limit meanwhile. Left high, it would turn the caller's own runaway
    recursion into a crash, since the C stack holds far less."""
    _borrowers.enter()
    try:
        yield
    finally:
        _borrowers.leave()


def allow_deep_recursion() -> None:
    """Raise the recursion limit for good, which only the owner of the process should do."""
    if sys.getrecursionlimit() < _DEPTH:
        sys.setrecursionlimit(_DEPTH)
