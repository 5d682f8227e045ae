"""`ideac graph`: draws a program's dataflow and its state machines."""

from __future__ import annotations

import argparse
from pathlib import Path

from idea.base.diagnostics import IdeaError, OptionError
from idea.commands.common import report
from idea.commands.loading import given_shapes, load_program, shaped_inputs
from idea.drawing.graphviz import render
from idea.drawing.picture import draw
from idea.driver.cached_compiler import compiler_of
from idea.formats.staging import Staging
from idea.inspection.stream_rates import has_rates
from idea.inspection.survey import survey

_FORMATS = ("dot", "svg", "png", "pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "a .dot, .svg, .png or .pdf file (default: print DOT)"
    parser.add_argument("-o", "--output", default="-", metavar="FILE", help=text)


def main(args: argparse.Namespace) -> None:
    format = "dot" if args.output == "-" else Path(args.output).suffix.lower().removeprefix(".")
    if format not in _FORMATS:
        raise OptionError(f"the graph '{args.output}' must end in .{', .'.join(_FORMATS)}")
    program, shapes = load_program(args), given_shapes(args)
    compiler = compiler_of(program)
    if not has_rates(compiler.module):
        hint = "draw the source, or IR from before 'lower-branches'"
        raise IdeaError("this IR is too far lowered to show its dataflow", hint=hint)
    found = survey(compiler, shaped_inputs(program, shapes), shapes)
    dot = draw(compiler, shapes, found)
    with Staging() as staging:
        staging.file(args.output).write(dot.encode() if format == "dot" else render(dot, format))
        staging.commit()
    if found.waiting:
        report(f"note: buffer sizes and fused groups wait for {' '.join(found.waiting)}")
