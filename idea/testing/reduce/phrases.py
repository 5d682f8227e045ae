"""Edits of one part of an Idea program's syntax."""

import os
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from idea.frontend.expressions import Binary, Expr, Name, Ternary
from idea.frontend.idea.parse import syntax
from idea.frontend.idea.parse.imports import LIBRARY
from idea.frontend.sources import Sources
from idea.testing.reduce.lines import Edit, Edits, Extent, spliced, without, without_runs
from idea.testing.reduce.outline import Outline, Part


def self_contained(file: str, sources: Sources, seen: set[str] | None = None) -> str:
    """With the text of each file that it imports by a path, so that it can be saved anywhere."""
    is_imported, seen = seen is not None, seen or {os.path.realpath(file)}
    outline, changes = Outline(sources.texts[file]), list[tuple[Extent, str]]()
    for part in outline.parts:
        match part.statements:
            case [syntax.Import(path=name, by_name=by_name)]:
                if by_name and (LIBRARY / f"{name}.idea").exists():
                    continue
                places = (Path(file).parent / (name + end) for end in ("", ".idea"))
                for path in [str(path) for path in places if sources.exists(path)][:1]:
                    sources.read(Path(path))
                    is_new = os.path.realpath(path) not in seen
                    seen.add(os.path.realpath(path))
                    changes.append(
                        (part.extent, self_contained(path, sources, seen) if is_new else "")
                    )
            case _ if is_imported and part is outline.main:
                changes.append((part.extent, ""))
    return spliced(outline.text, changes)


def _every_part(outline: Outline) -> Iterator[Part]:
    return (part for top in outline.parts for part in top.walk())


def _without_statements(text: str) -> Iterator[Edit]:
    outline = Outline.of(text)
    for parts in (outline.parts, *(part.parts for part in _every_part(outline))):
        yield from without_runs(text, [part.extent for part in parts if part is not outline.main])


def _unwrapped(text: str) -> Iterator[Edit]:
    """A branch, a loop or a block gives way to what is in it."""
    outline = Outline.of(text)
    for part in (part for part in _every_part(outline) if part.parts and not part.function):
        for inner in part.walk():
            if inner.parts:
                whole = inner.parts[0].extent[0], inner.parts[-1].extent[1]
                for extent in dict.fromkeys((whole, *(one.extent for one in inner.parts))):
                    yield partial(spliced, text, [(part.extent, outline.at_extent(extent))])


def _without_items(text: str) -> Iterator[Edit]:
    """One of a list with commas: an input, a range, an argument."""
    outline = Outline.of(text)
    words, places = [token.text for token in outline.tokens], outline.places

    def last_of_item(comma: int, step: int) -> int:
        depth, at = 0, comma + step
        while 0 <= at < len(words) - 1 and (depth or words[at] not in (",", ";", "range", "main")):
            depth += step * ((words[at] in "([{") - (words[at] in ")]}"))
            if depth < 0:
                break
            at += step
        return at - step

    for comma in (at for at, word in enumerate(words) if word == ","):
        yield partial(without, text, [(places[comma][0], places[last_of_item(comma, 1)][1])])
        yield partial(without, text, [(places[last_of_item(comma, -1)][0], places[comma + 1][0])])


def _simpler_expressions(text: str) -> Iterator[Edit]:
    """An operand, or 1, in the place of each, from the largest down."""
    outline = Outline.of(text)
    roots = (node for node in outline.extents if isinstance(node, Expr))
    nodes = {node: at for root in roots for node in root.walk() if (at := outline.extent_of(node))}
    for node, extent in sorted(nodes.items(), key=lambda item: item[1][0] - item[1][1]):
        for child in (child for child in node.children() if child in nodes):
            operand = outline.at_extent(nodes[child])
            is_bare = isinstance(child, Binary | Ternary) and not operand.startswith("(")
            yield partial(spliced, text, [(extent, f"({operand})" if is_bare else operand)])
        if next(node.children(), None) is not None or isinstance(node, Name):
            yield partial(spliced, text, [(extent, "1")])
        if (written := outline.at_extent(extent)).startswith("(") and written.endswith(")"):
            yield partial(spliced, text, [(extent, written[1:-1])])


def _smaller_numbers(text: str) -> Iterator[Edit]:
    outline = Outline.of(text)
    for token, place in zip(outline.tokens, outline.places):
        if token.text.isdecimal() and (number := int(token.text)) > 3:
            for smaller in (2, number // 4 + 1, number // 2 + 1):
                yield partial(spliced, text, [(place, str(smaller))])


def _joined_lines(text: str) -> Iterator[Edit]:
    outline = Outline.of(text)
    for part in (part for part in _every_part(outline) if not part.parts):
        joined = re.sub(r"\s*\n\s*", " ", outline.at_extent(part.extent))
        yield partial(spliced, text, [(part.extent, joined)])
    yield lambda: re.sub(r"(?<=[,(])\s*\n\s*|\s*\n\s*(?=[{)])", " ", text)
    for pair in re.finditer(r"(?=\brange [^;]*(;\s*range) )", text):
        yield partial(spliced, text, [(pair.span(1), ",")])


EDITS: list[Edits] = [
    *(_without_statements, _unwrapped, _without_items),
    *(_simpler_expressions, _smaller_numbers, _joined_lines),
]
