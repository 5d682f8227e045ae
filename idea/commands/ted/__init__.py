"""The `ted` command: checks, compiles and simulates Ted designs.

A command line goes in; final values, files or a waveform come out. Its flags, stimuli and
reports belong here.
"""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from decimal import Decimal

import idea
from idea.commands.common import add_compile_flags, compile_options, guarded
from idea.commands.loading import load_program

_MOST_CYCLES = 2**62


@guarded
def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    args = parser.parse_args(argv, _ideac_defaults())
    if args.version:
        from importlib import metadata

        print(f"ted {metadata.version('idea-compiler')}")
    elif args.command is None:
        parser.error("a command is needed: check, compile, sim")
    else:
        args.language = "ted"
        {"check": _check, "compile": _compile, "sim": _simulate}[args.command](args)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="ted", description="Compiles and simulates Ted designs.")
    parser.add_argument("-V", "--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        one = commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        add = one.add_argument
        add("file", metavar="DESIGN")
        add("--top", metavar="MODULE", help="default: the last that no other instantiates")
        add("--clock", metavar="PORT", help="drive this port low, then high, in each cycle")
        add("--period", metavar="TIME", help="the length of a cycle (default: 10ns)")
        add("--backend", metavar="NAME", help="llvm (default) or c; sim also takes interp")
        add("--cpu", metavar="LEVEL", help="native (default), sse2, avx2 or avx512")
        add("--no-cache", dest="cache", action="store_false", default=None, help="compile afresh")
        return one

    command("check", "report the errors in a design")

    add = command("compile", "write a design as an executable, or as an object").add_argument
    add("--emit", choices=("exe", "obj"), help="default: obj if OUT ends in .o, else exe")
    add("-o", "--output", metavar="OUT", help="default: the design's name, in this folder")
    add("--name", metavar="PREFIX", help="of an object's symbols (default: the design's name)")
    text = "how long an executable runs (default: until no event is left)"
    add("--cycles", type=_cycles, metavar="N", help=text)

    add = command("sim", "simulate a design, and print its outputs' final values").add_argument
    text = "default: as many as the longest input has, or until no event is left"
    add("--cycles", type=_cycles, metavar="N", help=text)
    for short, flag, text in (
        ("-i", "--input", "a value for each cycle; a port that is not given stays 0"),
        ("-o", "--output", "write the port's value at the end of each cycle"),
    ):
        add(short, flag, action="append", default=[], metavar="PORT=FILE", help=text)
    add("--vcd", metavar="OUT", help="write the waveform of every signal")
    add("--changes", action="store_true", help="print a row whenever an output changes")
    add("--decimal", choices=("point", "comma"), help="for text files that leave it in doubt")
    return parser


def _ideac_defaults() -> argparse.Namespace:
    """The code that both commands share reads all of these."""
    parser = argparse.ArgumentParser()
    add_compile_flags(parser)
    return parser.parse_args([])


def _cycles(text: str) -> int:
    match = re.fullmatch(r"([0-9][0-9_]*(?:\.[0-9]+)?)(?:[eE]\+?([0-9]{1,2})|([kMG]))?", text)
    if match:
        exponent = match[2] or {"k": 3, "M": 6, "G": 9}.get(match[3], 0)
        count = Decimal(f"{match[1].replace('_', '')}e{exponent}")
        if count < _MOST_CYCLES and count % 1 == 0:
            return int(count)
    raise argparse.ArgumentTypeError(f"'{text}' is not a number of cycles, like 100, 2M or 3.6e11")


def _check(args: argparse.Namespace) -> None:
    load_program(args)
    print("No errors found.")


def _compile(args: argparse.Namespace) -> None:
    from pathlib import Path

    from idea.commands import build

    args.emit = args.emit or ("obj" if (args.output or "").endswith(".o") else "exe")
    if args.emit == "obj" and args.cycles is not None:
        raise idea.OptionError("--cycles is only for --emit exe")
    args.output = args.output or Path(args.file).stem + ".o" * (args.emit == "obj")
    args.tokens, args.rate, args.parameter = args.cycles, None, []
    if args.emit == "exe":
        args.inputs = args.outputs = [""]
    build.main(args)


def _simulate(args: argparse.Namespace) -> None:
    from idea.commands.ted.simulation import simulate

    simulate(args, compile_options(args))
