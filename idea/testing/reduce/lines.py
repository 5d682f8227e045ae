"""Edits by lines and braces, which suit any language."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

Edit = Callable[[], str | None]
"""Gives the new text, if there is one. It is worked out only when it is wanted."""
Edits = Callable[[str], Iterator[Edit]]
Extent = tuple[int, int]
"""Of characters."""

_COMMENT = re.compile(r'("(?:[^"\\\n]|\\.)*")|//[^\n]*|/\*.*?\*/', re.DOTALL)


def spliced(text: str, changes: Iterable[tuple[Extent, str]]) -> str:
    """The extents do not overlap."""
    for (start, end), new in sorted(changes, reverse=True):
        text = text[:start] + new + text[end:]
    return text


def without(text: str, extents: Iterable[Extent]) -> str:
    return spliced(text, ((extent, "") for extent in extents))


def without_runs(text: str, extents: Sequence[Extent]) -> Iterator[Edit]:
    """Halves of the extents, then quarters, and so on. The later ones go first: less uses them."""
    length = len(extents)
    while length := min(length - 1, -(-length // 2)) if length > 1 else 0:
        for end in range(len(extents), 0, -length):
            yield partial(without, text, extents[max(end - length, 0) : end])
    if len(extents) == 1:
        yield partial(without, text, extents)


def without_blank_lines(text: str) -> str:
    return "".join(f"{line.rstrip()}\n" for line in text.splitlines() if line.strip())


def tidied(text: str) -> Iterator[Edit]:
    yield lambda: _COMMENT.sub(r"\1", text)
    yield lambda: text


def without_lines(text: str) -> Iterator[Edit]:
    return without_runs(text, [line.span() for line in re.finditer(r".*\n", text)])


def without_blocks(text: str) -> Iterator[Edit]:
    """The lines from a brace to its match, or only the first and the last of them."""
    opened: list[Extent] = []
    blocks: list[tuple[Extent, Extent]] = []
    for line in re.finditer(r".*\n", text):
        depth = line.group().count("{") - line.group().count("}")
        opened += [line.span()] * depth
        blocks += [(opened.pop(), line.span()) for _ in range(min(-depth, len(opened)))]
    for first, last in sorted(blocks):
        yield partial(without, text, [(first[0], last[1])])
        yield partial(without, text, [first, last])
