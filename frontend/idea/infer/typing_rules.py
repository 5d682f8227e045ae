"""The type of each operator's result, given its operands' types."""

from collections.abc import Sequence
from functools import reduce

from idea.base.diagnostics import CompileError, ErrorKind, Span, did_you_mean
from idea.frontend.ctypes import (
    COMPLEX,
    DCOMPLEX,
    DOUBLE,
    FLOAT,
    INT,
    INTEGERS,
    WEAK,
    Type,
    common,
    promoted,
)
from idea.frontend.expressions import Expr
from idea.frontend.idea.builtins import COMPLEX_FUNCTIONS
from idea.frontend.idea.parse.syntax import TABLE_HINT

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
LOGICAL = ("&&", "||", "^^")

_NUMBERS = ("integer", "real", "complex")
_ORDERED = ("integer", "real")
_INTEGERS = ("integer",)
_PLURALS = {_NUMBERS: "numbers", _ORDERED: "integers or reals", _INTEGERS: "integers"}
_HINTS = {
    "'^'": "a power is written x`2",
    "'constrain'": "cast a real first, or bound it and then cast, as in '(int)clamp(d, 0, 100)'",
    "'rfft'": "'fft' takes complex values",
}


def require(kinds: tuple[str, ...], what: str, span: Span, *types: Type) -> None:
    for type in types:
        if type.kind not in kinds:
            hint = _HINTS.get(what)
            raise CompileError(
                "type", f"{what} takes {_PLURALS[kinds]}, not {type}", span, hint=hint
            )


def require_integer(what: str, span: Span, type: Type) -> None:
    if type.kind != "integer":
        hint = "cast it with '(int)'" if type.kind == "real" else None
        raise CompileError("type", f"{what} must be an integer, not {type}", span, hint=hint)


def require_number(what: str, span: Span, type: Type) -> None:
    require(_NUMBERS, what, span, type)


def _operand_kinds(operator: str) -> tuple[str, ...]:
    if operator in ("&", "|", "^", "~", "<<", ">>"):
        return _INTEGERS
    return _ORDERED if operator in ("%", "<", "<=", ">", ">=", ">?", "<?") else _NUMBERS


def unary(operator: str, operand: Type, span: Span) -> Type:
    require(_operand_kinds(operator), f"'{operator}'", span, operand)
    return INT if operator == "!" else promoted(operand)


def binary(operator: str, left: Type, right: Type, span: Span) -> Type:
    require(_operand_kinds(operator), f"'{operator}'", span, left, right)
    if operator in COMPARISONS or operator in LOGICAL:
        return INT
    return promoted(left) if operator in ("<<", ">>") else common(left, right)


def merged(a: Type, b: Type, span: Span) -> Type:
    """The type that holds both: promoted only if they differ."""
    if a == b:
        return a
    if "struct" in (a.kind, b.kind):
        raise CompileError("type", f"{a} and {b} have no common type", span)
    return common(a, b)


def common_to(entries: Sequence[Expr], types: Sequence[Type | None]) -> Type | None:
    """Of a table's entries, as far as their types are known."""
    total = None
    for entry, type in zip(entries, types):
        total = merged(total, type, entry.span) if total and type else total or type
    return total


def collapse(operator: str, term: Type, declared: Type | None, span: Span) -> Type:
    """The type in which a collapse accumulates."""
    operator = operator.removesuffix("=")
    require(_operand_kinds(operator), f"'{operator}='", span, term)
    if operator in LOGICAL:
        return INT
    total = term
    if declared is not None and declared.kind in _operand_kinds(operator):
        # A weak sum is made in double whatever it is stored in.
        total = merged(DOUBLE if term == WEAK else term, declared, span)
    return promoted(total) if operator in "+-*/" else total


def stored(type: Type) -> Type:
    """The type of an untyped variable that is given a value of this type."""
    return FLOAT if type == WEAK else type


def require_convertible(source: Type, target: Type, span: Span) -> None:
    if source != target and "struct" in (source.kind, target.kind):
        raise CompileError("type", f"{source} cannot be converted to {target}", span)


def require_fields(type: Type, count: int, span: Span) -> None:
    if count != len(type.components):
        raise CompileError("type", f"{type} has {len(type.components)} fields, not {count}", span)


def require_ordered(what: str, span: Span, type: Type) -> None:
    require(_ORDERED, what, span, type)


def constructed(items: Sequence[Type], span: Span) -> Type:
    """The type of `{re, im}` where no declaration says otherwise."""
    if len(items) != 2:
        hint = f"declare a struct by its name; {TABLE_HINT}"
        raise CompileError(
            "type", "'{...}' makes a struct, or a complex number from two parts", span, hint=hint
        )
    require(_ORDERED, "a complex number", span, *items)
    return DCOMPLEX if DOUBLE in items else COMPLEX


def field(type: Type, name: str, span: Span) -> Type:
    fields = dict.fromkeys(("re", "im"), type.part) if type.kind == "complex" else dict(type.fields)
    if name not in fields:
        kind: ErrorKind = "name" if fields else "type"
        raise CompileError(
            kind, f"{type} has no field '{name}'", span, hint=did_you_mean(name, fields)
        )
    return fields[name]


def builtin(name: str, arguments: Sequence[Type], span: Span) -> Type:
    what = f"'{name}'"
    if name in ("constrain", "switch", "case", "popcount"):
        require(_INTEGERS, what, span, *arguments)
    elif name in (*COMPLEX_FUNCTIONS, "abs", "arg", "conj", "real", "imag"):
        require(_NUMBERS, what, span, *arguments)
    else:
        require(_ORDERED, what, span, *arguments)
    type = promoted(reduce(common, arguments))
    if name == "constrain" and not promoted(arguments[1]).unsigned:
        # It lies from 0 to a signed limit, so that `x(-constrain(d, 9))` does not wrap.
        return INTEGERS[type.bits, False]
    if name == "popcount":
        return INT
    if name in ("abs", "arg", "real", "imag") and type.kind == "complex":
        return type.part
    if name in ("real", "imag", "sign"):
        return type
    if name in ("abs", "conj", "min", "max", "clamp", "constrain", "switch", "case"):
        return type
    return WEAK if type.kind == "integer" else type


def transformed(signal: Type, span: Span) -> Type:
    require(_NUMBERS, "a Fourier transform", span, signal)
    return DCOMPLEX if signal in (DOUBLE, DCOMPLEX) else COMPLEX
