"""Makes a program smaller for as long as it keeps some property, such as being miscompiled.

Source text and a goal go in, and shorter text comes out. Edits to try, and goals, belong here.
"""

import re
from collections.abc import Callable, Iterator
from itertools import islice

from idea.testing.reduce import equations, lines, phrases
from idea.testing.reduce.lines import Edits
from idea.testing.reduce.outline import PortOf

Goal = Callable[[str], bool]


def reductions(source: str, language: str, goal: Goal, port_of: PortOf) -> Iterator[str]:
    """Gives the smallest so far after each attempt, until no edit helps."""
    families: list[Edits] = [lines.tidied]
    if language == "idea":
        families += [*equations.edits(port_of), *phrases.EDITS]
    families += [lines.without_blocks, lines.without_lines]
    tried, earlier = {source}, None
    while earlier != source:
        earlier = source
        for family in families:
            position = 0
            edits = family(source)
            while (edit := next(edits, None)) is not None:
                candidate = lines.without_blank_lines(edit() or source)
                if candidate not in tried and _size(candidate) < _size(source):
                    tried.add(candidate)
                    if goal(candidate):
                        # Those before this one have been refused, and most likely still would be.
                        source, edits = candidate, islice(family(candidate), position, None)
                        position -= 1
                    yield source
                position += 1


def _size(source: str) -> tuple[int, ...]:
    numbers = sum(int(digits) for digits in re.findall(r"\b\d{1,18}\b", source))
    words = re.findall(r"\w+|\S", source)
    return source.count(";"), len(words), source.count("\n"), numbers, len(source)
