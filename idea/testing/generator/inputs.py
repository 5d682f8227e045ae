"""The program's inputs, and data for them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from idea.dialects.ports import Array
from idea.frontend.ctypes import Type
from idea.testing.generator import values
from idea.testing.generator.draft import Draft, Scope, Site
from idea.testing.generator.model import Grid, Range, Rate, Variable

_EXACT_REALS = Grid(3, 1)
_SPECIAL_REALS = (np.nan, np.inf, -np.inf, 0.0, -0.0, 1e-42, 3e38, -3e9, 2.0**31, 2.0**63, 0.5, 2.5)


def add_input(scope: Scope, dimensions: Sequence[Range], rate: Rate | None) -> Variable:
    draft = scope.draft
    type = struct_type(draft) if draft.one_in(12) else values.some_type(draft)
    name = draft.name("x" if rate else "p")
    grid = Grid(type.bits) if type.kind == "integer" else _EXACT_REALS
    families = int(bool(rate and dimensions) and draft.one_in(3))
    draft.note(*["family"] * families)
    variable = Variable(name, type, tuple(dimensions), rate, grid, families, origin=name)
    draft.inputs.append(variable)
    scope.variables.append(variable)
    return variable


def parameter_for(site: Site) -> Variable | None:
    """A new parameter input, shaped for the ranges in use there: a filter's taps, say."""
    if "function" in site.scope.within or len(site.draft.inputs) > 5:
        return None
    fixed = [over for over in site.ranges if not over.dynamic]
    wanted = [over for over in fixed if over not in site.used or site.draft.one_in(2)]
    return add_input(site.scope, wanted[-2:], None)


def struct_type(draft: Draft, nested: bool = False) -> Type:
    fields = tuple(
        (
            name,
            struct_type(draft, True) if not nested and draft.one_in(8) else values.some_type(draft),
        )
        for name in "abc"[: draft.integer(1, 3)]
    )
    name = draft.name("S")
    draft.declare(f"struct {name} {{ {' '.join(f'{type} {f};' for f, type in fields)} }}")
    return Type(name, "struct", fields=fields)


def data(draft: Draft, variable: Variable, tokens: int | None) -> Array:
    """Filled from a seed, since Hypothesis cannot draw thousands of numbers for one example."""
    shape = [over.size for over in variable.dimensions]
    array = np.zeros(shape if tokens is None else [tokens, *shape], dtype_of(variable.type))
    style = draft.weighted({"ramp": 1, "small": 3, "runs": 1, "extreme": 2})
    _fill(array, style, draft.exact, np.random.default_rng(draft.integer(0, 255)))
    return array


def dtype_of(type: Type) -> np.dtype[Any]:
    if type.kind == "struct":
        return np.dtype([(name, dtype_of(field)) for name, field in type.fields])
    letter = {"integer": "u" if type.unsigned else "i", "real": "f", "complex": "c"}[type.kind]
    return np.dtype(f"{letter}{type.bits // (4 if letter == 'c' else 8)}")


def _fill(array: Array, style: str, exact: bool, random: np.random.Generator) -> None:
    if array.dtype.names or array.dtype.kind == "c":
        parts = [array[name] for name in array.dtype.names or ()] or [array.real, array.imag]
        for part in parts:
            _fill(part, style, exact, random)
        return
    count = array.size
    numbers: Array = random.integers(0 if array.dtype.kind == "u" else -8, 9, count)
    if style == "ramp":
        numbers = (np.arange(count) + 1) % 8
    elif style == "runs":
        # Long runs keep a branch taken, or not taken, for whole vectors.
        numbers = numbers[np.cumsum(random.random(count) < 0.1) % max(count, 1)]
    elif array.dtype.kind == "f":
        numbers = numbers / 2 if exact else random.normal(0, 3, count)
    numbers = numbers.astype(array.dtype)
    if style == "extreme" and array.dtype.kind != "f":
        limits = np.iinfo(array.dtype)
        edges = np.array([limits.min, limits.max, limits.max // 2 + 1, 0], array.dtype)
        anything = random.integers(limits.min, limits.max, count, array.dtype, endpoint=True)
        numbers = np.choose(
            random.integers(0, 3, count), [numbers, anything, random.choice(edges, count)]
        )
    elif style == "extreme" and not exact:
        numbers = np.where(
            random.random(count) < 0.1, random.choice(_SPECIAL_REALS, count), numbers
        )
    array[...] = numbers.reshape(array.shape)
