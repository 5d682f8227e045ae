"""What every command shares: the compile flags, and how failures reach the user."""

from __future__ import annotations

import argparse
import functools
import io
import math
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ParamSpec

from idea.base.diagnostics import IdeaError, IdeaWarning, InternalError, OptionError
from idea.base.recursion import deep_recursion
from idea.commands.compile_progress import showing_compile_progress
from idea.dialects.ports import Port

_Arguments = ParamSpec("_Arguments")

_INTERRUPTED = 130
_PLAIN_OPTIONS = (
    *("language", "backend", "cpu", "strict_fp", "threads"),
    *("vectorize", "tile", "block", "passes", "cache", "top", "clock", "period"),
    *("schedule", "planner"),
)


def add_compile_flags(parser: argparse.ArgumentParser) -> None:
    """A flag for every option of `idea.load`, and `--shape`."""
    add = parser.add_argument_group("compile options").add_argument
    add("--language", metavar="NAME", help="the source language (default: by extension)")
    add("--backend", metavar="NAME", help="llvm (default), c, interp, or a plugin's")
    add("--cpu", metavar="LEVEL", help="native (default), sse2, avx2 or avx512")
    add("--strict-fp", action="store_true", default=None, help="round exactly as written")
    add("--threads", type=positive_integer, metavar="N", help="the most threads to use")
    add("--vectorize", metavar="STRATEGY", help="auto (default), none, or a strategy's name")
    add(
        "--tile", type=positive_integer, metavar="N", help="cut array loops into tiles of this size"
    )
    add("--block", type=positive_integer, metavar="N", help="tokens computed at a time")
    add("--passes", metavar="PIPELINE", help="passes to run in place of the default ones")
    add("--schedule", type=Path, metavar="FILE", help="steps that order and place the stages")
    add(
        "--planner",
        metavar="NAME",
        help="for the other stages: auto (default), none, or a plugin's",
    )
    add("--no-cache", dest="cache", action="store_false", default=None, help="compile afresh")
    add("--top", metavar="MODULE", help="Ted: the module to simulate")
    add("--clock", metavar="PORT", help="Ted: drive this port low, then high, in each cycle")
    add("--period", metavar="TIME", help="Ted: the length of a cycle (default: 10ns)")
    for flag, metavar, text in (
        ("--link", "LIBRARY", "DSPL: a shared library for ccall"),
        ("--constant", "NAME=VALUE", "fix a parameter at compile time: n=4, or h=taps.csv"),
        ("--shape", "NAME=SIZES", "the shape of an input, or of its tokens: h=64, or m=3x4"),
        ("--inputs", "NAMES", "Ted: the ports that are inputs; the others stay 0"),
        ("--outputs", "NAMES", "the outputs to keep, with commas between them"),
        ("--kernels", "FILE", "kernels, in Python or a shared library; for build, C or objects"),
        ("--plugin", "FILE", "a Python file that defines passes, strategies or backends"),
    ):
        add(flag, action="append", default=[], metavar=metavar, help=f"{text} (repeatable)")
    add("--decimal", choices=("point", "comma"), help="for text files that leave it in doubt")


def compile_options(
    args: argparse.Namespace, inputs: Sequence[Port] = (), kernels: Collection[str] = ()
) -> dict[str, Any]:
    """The keyword arguments for `idea.load`. Flags that were not given are left out.

    The program's `inputs` give constants their shapes. Its `kernels` are looked up in libraries.
    """
    options = {name: getattr(args, name, None) for name in _PLAIN_OPTIONS}
    if args.constant:
        from idea.formats import read_parameter, read_untyped

        parameters = {port.name: port for port in inputs if not port.stream}
        options["constants"] = {
            name: read_parameter(text, parameters[name], decimal=decimal_mark(args))
            if name in parameters
            else read_untyped(text, name)
            for name, text in assignments("--constant", args.constant).items()
        }
    if args.kernels:
        from idea.commands.kernels import load_kernels

        options["kernels"] = load_kernels(args.kernels, kernels)
    if args.plugin:
        options["plugins"] = args.plugin
    if args.link:
        options["link"] = args.link
    for side, lists in (("inputs", args.inputs), ("outputs", args.outputs)):
        if lists:
            names = (name.strip() for names in lists for name in names.split(","))
            options[side] = [name for name in names if name]
    if args.passes is not None:
        options["passes"] = plain_pipeline(args.passes)
    return {name: value for name, value in options.items() if value is not None}


