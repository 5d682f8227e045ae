"""Runs a program a block at a time, so that memory does not grow with the length of the run."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, TypeVar

from idea import Program
from idea.api.streams import Stream
from idea.backends import Instance, Results
from idea.base.diagnostics import IdeaError, InputError, OptionError
from idea.dialects.ports import Array
from idea.formats.feed import Feed
from idea.inspection.rates import PortRates

_Result = TypeVar("_Result")

_BLOCK_BYTES = 1 << 20
"""About the most that one block's outputs take."""
_MOST_TOKENS = 1 << 16


class Block(NamedTuple):
    inputs: Mapping[str, Array]
    results: Results
    done: int
    total: int | None


@dataclass
class Blocks:
    """The first block is empty. It shows the outputs' shapes, and so how long a block can be."""

    program: Program
    parameters: Mapping[str, Array]
    feeds: Mapping[str, Feed]
    rates: PortRates
    sample_rate: float | None

    def pushed(self) -> Iterator[Block]:
        stream = self.program.start(self.parameters, rate=self.sample_rate)
        first = next(iter(self.feeds.values()))
        wanted: dict[str, int] = {}
        span = 0
        while not span or wanted:
            inputs = {name: feed.take(wanted.get(name, 0)) for name, feed in self.feeds.items()}
            results = stream.push(inputs)
            yield Block(inputs, results, first.taken, first.source.rows)
            span = span or self._span(results)
            wanted = self._next_counts(span)

    def _next_counts(self, span: int) -> dict[str, int]:
        """Only the inputs that are furthest behind go on, so that none piles up waiting."""
        ended = {name for name, feed in self.feeds.items() if not feed.has_more()}
        going = [name for name in self.feeds if name not in ended and self._is_used(name, ended)]
        behind = min(map(self._position, going), default=0)
        return {
            name: math.ceil(span * self.rates.inputs[name].ratio)
            for name in going
            if self._position(name) == behind
        }

    def _position(self, name: str) -> Fraction:
        return self.feeds[name].taken / self.rates.inputs[name].ratio

    def _is_used(self, name: str, ended: set[str]) -> bool:
        """False once all that reads this input has stopped for want of another."""
        readers = [
            rate
            for rate in (*self.rates.outputs.values(), *self.rates.effects)
            if name in rate.needs
        ]
        return not readers or any(
            all(self._position(name) < self._position(other) for other in rate.needs & ended)
            for rate in readers
        )

    def pulled(self, tokens: int | None) -> Iterator[Block]:
        if tokens is None:
            yield Block({}, self._to_the_end(), 0, None)
            return
        advance, run = self._generator()
        results, done = advance(0), 0
        span = self._span(results)
        yield Block({}, results, 0, tokens)
        while done < tokens and not run.ended:
            count = min(span, tokens - done)
            done += count
            yield Block({}, advance(count), done, tokens)

    def _to_the_end(self) -> Results:
        try:
            return self.program.run(self.parameters, rate=self.sample_rate)
        except InputError as error:
            if error.name != "tokens" or "tokens" in self.parameters:
                raise
            raise OptionError(error.message, hint="give it, as in '--tokens 100'") from None

    def _generator(self) -> tuple[Callable[[int], Results], Stream | Instance]:
        program = self.program
        if len(self.rates.outputs) <= 1:
            stream = program.start(self.parameters, rate=self.sample_rate)
            return stream.pull, stream
        # `pull` would count the first output's tokens only. This is `run`, a piece at a time.
        build = program.build_for(self.parameters, pulled=False)

        def quoting(action: Callable[[], _Result]) -> _Result:
            try:
                return action()
            except IdeaError as error:
                program.quote(error)
                raise

        instance = quoting(
            lambda: program.instantiate(build, self.parameters, self.sample_rate, {})
        )
        return (lambda tokens: quoting(lambda: instance.push({}, tokens, {}))), instance

    def _span(self, empty: Results) -> int:
        """The length of a block, in tokens of the ports that rates are counted against."""
        size = Fraction(1)
        for port in self.program.outputs:
            if port.stream:
                # Variable arrays come as a list, which has no shape to show.
                shape = port.shape if port.dynamic_axes else empty[port.name].shape[1:]
                elements = math.prod(n if isinstance(n, int) else 64 for n in shape)
                ratio = self.rates.outputs[port.name].ratio if self.feeds else 1
                size += elements * port.dtype.itemsize * ratio
        return max(1, min(_MOST_TOKENS, _BLOCK_BYTES // size))
