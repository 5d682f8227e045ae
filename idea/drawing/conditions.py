"""Puts into words what chooses a transition, from the source text where there is any."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from itertools import pairwise, takewhile

from idea.dialects import stream
from idea.dialects.locations import span_of
from idea.dialects.statemachine import FromOp, StateOp, TransitionOp
from idea.dialects.variables import ancestors, name_of

_PIECE = re.compile(r"""//[^\n]*|/\*.*?\*/|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|\w+|.""", re.DOTALL)
_WEAKER_THAN_AND = re.compile(r"\|\||\^\^|\?")


def condition_of(transition: TransitionOp, texts: Mapping[str, str]) -> str:
    """Empty if it is always chosen."""
    terms: list[str] = []
    for inner, outer in pairwise([transition, *ancestors(transition)]):
        if isinstance(outer, StateOp):
            break
        case = next(n for n, region in enumerate(outer.regions) if region is inner.parent_region())
        if isinstance(outer, FromOp):
            origins = [name.data for name in outer.origins] + ["the start"] * bool(outer.start)
            terms.insert(0, f"{'not ' * case}from {' or '.join(origins)}")
        elif isinstance(outer, stream.BranchOp):
            terms.insert(0, _term(outer, case, texts))
    if len(terms) > 1:
        terms = [f"({t})" if _WEAKER_THAN_AND.search(t) and t[:4] != "not " else t for t in terms]
    return " and ".join(terms)


def _term(branch: stream.BranchOp, case: int, texts: Mapping[str, str]) -> str:
    pieces = _pieces_from(branch, texts)
    keyword = next(pieces, "")
    if keyword not in ("if", "when", "switch"):
        return f"{name_of(branch.selector)} == {case}"
    text = _joined(_enclosed(pieces, "(", ")"))
    operand = text if re.fullmatch(r"\w+", text) else f"({text})"
    if keyword != "switch":
        return text if case else f"not {operand}"
    labels = list(_case_labels(_enclosed(pieces, "{", "}")))
    if case < len(labels):
        return f"{operand} == {labels[case]}"
    return " and ".join(f"{operand} != {label}" for label in labels) or "default"


def _pieces_from(branch: stream.BranchOp, texts: Mapping[str, str]) -> Iterator[str]:
    """Words, literals and single characters, with a space for each comment."""
    if (span := span_of(branch)) is not None and span.file in texts:
        rest = texts[span.file].split("\n", span.line - 1)[-1][span.column - 1 :]
        yield from (" " if m[0].startswith(("//", "/*")) else m[0] for m in _PIECE.finditer(rest))


def _enclosed(pieces: Iterator[str], opening: str, closing: str) -> Iterator[str]:
    """What is inside the next pair of brackets."""
    depth = 0
    for piece in pieces:
        if piece == closing and (depth := depth - 1) == 0:
            return
        if depth:
            yield piece
        depth += piece == opening


def _case_labels(body: Iterator[str]) -> Iterator[str]:
    depth = 0
    for piece in body:
        depth += (piece == "{") - (piece == "}")
        if piece == "case" and not depth:
            yield _joined(takewhile(lambda part: part != ":", body))


def _joined(pieces: Iterator[str]) -> str:
    return " ".join("".join(pieces).split())
