"""`ideac bench`: verifies and times a program under several options.

A command line goes in, and a table of timings comes out. Flags and the choice of inputs belong
here; the timing is in `idea.measure`.
"""

from __future__ import annotations

import argparse
import math
import os
import shlex
import sys
from collections.abc import Sequence
from itertools import product

from idea.base import libraries
from idea.base.diagnostics import IdeaError, OptionError, did_you_mean
from idea.base.target import CPUS, Target
from idea.commands.bench.inputs import case_for
from idea.commands.common import positive_integer
from idea.commands.loading import load_program
from idea.driver import registry
from idea.driver.cached_compiler import compiler_of
from idea.formats.staging import Staging
from idea.inspection.open_sizes import blaming
from idea.measure import tuning
from idea.measure.case import Subject
from idea.measure.chart import Chart
from idea.measure.comparison import Comparison
from idea.measure.results import Report, Variant
from idea.measure.table import table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    for short, flag, metavar, text in (
        ("-i", "--input", "NAME=FILE", "read an input from a file (default: noise)"),
        ("-p", "--parameter", "NAME=VALUE", "a parameter: 0.5, or 1,2,3, or a file"),
    ):
        add(short, flag, action="append", default=[], metavar=metavar, help=text)
    add("--tokens", type=positive_integer, metavar="N", help="the length of the first stream")
    add("--rate", type=_positive, default=48000, metavar="HZ", help="for timers (default: 48000)")
    add("--seconds", type=_positive, default=2, metavar="S", help="how long to time (default: 2)")
    add("--tune", action="store_true", help="search the options, and print the best pipeline")
    add("--json", metavar="FILE", help="write the results as JSON; - is standard output")
    add("--plot", metavar="FILE", help="draw the results, as .png, .svg or .pdf")
    # These take the place of the compile flags of the same names.
    add = parser.add_argument_group("what to compare", conflict_handler="resolve").add_argument
    add("--vectorize", dest="strategies", type=_names, metavar="NAMES", help="all, or a list")
    add("--cpu", dest="cpus", type=_names, metavar="LEVELS", help="all, or a list: sse2,avx2")
    add("--tile", dest="tiles", type=_sizes, metavar="SIZES", help="a list: auto,16,64")
    add("--block", dest="blocks", type=_sizes, metavar="SIZES", help="a list: auto,256")
    parser.set_defaults(vectorize=None, cpu=None, tile=None, block=None)


def _names(text: str) -> list[str]:
    return list(dict.fromkeys(name.strip() for name in text.split(",")))


def _sizes(text: str) -> list[int | None]:
    return [None if size == "auto" else positive_integer(size) for size in _names(text)]


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"'{text}' is not a positive number")


def main(args: argparse.Namespace) -> None:
    program = load_program(args)
    options = compiler_of(program).options
    if compiler_of(program).backend.level != "low":
        raise OptionError(f"the '{options.backend}' backend has no compiled code to compare")
    strategies = _strategies(args, registry.strategy_names(options.plugins))
    cpus = list(CPUS) if args.cpus == ["all"] else args.cpus or ["native"]
    cpus = [Target(cpu).level for cpu in cpus]
    # One thread shows what the strategies do, and a cache would hide the compile time.
    subject = Subject(args.file, {**vars(options), "threads": options.threads or 1, "cache": False})
    with Staging() as staging, libraries.printing_to(os.devnull):
        chart = Chart(args.plot, staging) if args.plot else None
        json_file = staging.file(args.json) if args.json else None
        case, generated = case_for(program, args)
        try:
            with blaming(generated):
                comparison = Comparison(subject, case, _show_progress)
            if args.tune:
                blocks = args.blocks or (tuning.BLOCKS if case.length else [None])
                for cpu in cpus:
                    tiles = args.tiles or tuning.TILES
                    tuning.search(comparison, cpu, strategies, tiles, blocks, args.seconds / 4)
            else:
                grid = product(strategies, cpus, args.tiles or [None], args.blocks or [None])
                comparison.enter([Variant(*options) for options in grid])
            report = comparison.report(args.seconds, generated)
        finally:
            _show_progress("")
        report.winner = tuning.winner(report) if args.tune else None
        if args.json != "-":
            _print(report)
        if json_file is not None:
            json_file.write(report.to_json().encode())
        if chart is not None:
            chart.draw(report)
        staging.commit()
    if faulty := [row for row in report.rows if row.status in ("wrong", "failed")]:
        raise IdeaError(f"{len(faulty)} of {len(report.rows)} variants were wrong or failed")


def _strategies(args: argparse.Namespace, known: Sequence[str]) -> Sequence[str | None]:
    if args.passes is not None:
        if args.strategies or args.tiles or args.blocks or args.tune:
            raise OptionError("--passes leaves no room for --vectorize, --tile, --block or --tune")
        return [None]
    names = args.strategies or ["all" if args.tune else "auto"]
    if names == ["all"]:
        return known
    for name in names:
        if name not in known:
            hint = did_you_mean(name, known) or f"choose all, or among {', '.join(known)}"
            raise OptionError(f"unknown vectorisation strategy '{name}'", hint=hint)
    return names


def _show_progress(text: str) -> None:
    if sys.stderr.isatty():
        # The cursor goes back to the start, so that a warning overwrites the line.
        print(f"{text}\x1b[K", end="\r", file=sys.stderr, flush=True)


def _print(report: Report) -> None:
    print(table(report))
    if (best := report.winner) is not None:
        print(f"\nfastest: {best.variant.title}")
        print(shlex.join(["--cpu", best.variant.cpu, "--passes", best.pipeline or ""]))
