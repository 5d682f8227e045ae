"""The values of number, character and string tokens."""

import re

import numpy as np

from idea.base.diagnostics import CompileError
from idea.frontend.dspl.syntax import Constant
from idea.frontend.dspl.types import BYTE, FLOAT, INT
from idea.frontend.lexer import Token, unquote

_REAL = re.compile(r"[0-9]+\.[0-9]+([eE][+-]?[0-9]+)?")
_PIECE = re.compile(
    r"(?P<plain>[^\\]+)"
    r"|\\x(?P<hexadecimal>[0-9a-fA-F]+)"
    r"|\\(?P<octal>[0-7]{1,3})"
    r"|\\(?P<unicode>u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})"
    r"|\\(?P<continuation>\r?\n)"
    r"|\\(?P<letter>.)"
)


def number(token: Token) -> Constant:
    if token.text.isdigit():
        # Any longer number is just as far out of range.
        return Constant(token.span, int(token.text.lstrip("0")[:20] or 0), INT)
    if not _REAL.fullmatch(token.text):
        hint = "an int is decimal digits, and a float has digits on both sides of its point"
        raise CompileError("syntax", f"'{token.text[:40]}' is not a number", token.span, hint=hint)
    with np.errstate(over="ignore"):
        return Constant(token.span, float(np.float32(token.text)), FLOAT)


def character(token: Token) -> Constant:
    if len(data := string(token)) != 1:
        raise CompileError("syntax", "a character literal holds one byte", token.span)
    return Constant(token.span, int.from_bytes(data, signed=True), BYTE)


def string(token: Token) -> bytes:
    """As in C: characters are in UTF-8, but an octal or hexadecimal escape gives one byte."""
    return b"".join(_encoded(piece, token) for piece in _PIECE.finditer(token.text[1:-1]))


def _encoded(piece: re.Match[str], token: Token) -> bytes:
    try:
        match piece.lastgroup:
            case "plain":
                return piece["plain"].encode()
            case "hexadecimal":
                return bytes([int(piece["hexadecimal"], 16)])
            case "octal":
                return bytes([int(piece["octal"], 8)])
            case "unicode":
                return chr(int(piece["unicode"][1:], 16)).encode()
            case "continuation":
                return b""
    except (ValueError, OverflowError):
        is_byte = piece.lastgroup in ("hexadecimal", "octal")
        message = "an escape here does not fit a byte" if is_byte else "this is not Unicode text"
        hint = "'\\x' takes every hexadecimal digit after it" if piece["hexadecimal"] else None
        raise CompileError("syntax", message, token.span, hint=hint) from None
    return unquote(token._replace(text=f'"{piece.group()}"')).encode()
