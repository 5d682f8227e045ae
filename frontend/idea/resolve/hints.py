"""What to tell someone who wrote a habit of C, NumPy or a textbook."""

import difflib
from collections.abc import Container, Iterable, Sequence
from typing import Literal

from idea.base.diagnostics import did_you_mean
from idea.frontend.expressions import Expr, Name
from idea.frontend.idea.builtins import BUILTIN_NAMES
from idea.frontend.idea.parse import syntax
from idea.frontend.idea.parse.imports import LIBRARY
from idea.frontend.idea.parse.parser import Parser
from idea.frontend.idea.parse.spelling import indexed, listed, operand_text, text_of

Use = Literal["value", "call", "index", "time"]
"""Where a name stands: `index` and `time` are anywhere inside `[...]` and a time index."""

SECOND_DEFINITION = "each variable has one definition; give the new value a new name"

_COLLAPSES = {
    "sum": "+=",
    "prod": "*=",
    "product": "*=",
    "max": ">?=",
    "min": "<?=",
    "any": "||=",
    "all": "&&=",
}
_MEAN = "total += v[k]; y = total / (1.0 * #k);"
_RECIPES = {
    "argmin": "least <?= v[k]; y <?= v[k] == least ? k : #k;",
    "argmax": "most >?= v[k]; y <?= v[k] == most ? k : #k;",
    **dict.fromkeys(("mean", "avg", "average"), _MEAN),
    "rms": "total += v[k]`2; y = sqrt(total / (1.0 * #k));",
    "norm": "total += v[k]`2; y = sqrt(total);",
    "dot": "y += v[k] * w[k];",
    "cumsum": "y[k] = v[k] + (k > 0 ? y[k - 1] : 0);",
    **dict.fromkeys(("len", "length", "size", "sizeof"), "y = #k;"),
    "ln": "y = log(x);",
    "angle": "y = arg(x);",
    "erfc": "y = 1 - erf(x);",
    "exp10": "y = 10.0`x;",
    "asinh": "y = log(x + hypot(x, 1));",
    "acosh": "y = log(x + sqrt(x`2 - 1));",
    "atanh": "y = (log1p(x) - log1p(-x)) / 2;",
    **{
        f"{f}2": f"rows[r][c] = {f}(m[r][c]); turned[c][r] = rows[r][c];"
        f" both[c][r] = {f}(turned[c][r]); y[r][c] = both[c][r];"
        for f in ("fft", "ifft")
    },
}
_START = (
    "tokens before the first are 0. To start from another value, choose it in the first firing:"
    " 'range t = inf; {0} = (t == 0 ? {1} : {0}(-1)) + ...;'"
)


def unknown_name(name: str, use: Use, known: Iterable[str]) -> str | None:
    if use == "call":
        recipe = f"write it out, as in '{_RECIPES[name]}'" if name in _RECIPES else None
        return _missing_import(name) or collapse(name) or recipe or nearest(name, known)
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


def constant_index(target: syntax.Target, use: Use) -> str:
    """On the left."""
    if use == "time":
        return "one equation sets all tokens, and " + _START.format(target.name, 1)
    return (
        "one equation sets all elements: index by a range of the array's size, and choose on the"
        " right, as in 'h[k] = k == 0 ? 1 : 0;', or list them, as in 'h[k] = {1, 0, 0};'"
    )


def data_index(target: syntax.Target, index: Expr, over: str) -> str:
    """For an index on the left that has a range in it, and data too."""
    left, test = _with_range(target, index, over), f"{operand_text(index)} == {over}"
    return (
        f"make the index a condition: with 'range {over} = 256;', '{left} += {test};' counts,"
        f" and '{left} += {test} ? ... : 0;' sums"
    )


def variable_index(target: syntax.Target, index: Expr, over: str, *, iterated: bool) -> str:
    """For an index on the left that is one value, such as a loop's counter."""
    left = _with_range(target, index, over)
    choice = f"{left} = {over} == {operand_text(index)} ? ... : {left if iterated else 0};"
    return (
        f"one equation sets all elements: with a range '{over}', write '{choice}' to set one,"
        f" or '{left} = ...;' with no loop to set each"
    )


