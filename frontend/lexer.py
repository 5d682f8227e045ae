"""A lexer for C-like languages."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from idea.base.diagnostics import CompileError, Span

TokenKind = Literal["name", "number", "string", "character", "symbol", "end"]


class Token(NamedTuple):
    kind: TokenKind
    """Keywords and operators are symbols."""
    text: str
    span: Span


# What word processors and PDFs put in place of ASCII.
_LOOKALIKES = {
    **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"),
    **dict.fromkeys("\u201c\u201d\u201e", '"'),
    **dict.fromkeys("\u2019\u2032", "'"),
    **dict.fromkeys("\u2018\u00b4", "`"),
    **dict.fromkeys("\u00d7\u2217\u00b7", "*"),
    "\u00f7": "/",
    "\u2264": "<=",
    "\u2265": ">=",
    "\u2260": "!=",
    "\u03c0": "PI",
}

_ESCAPES = dict(zip("abfnrtv\\'\"?", "\a\b\f\n\r\t\v\\'\"?"))
_ESCAPE = re.compile(r"\\(?:x([0-9a-fA-F]{1,2})|([0-7]{1,3})|(.))")


@dataclass(frozen=True)
class Lexicon:
    """What tells one language's tokens from another's."""

    operators: tuple[str, ...]
    keywords: frozenset[str]
    line_comment: str = "//"
    """A pattern for what starts a comment that runs to the end of the line."""
    multiline_strings: bool = False

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        longest_first = sorted(self.operators, key=len, reverse=True)
        barred = "" if self.multiline_strings else r"\n"
        escaped = "." if self.multiline_strings else r"[^\n]"
        return re.compile(
            rf"(?P<space>[\s\ufeff\u200b]+|(?:{self.line_comment})[^\n]*|/\*.*?\*/)"
            r"|(?P<unclosed>/\*)"
            r"|(?P<name>[A-Za-z_][A-Za-z0-9_]*)"
            r"|(?P<number>0[xX](?:[pP][+-]|[A-Za-z0-9_.])*|\.?[0-9](?:[eE][+-]|[A-Za-z0-9_.])*)"
            rf'|(?P<string>"(?:[^"\\{barred}]|\\{escaped})*")'
            r"|(?P<character>'(?:[^'\\\n]|\\[^\n])+')"
            rf"|(?P<symbol>{'|'.join(map(re.escape, longest_first))})",
            re.DOTALL,
        )

    def tokens(self, text: str, file: str) -> Iterator[Token]:
        position, line, line_start = 0, 1, 0
        last = Span(file, 1, 1)
        while position < len(text):
            match = self._pattern.match(text, position)
            word = match.group() if match else text[position]
            if word == " ":
                position += 1
                continue
            span = Span(file, line, position - line_start + 1, len(word))
            if match is None and word == '"' and self.multiline_strings:
                raise CompileError("syntax", "this quote is never closed", span)
            if match is None:
                raise _stray(word, span)
            position = match.end()
            if "\n" in word:
                line += word.count("\n")
                line_start = match.start() + word.rindex("\n") + 1
            match match.lastgroup:
                case "space":
                    continue
                case "unclosed":
                    raise CompileError("syntax", "this comment is never closed", span)
                case "name":
                    yield Token("symbol" if word in self.keywords else "name", word, span)
                case "number" | "string" | "character" | "symbol" as kind:
                    yield Token(kind, word, span)
            last = span
        yield Token("end", "", Span(file, last.line, last.column + last.length, 1))


def _stray(character: str, span: Span) -> CompileError:
    if character in "\"'":
        return CompileError("syntax", "this quote is not closed on its line", span)
    if character in _LOOKALIKES:
        return CompileError(
            "syntax",
            f"'{character}' is a typographic character ({unicodedata.name(character).lower()})",
            span,
            hint=f"type {_LOOKALIKES[character]} instead",
        )
    return CompileError("syntax", f"unexpected character {character!r}", span)


def unquote(token: Token) -> str:
    """The text of a string or character literal, with C's escapes applied."""

    def unescape(match: re.Match[str]) -> str:
        hexadecimal, octal, letter = match.groups()
        if letter is None:
            return chr(int(hexadecimal, 16) if hexadecimal else int(octal, 8))
        if letter not in _ESCAPES:
            raise CompileError("syntax", f"unknown escape '\\{letter}'", token.span)
        return _ESCAPES[letter]

    return _ESCAPE.sub(unescape, token.text[1:-1])
