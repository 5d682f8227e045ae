"""Runs a program's checks and lists its variables, even if some sizes are not known yet.

Unknown sizes get two different sets of stand-ins. What comes out the same from both is taken not
to depend on them.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from xdsl.dialects import arith
from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import SSAValue

from idea.base.diagnostics import CompileError, InputError
from idea.dialects import ranges, stream
from idea.dialects.builder import integer_of
from idea.dialects.context import new_context
from idea.dialects.packing import spelled
from idea.dialects.ports import Array, Port
from idea.dialects.types import dtype_of, element_of, is_stream
from idea.driver.compiler import Compiler, Shapes, reporting
from idea.formats.base import warn
from idea.frontend import ctypes
from idea.inspection.open_sizes import with_forced_sizes
from idea.inspection.port_rates import port_rates
from idea.inspection.stream_rates import StreamRates, has_rates
from idea.passes import pipeline
from idea.passes.analysis.evaluate import NeedsInput
from idea.passes.check.bounds import CheckBounds

_StandIn = Callable[[int], int]
# Multiples of 8 survive halving. No two sizes have the same ratio or difference in both sets.
_RISING: tuple[_StandIn, _StandIn] = (lambda n: 8 * (n + 1), lambda n: 8 * (2 * n + 3))
_FALLING: tuple[_StandIn, _StandIn] = (lambda n: 8 * (6 - n % 6), lambda n: 8 * (13 - n % 6 * 2))
_EQUAL: tuple[_StandIn, _StandIn] = (lambda _: 16, lambda _: 24)
# For a program that divides a size, or takes a margin off it.
_LARGE: tuple[_StandIn, _StandIn] = (lambda _: 5040, lambda _: 7560)
_HUGE: tuple[_StandIn, _StandIn] = (lambda _: 1 << 20, lambda _: 3 << 19)
_CERTAIN_KINDS = ("rate", "causality", "name")


@dataclass(frozen=True)
class Entry:
    name: str
    role: str
    type: str
    sizes: tuple[str, ...]
    families: int
    rate: str | None


@dataclass(frozen=True)
class Survey:
    entries: list[Entry]
    waiting: list[str] = field(default_factory=list)
    """The flags without which some checks cannot be made."""
    has_rates: bool = True


def survey(compiler: Compiler, inputs: Mapping[str, Port], shapes: Shapes) -> Survey:
    """`inputs` have the sizes that `shapes` settles. Raises the errors that are certain."""
    if not has_rates(compiler.module):
        return Survey(_ports_only(compiler, shapes))
    if any(port.packing for port in (*compiler.inputs, *compiler.outputs)):
        compiler.checked(shapes, {})
        return Survey(_packed_ports(compiler))
    try:
        compiler.checked(shapes, {})
    except NeedsInput:
        return _with_stand_ins(compiler, with_forced_sizes(compiler, inputs, shapes), shapes)
    return Survey(_examine(compiler, compiler.bound(shapes, {})))


def _with_stand_ins(compiler: Compiler, inputs: Mapping[str, Port], shapes: Shapes) -> Survey:
    with reporting("the checks", compiler.sources):
        symbolic = [entry for _, entry in _declared(compiler.bound(shapes, {}))]
    waiting: dict[str, str] = {}
    shared: CompileError | None = None
    # One size may have to be less than another, or equal to it.
    for stand_ins in (_RISING, _FALLING, _EQUAL, _LARGE, _HUGE):
        if stand_ins in (_LARGE, _HUGE) and (shared is None or shared.kind != "range"):
            break
        one, other = (_Trial(compiler, inputs, shapes, s, waiting).result() for s in stand_ins)
        if isinstance(one, list) and isinstance(other, list):
            entries = list(map(_agreed, symbolic, one, other))
            if stand_ins not in (_RISING, _FALLING):
                # The difference of two equal sizes only seems to be constant.
                entries = [replace(e, sizes=named.sizes) for e, named in zip(entries, symbolic)]
            return Survey(entries, list(waiting.values()))
        if isinstance(one, CompileError) and str(one) == str(other):
            if one.kind in _CERTAIN_KINDS:
                raise one
            shared = shared if one.kind == "limit" and shared else one
    if shared is not None:
        warn(
            f"with each size that was tried, {shared.span or 'the program'} fails: {shared.message}"
        )
    return Survey(symbolic, list(waiting.values()), has_rates=False)


def _agreed(symbolic: Entry, one: Entry, other: Entry) -> Entry:
    sizes = (a if a == b else name for name, a, b in zip(symbolic.sizes, one.sizes, other.sizes))
    return replace(symbolic, sizes=tuple(sizes), rate=one.rate if one.rate == other.rate else None)


@dataclass
class _Trial:
    compiler: Compiler
    inputs: Mapping[str, Port]
    given: Shapes
    stand_in: _StandIn
    waiting: dict[str, str]
    sizes: dict[str, int] = field(default_factory=dict)

    def result(self) -> list[Entry] | CompileError | InputError:
        shapes = dict(self.given)
        values: dict[str, Array] = {}
        while True:
            try:
                return self._attempt(shapes, values)
            except NeedsInput as needed:
                port = self.inputs[needed.input]
                if port.name in (values if needed.what == "value" else shapes):
                    raise
                shapes[port.name] = [self._size(size) for size in port.shape]
                if needed.what == "value":
                    value = np.full(shapes[port.name], self._size(f"={port.name}"))
                    values[port.name] = value.astype(port.dtype)
                    self.waiting[port.name] = f"--constant {port.name}=VALUE"
                else:
                    pattern = "x".join(str(size).upper() for size in port.shape)
                    self.waiting.setdefault(port.name, f"--shape {port.name}={pattern}")
            except (CompileError, InputError) as error:
                return error

    def _size(self, size: int | str) -> int:
        if isinstance(size, int):
            return size
        return self.sizes.setdefault(size, self.stand_in(len(self.sizes)))

    def _attempt(self, shapes: Shapes, values: Mapping[str, Array]) -> list[Entry]:
        with reporting("the checks", self.compiler.sources):
            module = self.compiler.bound(shapes, values)
            entries = _examine(self.compiler, module)
            # A stand-in's index may well be out of bounds, and that would hide a later error.
            checks = [one for one in pipeline.checks() if not isinstance(one, CheckBounds)]
            pipeline.run_passes(checks, new_context(), module)
        return entries


def _examine(compiler: Compiler, module: ModuleOp) -> list[Entry]:
    # Listed first, because inlining adds the variables of every function that is called.
    declared = _declared(module)
    rates = StreamRates(compiler, module)
    return [
        replace(
            entry,
            sizes=tuple(map(_size_text, op.extents)) if op.parent else entry.sizes,
            rate=entry.rate or rates.describe(op.results[0]) or "unused",
        )
        for op, entry in declared
    ]


def _declared(module: ModuleOp) -> list[tuple[ranges.Declaration, Entry]]:
    program = stream.ProgramOp.find(module)
    assert program is not None
    roles = {port.variable: "output" for port in program.outputs}
    roles |= {port.variable: "input" for port in program.inputs}
    found = []
    for op in program.body.ops:
        if isinstance(op, ranges.Declaration) and not op.hidden:
            variable = op.results[0]
            entry = Entry(
                op.label.data,
                roles.get(variable, "local"),
                type_name(dtype_of(element_of(variable))),
                tuple(map(_size_text, op.extents)),
                op.families.value.data if op.families else 0,
                None if is_stream(variable) else "parameter",
            )
            found.append((op, entry))
    # A preset and its result are one variable, which is listed once.
    presets = {port.label.data for port in program.inputs if port.optional}
    both = presets.intersection(port.label.data for port in program.outputs)
    return [
        (op, replace(entry, role="variable") if entry.name in both else entry)
        for op, entry in found
        if entry.name not in both or entry.role == "output"
    ]


def _size_text(extent: SSAValue) -> str:
    op = extent.owner
    if isinstance(op, ranges.ExtentOp | ranges.SizeOp):
        return op.label.data
    if isinstance(op, arith.MuliOp):
        return "*".join(map(_size_text, op.operands))
    return str(integer_of(extent) or extent.name_hint or "?")


def _packed_ports(compiler: Compiler) -> list[Entry]:
    """Those of a Ted design, in its own types."""
    return [
        Entry(port.name, role, spelled(json.loads(port.packing)), (), 0, "1 per cycle")
        for role, ports in (("input", compiler.inputs), ("output", compiler.outputs))
        for port in ports
        if port.packing
    ]


def _ports_only(compiler: Compiler, shapes: Shapes) -> list[Entry]:
    """Lowered IR has no variables left but its ports."""
    rates, entries = port_rates(compiler, shapes, {}), []
    for role, ports, known in (
        ("input", compiler.inputs, rates.inputs),
        ("output", compiler.outputs, rates.outputs),
    ):
        for port in ports:
            rate, most = known.get(port.name), "at most " if role == "output" else ""
            text = f"{most}{rate.ratio} per token of {rate.source}" if rate else "parameter"
            sizes = tuple(map(str, port.shape))
            entries.append(
                Entry(port.name, role, type_name(port.dtype), sizes, port.families, text)
            )
    return entries


def type_name(dtype: np.dtype[Any]) -> str:
    """In Idea's spelling. The IR keeps a struct's fields, but not its name."""
    if dtype.names:
        return f"struct {{ {' '.join(f'{type_name(dtype[n])} {n};' for n in dtype.names)} }}"
    if dtype.kind in "iub":
        return ctypes.INTEGERS[8 * dtype.itemsize, dtype.kind != "i"].name
    if dtype.kind == "f":
        return (ctypes.FLOAT if dtype.itemsize == 4 else ctypes.DOUBLE).name
    return (ctypes.COMPLEX if dtype.itemsize == 8 else ctypes.DCOMPLEX).name
