"""The handlers and sleeping loops that the changes of one round trigger."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from xdsl.dialects.builtin import i64
from xdsl.ir import SSAValue

from idea.dialects import timed
from idea.dialects.builder import Build, Values
from idea.dialects.timed import Kind
from idea.passes.flatten.lower_timed.agenda import Agenda
from idea.passes.flatten.lower_timed.state import (
    State,
    as_index,
    get,
    put,
    store_words,
    switch,
    words_of,
)


class Reaction(NamedTuple):
    task: timed.TaskOp
    signals: tuple[SSAValue, ...]
    """Those that it listens to, of one signal and the ports wired to it."""


class Reactions:
    def __init__(
        self,
        state: State,
        listened: Mapping[timed.TaskOp, Sequence[SSAValue]],
        origins: Mapping[SSAValue, SSAValue],
        is_net: Callable[[SSAValue], bool],
    ) -> None:
        self.state = state
        self.to: dict[SSAValue, list[Reaction]] = {}
        """By the signal that is written."""
        in_order = []
        for task in sorted(listened, key=lambda task: task.kind == Kind.LOOP):
            by_origin = defaultdict(list)
            for signal in listened[task]:
                by_origin[origins[signal]].append(signal)
            for origin, signals in by_origin.items():
                in_order.append(Reaction(task, tuple(signals)))
                self.to.setdefault(origin, []).append(in_order[-1])
        self.nets = Agenda(state, "nets", filter(is_net, self.to))
        """Those that were written in this round."""
        self.seen = {net: state.array("seen", words_of(net)) for net in self.nets.items}
        # Without nets there is nothing to merge, and reactions run as they are found.
        self.due = Agenda(state, "reactions", in_order if self.seen else ())
        queued = (signal for signal in self.to if signal not in self.seen)
        self.numbers = {signal: number for number, signal in enumerate(queued)}
        if self.numbers:
            self.fired = state.array("fired", 2 * len(self.numbers))
            """The number and the first word of each signal that this round has dispatched."""
            self.count = state.array("fired.count")

    def _has_begun(self, b: Build) -> SSAValue:
        return b.compare("sge", get(b, self.state.now), 0)

    def none_fired(self, b: Build) -> SSAValue:
        return b.compare("eq", get(b, self.count) if self.numbers else b.constant(0, i64), 0)

    def fire(self, b: Build, signal: SSAValue, word: SSAValue | int) -> None:
        count = get(b, self.count)
        at = b.arith("muli", as_index(b, count, len(self.numbers) - 1), 2)
        put(b, self.numbers[signal], self.fired, at)
        put(b, word, self.fired, b.arith("addi", at, 1))
        put(b, b.arith("addi", count, b.resize(self._has_begun(b), i64)), self.count)

    def react(self, b: Build, run: Callable[[Reaction], None]) -> None:
        """Change by change. The reactions to nets are merged with those to the last."""

        def trigger(signal: SSAValue, word: SSAValue) -> None:
            for kind, group in itertools.groupby(self.to[signal], lambda one: one.task.kind):
                edge = {Kind.RISING: "ne", Kind.FALLING: "eq"}.get(kind)
                with b.when(b.compare(edge, word, 0) if edge else None):
                    if self.seen:
                        self.due.add(b, group)
                    else:
                        for reaction in group:
                            run(reaction)

        def compare(net: SSAValue) -> None:
            words = self.state.arrays[net]
            differs = store_words(b, self.seen[net], 0, words_of(net), partial(get, b, words))
            with b.when(b.both(differs, self._has_begun(b))):
                trigger(net, get(b, words))

        def finish(is_last: SSAValue | None) -> None:
            if self.seen:
                with b.when(is_last):
                    self.nets.sweep(b, compare)
                self.due.sweep(b, run)

        def turn(carried: Values) -> Values:
            count, following = get(b, self.count), b.arith("addi", carried[0], 1)
            with b.when(b.compare("slt", carried[0], count)):
                at = b.arith("muli", as_index(b, carried[0], len(self.numbers) - 1), 2)
                word = get(b, self.fired, b.arith("addi", at, 1))
                cases = {n: partial(trigger, signal, word) for signal, n in self.numbers.items()}
                switch(b, get(b, self.fired, at), cases)
            finish(b.compare("sge", following, count))
            return [b.compare("slt", following, count), following]

        if self.numbers:
            b.fold_while([b.constant(0, i64)], turn)
            put(b, 0, self.count)
        else:
            finish(None)
