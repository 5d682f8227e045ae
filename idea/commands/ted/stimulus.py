"""The inputs of a simulation, a block of cycles at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from idea.commands.common import report
from idea.dialects.ports import Array
from idea.formats.base import counted
from idea.formats.feed import Feed
from idea.frontend.settings import HOLD

_UNTIL_THE_END = 2**62
"""Cycles. Time runs out sooner, whatever the period."""


class Stimulus:
    """An input that has ended holds its last value."""

    def __init__(self, feeds: Mapping[str, Feed], cycles: int | None) -> None:
        self._feeds, self._cycles = feeds, cycles
        self._last = {
            name: np.zeros((1, *feed.token_shape), feed.request.port.dtype)
            for name, feed in feeds.items()
        }
        self.done = 0

    @property
    def left(self) -> int:
        """The most cycles that are still to come."""
        return (_UNTIL_THE_END if self._cycles is None else self._cycles) - self.done

    def blocks(self, most: int, *, every_cycle: bool) -> Iterator[dict[str, Array]]:
        """Unless `every_cycle` is to be sampled, one token covers all that follows the files."""
        while self.left:
            going = {name: feed for name, feed in self._feeds.items() if feed.has_more()}
            if self._feeds and not going and self._cycles is None:
                return
            count = min(most, self.left, *(feed.waiting for feed in going.values()))
            count, lasting = (count, 1) if going or every_cycle else (1, self.left)
            block = {
                name: going[name].take(count) if name in going else last.repeat(count, 0)
                for name, last in self._last.items()
            }
            self._last = {name: tokens[-1:] for name, tokens in block.items()}
            self.done += count * lasting
            yield block | {HOLD: np.full(count, lasting, np.int64)}

    def report(self) -> None:
        for name, feed in self._feeds.items():
            taken, label = feed.taken, feed.request.label
            if feed.has_more():
                left = _rest(feed)
                amount = "the rest" if left == math.inf else counted(int(left), "value")
                feed.request.warn(f"has {amount} left over after {counted(self.done, 'cycle')}")
            elif not taken:
                feed.request.warn(f"has no values, so '{name}' stays 0")
            elif taken < self.done:
                report(
                    f"note: {label} ends after {counted(taken, 'cycle')},"
                    f" and '{name}' holds its last value"
                )


def _rest(feed: Feed) -> float:
    """A pipe may never end, so it is not read on."""
    if feed.source.rows is not None:
        return feed.source.rows - feed.taken
    if feed.request.path == "-":
        return math.inf
    start = feed.taken
    while feed.has_more():
        feed.take(feed.waiting)
    return feed.taken - start
