"""`ideac reduce`: the smallest program that still crashes or differs."""

import argparse
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from idea.base.diagnostics import IdeaError, InternalError, OptionError
from idea.commands.common import compile_options, report, stopping_cleanly
from idea.commands.kernels import load_kernels
from idea.commands.loading import called_kernels
from idea.commands.progress_line import ProgressLine
from idea.commands.trials import add_input_flags, given_by
from idea.driver import registry
from idea.frontend.sources import Sources
from idea.testing.example import Example
from idea.testing.fuzzing import warm_up
from idea.testing.reduce import Goal, reductions
from idea.testing.reduce.goals import Fails, Passes, front_end, port_of
from idea.testing.reduce.phrases import self_contained
from idea.testing.trials import Given


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", metavar="SMALL", help="where to write it (default: standard output)")
    add(
        "--test",
        metavar="COMMAND",
        help="another goal: this exits with 0, given the file in place of {} or as a last argument",
    )
    add_input_flags(parser)


def main(args: argparse.Namespace) -> None:
    path, sources = Path(args.file), Sources()
    sources.read(path)
    output = Path(args.output) if args.output not in (None, "-") else None
    if output is not None and output.exists() and output.samefile(path):
        raise OptionError(f"-o would overwrite the program '{path}'")
    language = args.language or registry.language_of(path)
    options = compile_options(argparse.Namespace(**{**vars(args), "kernels": []}))
    source = self_contained(str(path), sources) if language == "idea" else sources.texts[str(path)]
    program = Example(source, language=language, file=str(path))
    with stopping_cleanly(), TemporaryDirectory() as folder, ProgressLine() as progress:
        goal: Goal
        if args.test is None:
            goal = _failing(program, options, args)
        elif not (goal := Passes(args.test, Path(folder, path.name)))(source):
            raise IdeaError(f"'{args.test}' does not exit with 0 on the program as it is")
        # Each step is saved, so that an interrupt leaves the smallest so far.
        _save(small := source, output)
        steps = reductions(source, language, goal, partial(port_of, program, options))
        for attempt, best in enumerate(steps, 1):
            if best != small:
                _save(small := best, output)
            progress.show(f"{len(small.splitlines())} lines after {attempt} attempts")
    before, after = (len(text.splitlines()) for text in (sources.texts[str(path)], small))
    report(f"reduced from {before} lines to {after}")
    if isinstance(goal, Fails) and (symptom := goal.symptom(small, blamed=True)):
        report(symptom.words)
    if output is None:
        print(small, end="")


def _failing(program: Example, options: dict[str, object], args: argparse.Namespace) -> Fails:
    try:
        compiler = front_end(program, options, program.source)
    except InternalError:
        given = Given()
    else:
        given = given_by(args, compiler)
        options["kernels"] = load_kernels(args.kernels, called_kernels(compiler))
    warm_up(options)
    if (goal := Fails(program, options, given).found()) is None:
        hint = "give the options and the inputs with which it fails, or another goal with --test"
        raise IdeaError("the program compiles, and agrees with the interpreter", hint=hint)
    return goal


def _save(text: str, output: Path | None) -> None:
    if output is not None:
        output.write_text(text, encoding="utf-8")
