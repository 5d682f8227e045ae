"""A line on standard error that says how a long search is going."""

import sys
import time

_SECONDS_ON_TERMINAL, _SECONDS_IN_LOG = 0.2, 5


class ProgressLine:
    """On a terminal it is rewritten in place. In a log it is repeated now and then."""

    def __init__(self) -> None:
        self._is_live, self._due = sys.stderr.isatty(), 0.0

    def show(self, text: str) -> None:
        if (now := time.monotonic()) >= self._due:
            self._due = now + (_SECONDS_ON_TERMINAL if self._is_live else _SECONDS_IN_LOG)
            print(
                f"\r{text}\033[K" if self._is_live else f"{text}\n",
                end="",
                file=sys.stderr,
                flush=True,
            )

    def __enter__(self) -> "ProgressLine":
        return self

    def __exit__(self, *_: object) -> None:
        print("\r\033[K" * self._is_live, end="", file=sys.stderr, flush=True)
