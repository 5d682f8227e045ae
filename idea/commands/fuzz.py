"""`ideac fuzz`: generated programs against the interpreter, under any compile options."""

import argparse
import random
import time
from contextlib import suppress
from pathlib import Path

from idea.base.diagnostics import OptionError
from idea.base.target import Target
from idea.commands.common import (
    compile_options,
    positive_integer,
    report,
    scaled_number,
    stopping_cleanly,
)
from idea.commands.progress_line import ProgressLine
from idea.testing import coverage
from idea.testing.fuzzing import KINDS, Campaign, Case, Tally
from idea.testing.reduce.cases import shrunk
from idea.testing.reproducer import save_example

TAKES_A_PROGRAM = False
_OF_ONE_PROGRAM = (
    "constant",
    "shape",
    "inputs",
    "outputs",
    "kernels",
    "link",
    "top",
    "clock",
    "period",
)


def _seconds(text: str) -> float:
    if not (seconds := scaled_number(text)) >= 0:
        raise argparse.ArgumentTypeError(f"'{text}' is not a number of seconds")
    return seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--seconds", type=_seconds, default=60, metavar="S", help="how long to search (default: 60)"
    )
    add("--seed", type=int, metavar="N", help="repeat an earlier search (default: a new one)")
    add(
        "--jobs", type=positive_integer, metavar="N", help="programs at a time (default: the cores)"
    )
    add("--kind", action="append", default=[], help=f"only these (repeatable): {', '.join(KINDS)}")
    add("--counts", action="store_true", help="list how often each rewrite and check was reached")
    add(
        "--reduce-seconds",
        type=_seconds,
        default=60,
        metavar="S",
        help="for a failure (default: 60)",
    )
    add("--reproducer", default="reproducer", metavar="FOLDER", help="where to save a failure")


def main(args: argparse.Namespace) -> int:
    for name in (name for name in _OF_ONE_PROGRAM if getattr(args, name)):
        raise OptionError(f"--{name} is about one program, and these are generated")
    seed = random.randrange(1, 10**6) if args.seed is None else args.seed
    campaign = Campaign(compile_options(args), seed, args.kind)
    jobs, start, tally = args.jobs or Target().thread_count, time.monotonic(), Tally()
    report(f"fuzzing with --seed {seed} for {args.seconds:g} s, {jobs} at a time")
    try:
        with stopping_cleanly(), ProgressLine() as progress:
            for tally in campaign.run(args.seconds, jobs):
                changes = (
                    f", {tally.changed[name]} changed by '{name}'" for name in campaign.watched
                )
                seconds = time.monotonic() - start
                progress.show(f"{seconds:.0f} s: {tally.programs} programs{''.join(changes)}")
    finally:
        _summarise(campaign, tally, args.counts)
    if tally.failure is None or tally.case is None:
        return 0
    _show_failure(tally.failure, tally.case, args)
    return 1


def _summarise(campaign: Campaign, tally: Tally, with_counts: bool) -> None:
    for site in dict.fromkeys([*coverage.declared(), *tally.sites]) if with_counts else ():
        print(f"{tally.sites[site]:8}  {coverage.title(site)}")
    print(f"{tally.programs} programs, {'one goes' if tally.failure else 'none goes'} wrong")
    for name in campaign.watched:
        print(f"'{name}' changed the IR of {tally.changed[name]} of them")
        if not tally.changed[name] and not tally.failure:
            report(f"warning: '{name}' never changed the IR, so it has not been tested")
            report(
                "hint: check that the pipeline has it, then search for longer or choose a --kind"
            )


def _show_failure(words: str, case: Case, args: argparse.Namespace) -> None:
    report(f"in a program of the kind '{case.kind}', {words}")
    example, end = case.example, time.monotonic() + args.reduce_seconds
    # An interrupt only ends the reduction.
    with suppress(KeyboardInterrupt), ProgressLine() as progress:
        for smaller in shrunk(case, words, end):
            example, words = smaller
            progress.show(f"reducing: {len(example.source.splitlines())} lines")
    folder = save_example(Path(args.reproducer), example, case.options)
    shapes = (f"{name}{list(array.shape)}" for name, array in example.inputs.items())
    print(f"\noptions: {dict(case.options)}\ninputs: {', '.join(shapes) or 'none'}")
    print(f"'python {folder}/repeat.py' repeats it\n\n{words}\n\n{example.source}", end="")
