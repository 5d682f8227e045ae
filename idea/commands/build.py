"""`ideac build`: writes a program as something that runs without Python."""

from __future__ import annotations

import argparse
import os
import re
import stat
from collections.abc import Mapping
from pathlib import Path
from typing import IO

from xdsl.dialects.builtin import ModuleOp

import idea
from idea.backends import llvm
from idea.base import progress
from idea.base.diagnostics import IdeaError, InputError, OptionError
from idea.commands.common import assignments, decimal_mark, hertz, positive_integer, report
from idea.commands.loading import given_shapes, load_program, require_known, shaped_inputs
from idea.dialects.module import interface_of
from idea.dialects.packing import presented
from idea.dialects.ports import Array
from idea.driver.cached_compiler import compiler_of
from idea.driver.compiler import reporting
from idea.driver.inputs import describe
from idea.driver.registry import language_of
from idea.export import Request, export
from idea.export.counts import Counts, lower
from idea.export.filter import Baked
from idea.export.layout import identifier
from idea.formats import read_parameter
from idea.formats.staging import Staging
from idea.passes.analysis.evaluate import NeedsInput

_FORMS = {"obj": ".o", "shared": ".so", "exe": "", "c": ".c", "llvm": ".ll", "asm": ".s"}
_WITH_HEADER, _LINKED = ("obj", "shared", "c"), ("obj", "shared", "exe")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--emit", choices=_FORMS, help="what to write (default: by the extension of OUT)")
    add("-o", "--output", required=True, metavar="OUT", help="the file; - prints c, llvm or asm")
    text = "gives a parameter its shape, and in an executable its value (repeatable)"
    add("-p", "--parameter", action="append", default=[], metavar="NAME=VALUE", help=text)
    add("--name", metavar="PREFIX", help="of the C symbols (default: the program's file name)")
    text = "for an executable without stream inputs: how many tokens it gives"
    add("--tokens", type=positive_integer, metavar="N", help=text)
    add("--rate", type=hertz, metavar="HZ", help="for an executable: the rate that timers count")


def main(args: argparse.Namespace) -> None:
    form = args.emit or _form_of(args.output)
    _check_flags(args, form)
    name, kernels = _prefix(args, form), [os.path.abspath(file) for file in args.kernels]
    # Every variable of a DSPL program is an output, but what it has to say it prints.
    language = args.language or language_of(Path(args.file))
    is_silent = form == "exe" and language == "dspl"
    changes = {"kernels": [], "threads": 1, "outputs": args.outputs or [""] * is_silent}
    program = load_program(argparse.Namespace(**vars(args) | changes))
    if args.tokens and any(port.stream for port in program.inputs):
        raise OptionError("--tokens is only for programs without stream inputs")
    parameters = _read_parameters(program, args, every=form == "exe")
    with Staging() as staging:
        file, header_file = staging.file(args.output), None
        if form in _WITH_HEADER and staging.pending:
            header_file = staging.file(str(Path(args.output).with_suffix(".h")))
        if Path(args.file).resolve() in staging.pending:
            raise OptionError(f"the output would replace the program '{args.file}'")
        module, counts = _lowered(program, args, parameters, quiet=form == "exe")
        with reporting("the build", compiler_of(program).sources), progress.stage("the build"):
            if form in ("llvm", "asm"):
                code, header = llvm.emit(module, "llvm" if form == "llvm" else "asm"), ""
            elif counts is None:
                hint = "build from the source, or from IR before 'schedule-blocks'"
                raise IdeaError("this IR no longer says how much room its outputs need", hint=hint)
            else:
                baked = Baked(parameters, args.tokens, args.rate, language == "ted")
                request = Request(form, name, args.backend == "c", kernels, baked)  # type: ignore[arg-type]
                code, header = export(module, counts, request)
        file.write(code)
        if header_file is not None:
            header_file.write(header.encode())
        if form in ("exe", "shared"):
            _make_executable(file)
        staging.commit()


def _form_of(output: str) -> str:
    for form, extension in _FORMS.items():
        if Path(output).suffix == extension and output != "-":
            return form
    raise OptionError(f"what is '{output}' to be?", hint=f"give --emit {'|'.join(_FORMS)}")


