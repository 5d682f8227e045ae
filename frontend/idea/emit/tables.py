"""Puts the constants of tables into the program as data."""

import math
from typing import Any

import numpy as np
from xdsl.ir import SSAValue

from idea.dialects import stream
from idea.dialects.builder import Build, wrap
from idea.dialects.locations import location_of
from idea.dialects.types import dtype_of
from idea.dialects.variables import fill
from idea.frontend.ctypes import Type
from idea.frontend.expressions import Braces, Expr
from idea.frontend.idea import model
from idea.frontend.idea.emit import losses
from idea.frontend.idea.infer import typing_rules
from idea.frontend.sources import Sources


class Data:
    """It stands first in the program, where every function, branch and loop can read it."""

    def __init__(self, program: stream.ProgramOp, sources: Sources) -> None:
        self.program, self.sources = program, sources
        self._made: dict[tuple[model.Table, Type], SSAValue] = {}

    def of(self, table: model.Table, type: Type) -> SSAValue:
        if (table, type) not in self._made:
            values = np.zeros(math.prod(table.shape), dtype_of(type.element))
            with np.errstate(over="ignore"):
                for position, entry in table.constants.items():
                    values[position] = _cast(entry, type, self.sources)
            b = Build.at_start(self.program.body.block)
            b.location = location_of(table.span)
            extents = [b.constant(size) for size in table.shape]
            declaration = stream.declare("table", extents, type.element, stream=False, hidden=True)
            handle = self._made[table, type] = b.insert(declaration).results[0]
            b.insert(fill(handle, values))
        return self._made[table, type]


def _cast(entry: Expr, type: Type, sources: Sources) -> Any:
    """As the cast would when the program runs."""
    if isinstance(entry, Braces):
        typing_rules.require_fields(type, len(entry.items), entry.span)
        parts = tuple(_cast(*pair, sources) for pair in zip(entry.items, type.components))
        return complex(*parts) if type.kind == "complex" else parts
    assert isinstance(entry, model.Literal)
    typing_rules.require_convertible(entry.type, type, entry.span)
    number: Any = entry.value
    if entry.type.kind == "integer":
        if type.kind == "integer":
            return number % 2**type.bits if type.unsigned else wrap(number, type.bits)
        # From a NumPy integer it rounds once; a Python int would round to double first.
        return dtype_of(entry.type.element).type(number).astype(dtype_of(type.part.element))
    if not 1e-37 < abs(number) < 1e38:
        losses.check_literal(entry, type, sources)
    number = float(dtype_of(entry.type.element).type(number))
    if type.kind != "integer":
        return dtype_of(type.part.element).type(number)
    lowest, highest = type.limits
    return 0 if math.isnan(number) else int(min(max(number, lowest), highest))
