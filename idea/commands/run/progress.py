"""A line on the terminal that shows how far a long run has got."""

from __future__ import annotations

import sys
import time

from idea.commands.compile_progress import CLEAR_LINE

INTERVAL = 0.25
"""Seconds between updates, and before the first, so that a short run shows nothing."""


class Progress:
    def __init__(self, *, enabled: bool) -> None:
        self._enabled = enabled and sys.stderr.isatty()
        self._start: float | None = None
        self._last = 0.0
        self._is_shown = False

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        if self._is_shown:
            print(CLEAR_LINE, end="", file=sys.stderr, flush=True)

    def show(self, done: int, total: int | None) -> None:
        now = time.monotonic()
        if self._start is None:
            # The first block comes once the program is compiled.
            self._start = self._last = now
        if not self._enabled or now <= self._last + INTERVAL:
            return
        self._last, self._is_shown = now, True
        speed = done / (now - self._start)
        text = f"{done:,} tokens, {speed:,.0f} a second"
        if total and speed:
            text = (
                f"{min(done / total, 1):4.0%}  {text}, {max(total - done, 0) / speed:.0f} s to go"
            )
        # The cursor goes back to the start, so that a warning overwrites the line.
        print(f"{text}{CLEAR_LINE}", end="\r", file=sys.stderr, flush=True)
