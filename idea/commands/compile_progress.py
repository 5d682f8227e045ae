"""A line on the terminal that shows how far a long compile has got."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from idea.base import progress

CLEAR_LINE = "\x1b[K"
DELAY = 1.5
"""Seconds of compiling before anything is shown."""
_INTERVAL = 0.25


def showing_compile_progress() -> AbstractContextManager[None]:
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    return progress.watched_by(_Line().stage if is_terminal else None)


class _Line:
    """It is there only during a stage, so whatever the command prints finds the line empty."""

    def __init__(self) -> None:
        self._names: list[str] = []
        self._spent, self._is_shown = 0.0, False

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self._names.append(name)
        try:
            if len(self._names) > 1:
                yield
            else:
                with self._ticking():
                    yield
        finally:
            self._names.pop()

    @contextmanager
    def _ticking(self) -> Iterator[None]:
        """On a thread, since one call into LLVM or one pass can take minutes."""
        origin, done = time.monotonic() - self._spent, threading.Event()

        def show() -> None:
            if (seconds := time.monotonic() - origin) >= DELAY:
                self._is_shown = True
                self._write(f"compiling, {seconds:.0f} s: {''.join(self._names[-1:])}")

        def tick() -> None:
            while not done.wait(_INTERVAL):
                show()

        show()
        (thread := threading.Thread(target=tick, daemon=True)).start()
        try:
            yield
        finally:
            done.set()
            thread.join()
            self._spent = time.monotonic() - origin
            if self._is_shown:
                self._write("")

    def _write(self, text: str) -> None:
        with suppress(OSError, ValueError):
            # A line that wrapped could not be erased. A terminal may give its width as 0.
            width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            print(f"{text[: width - 1]}{CLEAR_LINE}", end="\r", file=sys.stderr, flush=True)
