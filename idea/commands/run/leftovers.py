"""Reports the tokens of the inputs that a run did not use."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction

from idea.formats.base import counted, warn
from idea.formats.feed import Feed
from idea.inspection.rates import PortRates, Rate


def report_leftovers(
    feeds: Mapping[str, Feed], rates: PortRates, counts: Mapping[str, int]
) -> None:
    """`counts` has how many tokens each output was given."""
    for feed in feeds.values():
        if not feed.taken and not feed.has_more():
            feed.request.warn("has no samples")
    lengths = {name: _length(feed) for name, feed in feeds.items()}
    # Inputs at different rates are equally long when they last equally long.
    durations = {
        name: math.inf if length is None else length / rates.inputs[name].ratio
        for name, length in lengths.items()
    }
    readers = [(rate, counts[name]) for name, rate in rates.outputs.items()]
    for name, feed in feeds.items():
        own = rates.inputs[name]
        peers = [other for other in feeds if rates.inputs[other].source == own.source]
        shortest = min(peers, key=durations.__getitem__)
        covered = [
            _covered(rate, count, min(durations[needed] for needed in rate.needs))
            for rate, count in [*readers, *((effect, None) for effect in rates.effects)]
            if name in rate.needs and rate.source == own.source
        ]
        used = min((math.ceil(span * own.ratio) for span in covered), default=None)
        length = lengths[name]
        if durations[shortest] < durations[name] and used is not None and used != length:
            warn(
                f"the inputs are of unequal length: '{shortest}' ends after"
                f" {counted(feeds[shortest].taken, 'token')}, which leaves"
                f" {'the rest' if length is None else counted(length - used, 'token')} of"
                f" {feed.request.label} unconsumed"
            )
        elif used is not None and length is not None and used < length:
            left = counted(length - used, "token")
            feed.request.warn(f"has {left} left unconsumed at its end, too few for a firing")
    unrelated = {lengths[name] for name, rate in rates.inputs.items() if rate.source == name}
    if len(unrelated) > 1:
        sizes = ", ".join(f"'{name}' has {counted(n or 0, 'token')}" for name, n in lengths.items())
        warn(f"the inputs are of unequal length: {sizes}")


def _length(feed: Feed) -> int | None:
    """None for a pipe that was left before its end, which may never come."""
    if not feed.has_more():
        return feed.taken
    if feed.source.rows is not None or feed.request.path == "-":
        return feed.source.rows
    while feed.has_more():
        feed.take(1 << 20)
    return feed.taken


def _covered(rate: Rate, count: int | None, duration: Fraction | float) -> Fraction:
    """How much of its inputs an output with `count` tokens, or an effect, accounts for."""
    ratio = rate.firings or rate.ratio
    most = math.floor(duration * ratio)
    # The count of an output that may be dynamic says nothing of its input.
    return (count if count is not None and rate.dynamic is False else most) / ratio
