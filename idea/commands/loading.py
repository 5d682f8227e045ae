"""Loads the program that a command line names."""

from __future__ import annotations

import argparse
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import idea
from idea.base.diagnostics import InputError, OptionError, did_you_mean
from idea.commands.common import assignments, compile_options, shapes
from idea.dialects.ports import Port
from idea.driver.cache import Entry
from idea.driver.cached_compiler import Question, cache_of

if TYPE_CHECKING:
    from idea.driver.compiler import Compiler


def load_program(args: argparse.Namespace) -> idea.Program:
    if not args.constant and not args.kernels:
        return idea.load(args.file, **compile_options(args))
    # What constants and kernels mean depends on the program, so it is first read without them.
    bare = argparse.Namespace(**{**vars(args), "constant": [], "kernels": []})
    program = idea.load(args.file, **compile_options(bare))
    parameters = [port.name for port in program.inputs if not port.stream]
    require_known(assignments("--constant", args.constant), parameters, "parameter")
    inputs = list(shaped_inputs(program, shapes(args)).values())
    return idea.load(args.file, **compile_options(args, inputs, kernel_names(program)))


def kernel_names(program: idea.Program) -> set[str]:
    question = Question[set[str]](
        "kernel names",
        lambda compiler, shapes, values: called_kernels(compiler),
        lambda names: Entry(sorted(names)),
        lambda entry: set(entry.data),
    )
    return cache_of(program).answer(question, {}, {})[0]


def called_kernels(compiler: Compiler) -> set[str]:
    from idea.dialects.module import has_interface, interface_of
    from idea.dialects.stream import KernelOp

    module = compiler.module
    if has_interface(module):
        return {entry.kernel for entry in interface_of(module).imports if entry.kernel}
    return {op.label.data for op in module.walk() if isinstance(op, KernelOp)}


def given_shapes(args: argparse.Namespace) -> dict[str, tuple[int, ...]]:
    """What `--shape` says of the inputs that `--constant` has left."""
    constants = assignments("--constant", args.constant)
    return {name: shape for name, shape in shapes(args).items() if name not in constants}


def shaped_inputs(program: idea.Program, given: Mapping[str, tuple[int, ...]]) -> dict[str, Port]:
    """The inputs by name, with the sizes that the given shapes settle."""
    ports = {port.name: port for port in program.inputs}
    require_known(given, ports, "input")
    sizes: dict[int | str, int] = {}
    for name, shape in given.items():
        declared = ports[name].shape
        settled = [
            sizes.setdefault(d, n) if isinstance(d, str) else d for d, n in zip(declared, shape)
        ]
        if len(shape) != len(declared) or tuple(settled) != shape or 0 in shape:
            wanted = settled if len(shape) == len(declared) and 0 not in shape else declared
            dimensions = "".join(f"[{size}]" for size in wanted)
            text = "x".join(map(str, shape))
            raise InputError(name, f"'--shape {name}={text}' does not fit '{name}{dimensions}'")
    return {
        name: replace(port, shape=tuple(sizes.get(size, size) for size in port.shape))
        for name, port in ports.items()
    }


def require_known(names: Collection[str], known: Collection[str], what: str) -> None:
    for name in names:
        if name not in known:
            hint = did_you_mean(name, known) or f"the {what}s are: {', '.join(known) or 'none'}"
            raise OptionError(f"the program has no {what} '{name}'", hint=hint)