def plain_pipeline(text: str) -> str:
    """As xDSL reads it: without the anchor of `mlir-opt`, or white space between the passes."""
    text = re.sub(r"(?s)^\s*builtin\.module\s*\((.*)\)\s*$", r"\1", text)
    # Strings and options are matched so that they are kept as they are.
    kept = r"""\{(?:"(?:\\.|[^"\\])*"|[^}"])*\}"""
    return re.sub(rf"({kept})|\s*(,)\s*", r"\1\2", text.strip())


def decimal_mark(args: argparse.Namespace) -> str | None:
    return {"point": ".", "comma": ","}.get(args.decimal)


def shapes(args: argparse.Namespace) -> dict[str, tuple[int, ...]]:
    """What `--shape` says. A stream's shape is that of one token."""
    found = {}
    for name, text in assignments("--shape", args.shape).items():
        if not re.fullmatch(r"[0-9]{1,18}([xX,][0-9]{1,18})*", text):
            raise OptionError(
                f"'{text}' is not a shape", hint=f"write --shape {name}=64, or --shape {name}=3x4"
            )
        found[name] = tuple(int(size) for size in re.split("[xX,]", text))
    return found


def assignments(flag: str, given: Iterable[str]) -> dict[str, str]:
    """The values of a repeatable NAME=VALUE flag, by name."""
    found: dict[str, str] = {}
    for item in given:
        name, _, value = (part.strip() for part in item.partition("="))
        if not name or not value:
            raise OptionError(f"{flag} takes NAME=VALUE, not '{item}'")
        if name in found:
            raise OptionError(f"{flag} gives '{name}' twice")
        found[name] = value
    return found


def hertz(text: str) -> float:
    rate = scaled_number(re.sub(r"(?i)\s*hz$", "", text))
    if not 0 < rate < math.inf:
        raise argparse.ArgumentTypeError(f"'{text}' is not a positive number, like 48000 or 2.4M")
    return rate


def scaled_number(text: str) -> float:
    exponent = {"k": "e3", "K": "e3", "M": "e6", "G": "e9"}.get(text[-1:])
    try:
        return float(text[:-1].strip() + exponent if exponent else text)
    except ValueError:
        return math.nan


def positive_integer(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a positive integer")
    return int(text)


def report(diagnostic: object) -> None:
    """Standard output is for results, so everything else goes to standard error."""
    print(diagnostic, file=sys.stderr)


def guarded(main: Callable[_Arguments, int | None]) -> Callable[_Arguments, int]:
    """Make a command give an exit status for every failure, and never a traceback."""

    @functools.wraps(main)
    def command(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> int:
        if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors != "backslashreplace":
            # A program's names and strings may not fit the locale's encoding.
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            with (
                deep_recursion(),
                warnings.catch_warnings(action="always", category=IdeaWarning),
                showing_compile_progress(),
            ):
                warnings.showwarning = _warning_printer()
                status = main(*args, **kwargs)
            sys.stdout.flush()
        except SystemExit as stop:  # From argparse, which has printed its message.
            return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
        except KeyboardInterrupt:
            return _INTERRUPTED
        except BrokenPipeError:
            _abandon_standard_output()
            return 0
        except InternalError as error:
            _report_failure(error)
            return 1
        except IdeaError as error:
            report(error)
            return 2 if isinstance(error, OptionError) else 1
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            report(f"error: {place}{error.strerror or error}")
            return 1
        except MemoryError:
            report("error[limit]: out of memory")
            return 1
        except Exception as error:
            _report_failure(error)
            return 1
        return status or 0

    return command


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    """A request to terminate unwinds as Ctrl-C does, so that no draft file is left behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def stop(number: int, _: object) -> None:
        raise SystemExit(128 + number)

    # Under `nohup` a hang-up is ignored, and stays so.
    numbers = [n for n in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _report_failure(error: Exception) -> None:
    """A bug, which is a plugin's if one was running."""
    from idea.driver.plugins import place_of

    failure = error if isinstance(error, InternalError) else InternalError("the command", error)
    if place := place_of(error.__cause__ or error) or place_of(error):
        failure.label, failure.hint = "error[plugin]", f"the plugin was at {place}"
    report(failure)


def _warning_printer() -> Callable[..., None]:
    """Shows each warning once, as a diagnostic and without Python's file and line."""
    shown: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        text = str(message) if isinstance(message, IdeaWarning) else f"warning: {message}"
        if text not in shown:
            shown.add(text)
            report(text)

    return show


def _abandon_standard_output() -> None:
    """Python flushes it on exit, and would complain about the closed pipe then."""
    try:
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