def _check_flags(args: argparse.Namespace, form: str) -> None:
    backends = ("llvm", "c") if form in _LINKED else ("c",) if form == "c" else ("llvm",)
    if args.backend not in (None, *backends):
        raise OptionError(f"--emit {form} needs the backend {' or '.join(backends)}")
    if (args.threads or 1) > 1:
        raise OptionError("built code has one thread", hint="leave out --threads")
    if form != "exe" and (args.tokens or args.rate):
        raise OptionError("--tokens and --rate are only for --emit exe")
    if args.output == "-" and form in _LINKED:
        raise OptionError(f"--emit {form} cannot be printed", hint="give -o a file")
    if form in _WITH_HEADER and Path(args.output).suffix == ".h":
        raise OptionError(
            f"'{args.output}' is the name that the header gets", hint="give -o another"
        )
    if args.kernels and form not in _LINKED:
        raise OptionError(f"--emit {form} links nothing, so it takes no --kernels")
    for file in args.kernels:
        if not Path(file).is_file():
            raise OptionError(f"there is no file of kernels '{file}'")
        if Path(file).suffix.lower() == ".py":
            hint = "give a C file, an object or a library"
            raise OptionError("built code cannot call Python kernels", hint=hint)


def _prefix(args: argparse.Namespace, form: str) -> str:
    def is_usable(name: str) -> bool:
        return bool(re.fullmatch(r"(?!(?i:idea)(_|$))[A-Za-z][A-Za-z0-9_]*", name))

    if args.name is None:
        stem = identifier(Path(args.file).stem)
        if form == "exe" or not stem:
            return "program"
        return stem if is_usable(stem) else f"program_{stem}"
    if not is_usable(args.name):
        hint = "use a letter and then letters, digits or _, other than the compiler's own 'idea'"
        raise OptionError(f"'{args.name}' cannot be the prefix of C symbols", hint=hint)
    return str(args.name)


def _read_parameters(
    program: idea.Program, args: argparse.Namespace, *, every: bool
) -> dict[str, Array]:
    ports = {n: p for n, p in shaped_inputs(program, given_shapes(args)).items() if not p.stream}
    texts = assignments("-p", args.parameter)
    require_known(texts, ports, "parameter")
    values = {n: read_parameter(t, ports[n], decimal=decimal_mark(args)) for n, t in texts.items()}
    for port in (port for port in ports.values() if every and port.name not in values):
        if port.optional:
            continue
        message = f"an executable needs a value for '{port.name}': {describe(port)}"
        raise InputError(port.name, message, hint=f"give '-p {port.name}=VALUE'")
    return program.convert(values, list(ports.values()), partial=True)


def _lowered(
    program: idea.Program, args: argparse.Namespace, parameters: Mapping[str, Array], *, quiet: bool
) -> tuple[ModuleOp, Counts | None]:
    shapes = given_shapes(args) | {name: value.shape for name, value in parameters.items()}
    for name, port in shaped_inputs(program, shapes).items():
        if all(isinstance(size, int) for size in port.shape):
            shapes[name] = port.sizes
    fixed: dict[str, Array] = {}
    while True:
        try:
            module, counts = lower(compiler_of(program), shapes, fixed)
            break
        except NeedsInput as needed:
            if needed.input in fixed or needed.input not in parameters:
                raise
            fixed[needed.input] = parameters[needed.input]
    for port in map(presented, interface_of(module).inputs):
        if shapes.get(port.name, port.shape) != port.shape:
            message = f"'{port.name}' needs {describe(port)}, not shape {shapes[port.name]}"
            raise InputError(port.name, message)
    for name in () if quiet else fixed:
        report(f"note: the code depends on the value of '{name}', which is now a constant")
    return module, counts


def _make_executable(file: IO[bytes]) -> None:
    """For whoever may read it. A device keeps its mode."""
    if stat.S_ISREG(mode := os.fstat(file.fileno()).st_mode):
        os.fchmod(file.fileno(), stat.S_IMODE(mode) | (mode & 0o444) >> 2)
