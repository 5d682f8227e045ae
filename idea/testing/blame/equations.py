"""Runs equations that are partly lowered, by putting them back into the interpreter's terms."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from xdsl.dialects.builtin import ModuleOp, i32
from xdsl.ir import Operation, SSAValue

from idea.backends import Executable, Instance, Kernels, Results
from idea.backends.interpreter import Interpreter
from idea.dialects import ranges, stream
from idea.dialects.abi import Interface, slack_label
from idea.dialects.builder import Build
from idea.dialects.module import has_interface, interface_of
from idea.dialects.ports import Array, Port, field_of, fields, trimmed
from idea.dialects.ranges import declaration_of
from idea.passes.rewriting import Definitions, erase, find, walk


def interpreted(module: ModuleOp) -> Executable | None:
    """None if it has something that the interpreter has no terms for."""
    module = module.clone()
    program = stream.ProgramOp.find(module)
    if program is None or any(_is_foreign(op, module) for op in walk(program)):
        return None
    definitions = Definitions(program.body.block)
    for thin in find(program, stream.ThinOp):
        _as_branch(thin, definitions)
    for branch in reversed(find(program, stream.BranchOp)):
        if branch.reset is not None:
            _without_reset(branch, branch.reset, definitions)
    for finish in find(program, stream.FinishOp):
        erase(finish)
    executable = Interpreter().build(module)
    return _Rejoined(executable, interface_of(module)) if has_interface(module) else executable


def _is_foreign(op: Operation, module: ModuleOp) -> bool:
    if isinstance(op, stream.LoopOp):
        return bool(op.members) or op.guard is not None
    if isinstance(op, stream.KernelOp):
        return has_interface(module) and "complex" in str(op.elements)
    if isinstance(op, ranges.ArrayOp):
        return op.kept is not None
    return isinstance(op, stream.RoutineOp | stream.BatchOp)


def _equation(
    b: Build, definitions: Definitions, like: SSAValue
) -> tuple[SSAValue, Build, list[SSAValue]]:
    """A new `int` stream of the same shape, and the body and the indices of its equation."""
    declaration = declaration_of(like)
    variable = definitions.declare("case", declaration.extents, i32, fires=True, like=declaration)
    body = b.insert(stream.EquationOp("case", declaration.extents)).body.block
    return variable, Build(body), list(body.args)


def _is_set(b: Build, flags: SSAValue, at: list[SSAValue]) -> SSAValue:
    flag = b.read(flags, at[: len(declaration_of(flags).extents)])
    return b.resize(b.compare("ne", flag, 0), i32, unsigned=True)


def _as_branch(thin: stream.ThinOp, definitions: Definitions) -> None:
    """`if (mask) target = source`."""
    b = Build.before(thin)
    selector, body, _ = _equation(b, definitions, thin.mask)
    body.write(_is_set(body, thin.mask, []), selector)
    taken = Build(b.insert(stream.BranchOp(selector, 2)).cases[1].block)
    for source, target in zip(thin.sources, thin.targets):
        copy = taken.insert(stream.EquationOp("thin", declaration_of(source).extents)).body.block
        (inner := Build(copy)).write(inner.read(source, copy.args), target, copy.args)
    erase(thin)


def _without_reset(branch: stream.BranchOp, reset: SSAValue, definitions: Definitions) -> None:
    """Entering a case clears its history, so each reset moves to the other of two copies."""
    b, count = Build.before(branch), len(branch.cases)
    side, body, at = _equation(b, definitions, reset)
    earlier = body.insert(stream.ReadOp(side, at, body.constant(-1))).result
    body.write(body.arith("xori", earlier, _is_set(body, reset, at)), side, at)
    selector, body, at = _equation(b, definitions, branch.selector)
    case = body.resize(body.read(branch.selector, at), i32)
    offset = body.arith("muli", _is_set(body, side, at), count)
    body.write(body.arith("addi", case, offset), selector, at)
    tolerant, watching = bool(branch.tolerant), bool(branch.watching)
    doubled = b.insert(
        stream.BranchOp(selector, 0, awaited=branch.awaited, tolerant=tolerant, watching=watching)
    )
    for region in (*branch.cases, *branch.cases):
        doubled.add_region(region.clone())
    erase(branch)


@dataclass(frozen=True)
class _Rejoined:
    """A program whose ports have been split into numbers, with its ports as they were."""

    inner: Executable
    interface: Interface

    def start(self, kernels: Kernels, rate: float | None) -> Instance:
        return _RejoinedRun(self.inner.start(kernels, rate), self.interface)


@dataclass(frozen=True)
class _RejoinedRun:
    inner: Instance
    interface: Interface

    @property
    def ended(self) -> bool:
        return self.inner.ended

    def set(self, parameters: Mapping[str, Array], out: Mapping[str, Array]) -> None:
        self.inner.set(_split(parameters), {})

    def push(self, streams: Mapping[str, Array], tokens: int, out: Mapping[str, Array]) -> Results:
        parts = self.inner.push(_split(streams), tokens, {})
        return {port.name: _whole(port, parts) for port in self.interface.outputs}


def _split(arrays: Mapping[str, Array]) -> dict[str, Array]:
    parts = {}
    for name, array in arrays.items():
        for path, dtype in fields(array.dtype):
            part = field_of(array, path)
            parts[name + path] = np.stack([part.real, part.imag], -1) if dtype.kind == "c" else part
    return parts


def _whole(port: Port, parts: Results) -> Array | list[Array]:
    paths = dict(fields(port.dtype))
    tokens = parts[port.name + next(iter(paths))].shape[: port.stream]
    whole = np.zeros((*tokens, *port.sizes), port.dtype)
    for path, dtype in paths.items():
        part = parts[port.name + path]
        field_of(whole, path)[...] = part.view(dtype)[..., 0] if dtype.kind == "c" else part
    slack = [parts[slack_label(port.name, axis)] for axis in port.dynamic_axes]
    return trimmed(port, whole, slack)
