"""A signal's history: a ring with the time and the words of each recent change."""

from xdsl.ir import SSAValue

from idea.dialects import ranges, timed
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Values
from idea.passes.flatten.lower_timed.state import State, copy, get, put, words_of


class Ring:
    def __init__(self, state: State, signal: timed.SignalOp) -> None:
        self.state, self.signal, self.size = state, signal, words_of(signal.result)
        label = signal.label.data
        self.entries = state.array(f"{label}.history", signal.depth * (1 + self.size))
        self.count = state.array(f"{label}.changes")

    def _entry(self, b: Build, number: SSAValue) -> Affine:
        return Affine.of(b.arith("andi", number, self.signal.depth - 1)) * (1 + self.size)

    def record(self, b: Build) -> None:
        """A later change at one time replaces the earlier."""
        now, count = get(b, self.state.now), get(b, self.count)
        latest = get(b, self.entries, self._entry(b, b.arith("subi", count, 1)))
        again = b.both(b.compare("sgt", count, 0), b.compare("eq", latest, now))
        number = b.select(again, b.arith("subi", count, 1), count)
        put(b, b.arith("addi", number, 1), self.count)
        put(b, now, self.entries, entry := self._entry(b, number))
        copy(b, self.state.arrays[self.signal.result], 0, self.entries, entry + 1, self.size)

    def word(self, b: Build, at: SSAValue, ago: SSAValue) -> SSAValue:
        when = b.arith("maxsi", b.arith("subi", get(b, self.state.now), ago), -1)
        count = get(b, self.count)
        oldest = b.arith("maxsi", b.arith("subi", count, self.signal.depth), 0)

        def halve(ends: Values) -> Values:
            """Entries before `low` are at or before the time, and those from `high` after it."""
            low, high = ends
            middle = b.arith("shrui", b.arith("addi", low, high), 1)
            early = b.compare("sle", get(b, self.entries, self._entry(b, middle)), when)
            early = b.both(early, b.compare("slt", low, high))
            low = b.select(early, b.arith("addi", middle, 1), low)
            high = b.select(early, high, middle)
            return [b.compare("slt", low, high), low, high]

        known, _ = b.fold_while([oldest, count], halve)
        found = b.compare("sgt", known, oldest)
        is_kept = b.arith("ori", found, b.compare("eq", oldest, 0))
        b.insert(ranges.CheckOp(is_kept, timed.forgotten(self.signal), [b.index(ago)]))
        entry = self._entry(b, b.arith("subi", known, 1))
        return b.select(found, get(b, self.entries, entry + at + 1), 0)
