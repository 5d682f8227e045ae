"""`ideac check`: diagnostics, then each variable's type, shape and rate."""

from __future__ import annotations

import argparse
from collections.abc import Sequence

from idea.commands.loading import given_shapes, load_program, shaped_inputs
from idea.driver.cached_compiler import compiler_of
from idea.inspection.survey import Entry, survey


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def main(args: argparse.Namespace) -> None:
    program, shapes = load_program(args), given_shapes(args)
    found = survey(compiler_of(program), shaped_inputs(program, shapes), shapes)
    _print_table(found.entries)
    if found.waiting:
        checks = "sizes and index bounds"
        if not found.has_rates:
            checks = "sizes, index bounds, rates and causality"
        elif any(entry.rate is None for entry in found.entries):
            checks = "sizes, index bounds and the rates marked ?"
        print(f"\nnote: the checks of {checks} wait for {' '.join(found.waiting)}")


def _print_table(entries: Sequence[Entry]) -> None:
    rows = [("name", "role", "type", "shape", "rate")]
    rows += [(e.name, e.role, e.type, _shape(e), e.rate or "?") for e in entries]
    widths = [max(map(len, column)) for column in zip(*rows)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip())


def _shape(entry: Entry) -> str:
    sizes = [f"[{size}]" for size in entry.sizes]
    family, dimensions = "".join(sizes[: entry.families]), "".join(sizes[entry.families :])
    return f"family {family} {dimensions}".rstrip() if family else dimensions or "scalar"
