"""A set of things to do, a bit each, which are done in a fixed order."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from functools import reduce
from typing import Generic, TypeVar

from xdsl.ir import SSAValue

from idea.dialects.builder import Build
from idea.passes.flatten.lower_timed.state import State, get, put

_Item = TypeVar("_Item", bound=Hashable)
_BITS = 64


class Agenda(Generic[_Item]):
    def __init__(self, state: State, label: str, items: Iterable[_Item]) -> None:
        self.items = list(items)
        self.places = {item: divmod(number, _BITS) for number, item in enumerate(self.items)}
        self.words = range(-(-len(self.items) // _BITS))
        if self.items:
            self.bits = state.array(label, len(self.words))

    def add(self, b: Build, items: Iterable[_Item]) -> None:
        masks: dict[int, int] = defaultdict(int)
        for word, bit in map(self.places.__getitem__, items):
            masks[word] |= 1 << bit
        for word, mask in masks.items():
            put(b, b.arith("ori", get(b, self.bits, word), mask), self.bits, word)

    def has_any(self, b: Build) -> SSAValue:
        words = (get(b, self.bits, word) for word in self.words)
        return b.compare("ne", reduce(lambda x, y: b.arith("ori", x, y), words), 0)

    def sweep(self, b: Build, do: Callable[[_Item], None]) -> None:
        """Take each item that is there in its turn, which an earlier one may have added."""
        for word in self.words:
            with b.when(b.compare("ne", get(b, self.bits, word), 0)):
                for bit, item in enumerate(self.items[word * _BITS : (word + 1) * _BITS]):
                    bits = get(b, self.bits, word)
                    with b.when(b.compare("ne", b.arith("andi", bits, 1 << bit), 0)):
                        put(b, b.arith("xori", bits, 1 << bit), self.bits, word)
                        do(item)
