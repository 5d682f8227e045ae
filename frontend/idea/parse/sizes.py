"""Refuses a program that is too large, from its text alone."""

from collections.abc import Iterable, Mapping

from idea.base import limits
from idea.base.diagnostics import Span
from idea.frontend.tally import Tally

Part = tuple[Tally, Span]


def check_size(roots: Iterable[Part], functions: Mapping[str, Part]) -> None:
    """Functions that nothing calls cost little, and do not count."""
    total, inlined_sizes = Tally(), dict[str, int]()

    def inlined_size(tally: Tally, span: Span, depth: int) -> int:
        total.add(span, statements=tally.statements, operators=tally.operators)
        size = tally.statements + tally.operators
        # Recursion and calls that nest too deeply get their own errors later.
        for name, call in tally.applied if depth <= limits.NESTING.most else ():
            if name in functions and name not in inlined_sizes:
                inlined_sizes[name] = 0
                inlined_sizes[name] = inlined_size(*functions[name], depth + 1)
            size += inlined_sizes.get(name, 0)
            limits.INLINED_SIZE.check(size, call)
        return size

    for tally, span in roots:
        inlined_size(tally, span, 0)
