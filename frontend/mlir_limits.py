"""Refuses IR that is too large or nests too deeply, before xDSL's recursive parser meets it."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from idea.base import limits
from idea.base.diagnostics import Span

_PIECES = re.compile(
    r'"(?:[^"\\\n]|\\.)*+"|//.*|->|[<>]='
    r"|(?P<alias>[#!][A-Za-z_][\w$.]*+)(?P<defined>\s*+=)?|(?P<bracket>[][(){}<>])"
    r"|(?P<affine>affine_(?:map|set)\s*<(?:->|>=|[^>])*+>?)"
    # An op starts with a value or a dotted name, which ends the definition of an alias.
    r"|(?P<op>^[ \t]*(?:%|module\b|\w+\.\w))",
    re.MULTILINE,
)
_AFFINE_OPERATORS = re.compile(r"[-+*(]|div|mod")
"""Each can add a level."""


@dataclass
class _Alias:
    """What it stands for, with the aliases inside it written out."""

    start: int
    depth: int = 0
    characters: int = 0


def check_text(text: str, span_at: Callable[[int], Span]) -> None:
    def check(limit: limits.Limit, amount: int, offset: int) -> None:
        if amount > limit.most:
            raise limit.error(span_at(offset))

    check(limits.IR_SIZE, len(text), 0)
    aliases: dict[str, _Alias] = {}
    opened: list[str] = []
    whole = inside = _Alias(0, characters=len(text))
    for piece in _PIECES.finditer(text):
        at, bracket, reach = piece.start(), piece["bracket"], 0
        if not opened and (piece["defined"] or piece["op"]):
            inside.characters += 0 if inside is whole else at - inside.start
            inside = aliases.setdefault(piece["alias"], _Alias(at)) if piece["defined"] else whole
        elif used := aliases.get(piece["alias"]):
            inside.characters += used.characters
            check(limits.IR_SIZE, inside.characters, at)
            reach = used.depth
        elif piece["affine"]:
            reach = len(_AFFINE_OPERATORS.findall(piece["affine"]))
        elif bracket in ("(", "[", "{", "<"):
            opened.append(bracket)
            if len(opened) > limits.REGION_NESTING.most:
                check(limits.REGION_NESTING, opened.count("{"), at)
        elif bracket == ">":
            del opened[len(opened) - (opened[-1:] == ["<"]) :]
        elif bracket:
            # A '<' that is still open was a comparison.
            while opened and opened.pop() == "<":
                pass
        inside.depth = max(inside.depth, len(opened) + reach)
        check(limits.IR_NESTING, inside.depth, at)
