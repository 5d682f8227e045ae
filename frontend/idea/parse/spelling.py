"""Writes parts of a program back as text, for hints."""

from collections.abc import Sequence

from idea.frontend.expressions import Apply, Binary, Expr, Member, Name, Number, Subscript, Unary
from idea.frontend.idea.parse import syntax

_LONGEST = 40


def text_of(node: Expr) -> str:
    """`...` for what is long or unusual."""
    text = _text(node) if sum(1 for _ in node.walk()) < _LONGEST else None
    return text if text and "..." not in text and len(text) <= _LONGEST else "..."


def operand_text(node: Expr) -> str:
    return f"({text_of(node)})" if isinstance(node, Binary) else text_of(node)


def indexed(name: str, families: int, indices: Sequence[str]) -> str:
    """`[f]x[r][c]`"""
    each = [f"[{index}]" for index in indices]
    return "".join([*each[:families], name, *each[families:]])


def listed(nodes: Sequence[Expr]) -> str:
    return ", ".join(map(text_of, nodes))


def _text(node: Expr) -> str:
    match node:
        case Name():
            return node.name
        case Number():
            return node.text
        case Unary():
            return node.operator + operand_text(node.operand)
        case syntax.Cast():
            return f"({node.type}){operand_text(node.operand)}"
        case Binary():
            return f"{operand_text(node.left)} {node.operator} {operand_text(node.right)}"
        case Subscript():
            return f"{text_of(node.base)}[{listed(node.parts)}]"
        case syntax.Family():
            return f"[{listed(node.parts)}]{text_of(node.base)}"
        case Apply():
            return f"{text_of(node.base)}({listed(node.arguments)})"
        case Member():
            return f"{text_of(node.base)}.{node.field}"
    return "..."
