"""Values written on the command line: `0.5`, `1,2,3`, or `1,2;3,4` for a matrix."""

from __future__ import annotations

import math
import re

import numpy as np

from idea.base.diagnostics import InputError
from idea.dialects.ports import Array, Port
from idea.driver.inputs import as_input, describe
from idea.formats.base import counted
from idea.formats.layout import field_count, to_elements
from idea.formats.numerals import Number, number, plain


def literal(text: str) -> list[list[Number]] | None:
    """Rows of one length, or None if the text is something else."""
    text = re.sub(r"\]\s*,?\s*\[", ";", plain(text)).strip("[]{} ")
    rows = []
    for row in text.split(";"):
        cells = [number(cell) for cell in re.split(r"\s*,\s*|\s+", row.strip().removesuffix(","))]
        rows.append([cell for cell in cells if cell is not None])
        if not len(cells) == len(rows[-1]) == len(rows[0]):
            return None
    return rows


def shaped(rows: list[list[Number]], port: Port, text: str) -> Array:
    values, parts = np.array(rows, object), field_count(port.dtype)
    known = [size for size in port.shape if isinstance(size, int)]
    is_flat, elements = 1 in values.shape, values.size // parts
    shape: tuple[int, ...] = (len(values), values.shape[1] // parts)
    if len(known) == len(port.shape) and (is_flat or len(known) > 2):
        shape = tuple(known)
    elif len(port.shape) == 1 and (is_flat or shape[1] == 1):
        shape = (elements,)
    agree = all(isinstance(one, str) or one == other for one, other in zip(port.shape, shape))
    if len(shape) != len(port.shape) or not agree or math.prod(shape) * parts != values.size:
        needed = describe(port) + (f" of {parts} fields" if parts > 1 else "")
        is_decimal = values.size == 2 and re.fullmatch(r"-?\d+,\d+", text)
        raise InputError(
            port.name,
            f"'{port.name}' needs {needed}, but '{text}' is {counted(values.size, 'value')}",
            hint=f"for one number, write {text.replace(',', '.')}" if is_decimal else None,
        )
    return as_input(port, to_elements(values.reshape(*shape, parts), port.dtype))
