"""The ordering of recurrences against the graph of their elements, on small ranges."""

import os
import re
from collections import Counter
from functools import cache
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise, permutations, product
from random import Random

import numpy as np

import idea

PROGRAMS = int(os.environ.get("IDEA_FUZZ_EXAMPLES", 0)) or 40
# Each is both Idea and, with `//` for `/`, Python. `@` is the axis, `$` the other, and N its size.
SUBSCRIPTS = (
    *["@"] * 5,
    *["@ - 1", "@ + 1"] * 3,
    *("@ - 2", "@ + 2", "N - 1 - @", "@ / 2", "2 * @", "$", "0", "(@ + 1) % N", "max(@ - 1, 0)"),
)
CONDITIONS = (*["1"] * 5, "i < j", "i > j", "i != j", "i % 2", "(i + j) % 2", "j > 1", "i == 2")


@cache
def compiled(text):
    return compile(text.replace("/", "//"), "", "eval")


class Recurrence:
    """One or two arrays, each element of which adds up to two others that are in range."""

    def __init__(self, random):
        self.sizes = random.randint(3, 5), random.randint(3, 5)
        names = "ab"[: random.randint(1, 2)]
        self.reads = {
            name: [self.read(random, names) for _ in range(random.randint(1, 2))] for name in names
        }
        self.points = list(product(*map(range, self.sizes)))
        self.needs = {
            (name, *at): list(self.needed(reads, at))
            for name, reads in self.reads.items()
            for at in self.points
        }

    def read(self, random, names):
        subscripts = [
            random.choice(SUBSCRIPTS).replace("@", own).replace("$", other).replace("N", str(size))
            for own, other, size in zip("ij", "ji", self.sizes)
        ]
        tests = [t for s, n in zip(subscripts, self.sizes) for t in (f"{s} >= 0", f"{s} < {n}")]
        return random.choice(names), subscripts, [random.choice(CONDITIONS), *tests]

    def needed(self, reads, at):
        indices = dict(zip("ij", at))
        for name, subscripts, tests in reads:
            if all(eval(compiled(test), indices) for test in tests):
                yield name, *(eval(compiled(subscript), indices) for subscript in subscripts)

    @property
    def source(self):
        lines = [f"{', '.join(self.reads)} main(int x[i][j]) {{"]
        for name, reads in self.reads.items():
            terms = (f"({' && '.join(t)} ? {n}[{s[0]}][{s[1]}] : 0)" for n, s, t in reads)
            lines.append(f"int {name}[i][j] = x[i][j] + {' + '.join(terms)};")
        return "\n".join([*lines, "}"])

    def values(self, x):
        """None if an element needs itself."""
        found = {name: np.zeros(self.sizes, np.int32) for name in self.reads}
        try:
            for name, i, j in TopologicalSorter(self.needs).static_order():
                terms = (found[other][k, m] for other, k, m in self.needs[name, i, j])
                found[name][i, j] = np.sum([x[i, j], *terms], dtype=np.int32)
        except CycleError:
            return None
        return found

    def has_a_nesting(self):
        """With the equations apart, or together in one loop or in both."""
        signs = list(product((1, -1), repeat=2))
        choices = product(permutations((1, 2)), signs, permutations(self.reads), range(3))
        for axes, directions, names, depth in choices:

            def time(element, axes=axes, directions=directions, names=names, depth=depth):
                steps = [element[axis] * sign for axis, sign in zip(axes, directions)]
                return [*steps[:depth], names.index(element[0]), *steps[depth:]]

            if all(time(e) < time(reader) for reader, needs in self.needs.items() for e in needs):
                return True
        return False

    def assert_is_a_cycle(self, message):
        shown = message.partition("needs itself: ")[2].split(" -> ")
        assert len(shown) > 1 and shown[0] == shown[-1], message
        for pair in (pair for pair in pairwise(shown) if "..." not in pair):
            reader, read = ((e[0], *map(int, re.findall(r"\d+", e))) for e in pair)
            assert read in self.needs[reader], message


def outcome(recurrence):
    x = np.random.default_rng(0).integers(-99, 99, recurrence.sizes).astype(np.int32)
    expected = recurrence.values(x)
    try:
        actual = idea.compile(recurrence.source).run({"x": x})
    except idea.CompileError as error:
        assert error.kind == "causality" and error.line - 2 in range(len(recurrence.reads))
        # Of two arrays, the first may have no order and the second a cycle.
        if "needs itself" in error.message or (expected is None and len(recurrence.reads) == 1):
            recurrence.assert_is_a_cycle(error.message)
            return "cycle"
        assert "found no order" in error.message and not recurrence.has_a_nesting()
        return "no order"
    assert expected is not None, "an element needs itself"
    np.testing.assert_equal(dict(actual), expected)
    return "ordered"


def test_a_recurrence_is_ordered_if_a_nesting_works_and_a_cycle_is_shown_if_there_is_one():
    outcomes = Counter()
    for seed in range(PROGRAMS):
        recurrence = Recurrence(Random(seed))
        try:
            outcomes[outcome(recurrence)] += 1
        except Exception as error:
            error.add_note(f"{seed}, on {recurrence.sizes}:\n{recurrence.source}")
            raise
    assert set(outcomes) == {"ordered", "cycle", "no order"}, outcomes
