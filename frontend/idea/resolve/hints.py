"""What to tell someone who wrote a habit of C, NumPy or a textbook, where a name is unknown."""

from collections.abc import Iterable
from typing import Literal

from idea.base.diagnostics import did_you_mean
from idea.frontend.idea.parse import syntax
from idea.frontend.idea.parse.imports import LIBRARY
from idea.frontend.idea.parse.parser import Parser

Use = Literal["value", "call", "index", "time"]
"""Where a name stands: `index` and `time` are anywhere inside `[...]` and a time index."""

_COLLAPSES = {
    "sum": "+=",
    "prod": "*=",
    "product": "*=",
    "max": ">?=",
    "min": "<?=",
    "any": "||=",
    "all": "&&=",
}


def unknown_name(name: str, use: Use, known: Iterable[str]) -> str | None:
    if use == "call":
        return _missing_import(name) or collapse(name) or nearest(name, known)
    if near := nearest(name, known):
        return near
    if use == "time":
        return (
            f"for a window of tokens declare 'range {name} = 8;',"
            f" and for the present time 'range {name} = inf;'"
        )
    if use == "index":
        return f"if it is a range, declare it, as in 'range {name} = 8;'"
    if name in ("i", "j"):
        return f"declare a range, 'range {name} = 8;', or {_imaginary_unit(name)}"
    return f"declare {_imaginary_unit(name)}" if name in ("I", "J") else None


def unknown_range(name: str, use: Use, known: Iterable[str]) -> str:
    if use == "time":
        return nearest(name, known) or (
            f"if '{name}' is time, declare 'range {name} = inf;', or leave it out,"
            " as in 'y = x(-1);'"
        )
    return nearest(name, known) or f"declare it, as in 'range {name} = 8;'"


def not_a_range(use: Use, *, constant: bool) -> str:
    """For an expression as an index on the left."""
    if not constant:
        return "move the arithmetic to the right side"
    if use == "time":
        return "one equation sets all tokens, and those before the first are 0"
    return (
        "one equation sets all elements: index by a range of the array's size,"
        " and choose on the right, as in 'h[k] = k == 0 ? 1 : 0;'"
    )


def collapse(name: str) -> str | None:
    """For a reduction written as a word."""
    if name not in _COLLAPSES:
        return None
    return f"collapse over a range, as in 'y {_COLLAPSES[name]} v[k];'"


def local_to_loop(name: str) -> str:
    return (
        f"'{name}' is local to the loop that sets it;"
        f" to keep it, start it in the header, as in 'for ({name} = 0, ...'"
    )


def nearest(name: str, known: Iterable[str]) -> str | None:
    """One letter is too little to be a misspelling of a longer name."""
    return did_you_mean(name, [other for other in known if len(name) > 1 or len(other) == 1])


def _imaginary_unit(name: str) -> str:
    return f"the imaginary unit, 'complex {name} = {{0, 1}};'"


def _missing_import(name: str) -> str | None:
    for path in sorted(LIBRARY.glob("*.idea")):
        statements = Parser(path.read_text(encoding="utf-8"), str(path)).program()
        if any(isinstance(s, syntax.Function) and s.name == name for s in statements):
            return f"add 'import {path.stem};' at the top level"
    return None
