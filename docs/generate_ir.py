"""Writes the reference pages of dialects and passes from their docstrings. `make docs` runs it."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import fields
from itertools import pairwise
from pathlib import Path

from xdsl.irdl import IRDLOperation, OptionalDef, VariadicDef
from xdsl.passes import ModulePass
from xdsl.utils.hints import type_repr

from idea.dialects import lanes
from idea.dialects.context import DIALECTS, OWN_DIALECTS
from idea.passes.pipeline import all_passes, default_pipeline

FOLDER = Path(__file__).with_name("reference")

_GENERATED = (
    "`make docs` generates this page from the code, so edit the docstrings and not the page."
)
_ARITIES = "In the tables of ops, `?` marks what is optional and `...` what is variadic."
_TERMS = "[Architecture](../research/architecture.md#terms) explains the terms."


def pages() -> dict[Path, str]:
    paragraphs = {
        "dialects.md": ["# Dialects", f"{_GENERATED}\n{_ARITIES}\n{_TERMS}", *_dialects()],
        "passes.md": ["# Passes", f"{_GENERATED}\n{_TERMS}", *_passes()],
    }
    return {FOLDER / name: "\n\n".join(text) + "\n" for name, text in paragraphs.items()}


def _dialects() -> Iterator[str]:
    for dialect in OWN_DIALECTS:
        yield f"## The `{dialect.name}` dialect"
        for attribute in dialect.attributes:
            yield f"### `!{attribute.name}`"
            yield from _prose(attribute)
        for op in dialect.operations:
            yield from _op(op)
    yield "## Upstream dialects"
    upstream = ", ".join(f"`{one.name}`" for one in DIALECTS if one not in OWN_DIALECTS)
    own = ", ".join(
        f"`{op.name}`" for op in (*lanes.ARITH_OPS, *lanes.VECTOR_OPS, *lanes.MEMREF_OPS)
    )
    yield textwrap.fill(
        f"The IR also uses {upstream}. `dialects/lanes.py` defines these ops of MLIR's, which xDSL"
        f" lacks or has in a narrower form: {own}.",
        100,
    )


def _op(op: type) -> Iterator[str]:
    assert issubclass(op, IRDLOperation)
    yield f"### `{op.name}`"
    yield from _prose(op)
    definition = op.get_irdl_definition()
    groups: dict[str, Sequence[tuple[str, object]]] = {
        "Operands": definition.operands,
        "Results": definition.results,
        "Properties": [p for p in definition.properties.items() if "SegmentSizes" not in p[0]],
        "Regions": definition.regions,
    }
    cells = {
        heading: ", ".join(f"`{name}{_arity(kind)}`" for name, kind in group)
        for heading, group in groups.items()
        if group
    }
    if cells:
        yield _table(list(cells), [list(cells.values())])


def _arity(kind: object) -> str:
    return "?" if isinstance(kind, OptionalDef) else "..." if isinstance(kind, VariadicDef) else ""


def _passes() -> Iterator[str]:
    yield "The default pipeline, in order:"
    names = ", ".join(one.name for one in default_pipeline())
    yield f"```text\n{textwrap.fill(names, 96, break_on_hyphens=False)}\n```"
    yield "A pass first runs the lowerings that it needs, unless the IR has been through them."
    for name, kind in all_passes().items():
        yield f"## `{name}`"
        yield from _prose(kind)
        if (earlier := getattr(kind, "follows", None)) is not None:
            yield f"Needs the lowerings up to [`{earlier.name}`](#{earlier.name})."
        meanings = _option_docstrings(kind)
        if rows := [
            [f"`{f.name}`", f"`{type_repr(f.type)}`", f"`{f.default}`", meanings.get(f.name, "")]
            for f in fields(kind)
        ]:
            yield _table(["Option", "Type", "Default", "Meaning"], rows)


def _option_docstrings(kind: type[ModulePass]) -> dict[str, str]:
    """Python keeps the string after a field only in the source."""
    (definition,) = ast.parse(inspect.getsource(kind)).body
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(field.target): " ".join(str(ast.literal_eval(after.value)).split())
        for field, after in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
    }


def _prose(kind: type) -> Iterator[str]:
    """A docstring's paragraphs, with those that show IR fenced."""
    for paragraph in filter(None, inspect.cleandoc(vars(kind).get("__doc__") or "").split("\n\n")):
        outside_quotes = re.sub(r"`[^`]*`", "", paragraph)
        is_code = paragraph.startswith(" ") or re.search(r"%\w|->|[{}=]", outside_quotes)
        yield f"```text\n{textwrap.dedent(paragraph)}\n```" if is_code else paragraph


def _table(headings: list[str], rows: list[list[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(c.replace("|", "\\|") for c in row) + " |" for row in lines)


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
