"""A first-in, first-out queue of the changes of some signals."""

from collections.abc import Callable, Sequence
from functools import partial

from xdsl.ir import SSAValue

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Index
from idea.passes.flatten.lower_timed.state import State, get, put, switch, while_true

_QUEUE_WORDS = 2**20


class Changes:
    """An entry is the code of a signal, and then whatever words its writer puts there."""

    def __init__(self, state: State, label: str, signals: Sequence[SSAValue], longest: int) -> None:
        self.state, self.signals = state, signals
        self.codes = {signal: code for code, signal in enumerate(signals)}
        self.capacity = max(_QUEUE_WORDS, 1 << (4 * longest).bit_length())
        self.words = state.array(label, self.capacity)
        self.head, self.tail = state.array(f"{label}.head"), state.array(f"{label}.tail")

    def _slot(self, b: Build, position: Index) -> SSAValue:
        return b.arith("andi", b.index(position), self.capacity - 1)

    def push(self, b: Build, *words: SSAValue | int) -> None:
        tail = Affine.of(get(b, self.tail))
        for offset, word in enumerate(words):
            put(b, word, self.words, self._slot(b, tail + offset))
        put(b, b.index(tail + len(words)), self.tail)

    def peek(self, b: Build) -> SSAValue:
        return get(b, self.words, self._slot(b, get(b, self.head)))

    def pop(self, b: Build) -> SSAValue:
        word = self.peek(b)
        put(b, b.arith("addi", get(b, self.head), 1), self.head)
        return word

    def has_any(self, b: Build) -> SSAValue:
        return b.compare("slt", get(b, self.head), get(b, self.tail))

    def take_while(
        self, b: Build, may_go_on: Callable[[], SSAValue], take: Callable[[SSAValue], None]
    ) -> None:
        """`take` gets the signal of an entry, and pops the rest of it."""
        waiting = b.arith("subi", get(b, self.tail), get(b, self.head))
        message = "too many changes are waiting at {} ps: the signals may never settle"
        now = b.index(b.arith("maxsi", get(b, self.state.now), 0))
        fits = b.compare("sle", waiting, self.capacity)
        b.insert(ranges.CheckOp(fits, message, [now]))
        cases = {code: partial(take, signal) for signal, code in self.codes.items()}
        while_true(
            b,
            lambda: b.both(b.both(fits, self.has_any(b)), may_go_on()),
            lambda: switch(b, self.pop(b), cases),
        )

    def rewind(self, b: Build) -> None:
        """Starting again from the front keeps the queue in the cache."""
        put(b, 0, self.head)
        put(b, 0, self.tail)