def _with_range(target: syntax.Target, index: Expr, over: str) -> str:
    groups = [over if index in group else listed(group) for group in target.dimensions]
    return indexed(target.name, target.families, groups)


def fresh_range(taken: Container[str], preferred: str) -> str:
    return next((name for name in preferred + "ijkmnpquvw" if name not in taken), "index")


def defined_twice(equations: Sequence[syntax.Equation], taken: Container[str]) -> str:
    """For all the equations of one variable, in the order of the source."""
    targets = [equation.targets[0] for equation in equations]
    name = targets[0].name
    for target, equation in zip(targets, equations):
        if target.time and _is_constant(target.time):
            return _START.format(name, operand_text(equation.value))
    lasts = [listed(t.dimensions[-1]) if t.dimensions else "" for t in targets]
    if lasts == [str(n) for n in range(len(targets))]:
        left = _with_range(targets[0], targets[0].dimensions[-1][0], fresh_range(taken, "p"))
        entries = listed([equation.value for equation in equations])
        return f"one equation sets all elements: list them, as in '{left} = {{{entries}}};'"
    for target, equation in zip(targets, equations):
        for axis, group in enumerate(target.dimensions):
            if _is_constant(group):
                others = (t.dimensions[axis] for t in targets if len(t.dimensions) > axis)
                plain = (g[0].name for g in others if isinstance(g[0], Name))
                over = next(plain, fresh_range(taken, "i"))
                left, value = _with_range(target, group[0], over), text_of(equation.value)
                return (
                    "one equation sets all elements: choose on the right,"
                    f" as in '{left} = {over} == {listed(group)} ? {value} : ...;'"
                )
    if [equation.operator != "=" for equation in equations] == [False, True]:
        return "a collapse needs no starting value: leave out the first equation"
    return SECOND_DEFINITION


def _is_constant(nodes: Sequence[Expr]) -> bool:
    return not any(isinstance(inner, Name) for node in nodes for inner in node.walk())


def collapse(name: str) -> str | None:
    """For a reduction written as a word."""
    if name not in _COLLAPSES:
        return None
    return f"collapse over a range, as in 'y {_COLLAPSES[name]} v[k];'"


def local_to_loop(target: syntax.Target, loop: syntax.Loop, over: str) -> str:
    counters = {start.targets[0].name for start in loop.starts}
    for index in (index for group in target.dimensions for index in group):
        if isinstance(index, Name) and index.name in counters:
            left = _with_range(target, index, over)
            return (
                f"one equation sets all elements: with a range '{over}',"
                f" write '{left} = ...;' and no loop"
            )
    name = indexed(target.name, target.families, list(map(listed, target.dimensions)))
    return (
        f"'{target.name}' is local to the loop that sets it;"
        f" to keep it, start it in the header, as in 'for ({name} = 0, ...'"
    )


def similar_builtins(name: str) -> list[str]:
    """There are so many that a loose likeness to one of them means nothing."""
    return difflib.get_close_matches(name.lower(), BUILTIN_NAMES, cutoff=0.65)


def nearest(name: str, known: Iterable[str]) -> str | None:
    """One letter is too little to be a misspelling of a longer name, or to be misspelt as one."""
    alike = (other for other in known if len(name) > 1 or len(other) == 1)
    return did_you_mean(name, [other for other in alike if len(other) > 1 or len(name) < 3])


def _imaginary_unit(name: str) -> str:
    return f"the imaginary unit, 'complex {name} = {{0, 1}};'"


def _missing_import(name: str) -> str | None:
    for path in sorted(LIBRARY.glob("*.idea")):
        statements = Parser(path.read_text(encoding="utf-8"), str(path)).program()
        if any(isinstance(s, syntax.Function) and s.name == name for s in statements):
            return f"add 'import {path.stem};' at the top level"
    return None
