"""`ideac run`: streams files through a program.

A command line goes in; files, text or a plot come out. Joining files to ports belongs here, and
how a file is read or written belongs in `idea.formats`.
"""

from __future__ import annotations

import argparse
import math
import re
from collections.abc import Mapping
from contextlib import ExitStack

from idea import formats
from idea.base.diagnostics import IdeaError, OptionError
from idea.commands.common import assignments, decimal_mark, hertz, scaled_number, stopping_cleanly
from idea.commands.loading import given_shapes, load_program, require_known, shaped_inputs
from idea.commands.run.blocks import Blocks
from idea.commands.run.leftovers import report_leftovers
from idea.commands.run.outputs import Outputs
from idea.commands.run.progress import Progress
from idea.dialects.ports import Port
from idea.driver.cached_compiler import cache_of
from idea.formats.base import warn
from idea.formats.feed import Feed
from idea.formats.staging import Staging
from idea.inspection.port_rates import cached_port_rates, sample_rates
from idea.inspection.rates import PortRates


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for short, flag, metavar, text in (
        ("-i", "--input", "NAME=FILE", "read an input from a file, or from a pipe with -"),
        ("-p", "--parameter", "NAME=VALUE", "a parameter: 0.5, or 1,2,3, or a file"),
        ("-o", "--output", "NAME=FILE", "write an output to a file (default: print it)"),
    ):
        parser.add_argument(short, flag, action="append", default=[], metavar=metavar, help=text)
    add = parser.add_argument
    add("--tokens", type=_count, metavar="N", help="how long to run without stream inputs")
    add("--rate", type=hertz, metavar="HZ", help="the sample rate of the first stream")
    add("--plot", metavar="FILE", help="draw the inputs and outputs, as .png, .svg or .pdf")
    add(
        "--sample-format",
        choices=("pcm8", "pcm16", "pcm24", "pcm32", "float", "double"),
        help="of audio outputs (default: the one that loses least)",
    )


def _count(text: str) -> int:
    count = scaled_number(text)
    if not 0 <= count < 2**48 or count % 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from 0 up")
    return int(count)


def main(args: argparse.Namespace) -> None:
    program = load_program(args)
    ports = shaped_inputs(program, given_shapes(args))
    places = _input_places(args, ports)
    if args.tokens is not None and any(port.stream for port in ports.values()):
        raise OptionError("--tokens is only for programs without stream inputs")
    destinations = assignments("-o", args.output)
    require_known(destinations, [port.name for port in program.outputs], "output")
    with stopping_cleanly(), ExitStack() as files, Staging() as staging:
        decimal = decimal_mark(args)
        parameters = {
            name: formats.read_parameter(places[name], port, decimal=decimal)
            for name, port in ports.items()
            if not port.stream and name in places
        }
        unset = [port for name, port in ports.items() if name not in places]
        parameters |= program.convert({}, unset)
        feeds = {
            name: files.enter_context(
                formats.open_input(formats.locate(places[name], port, decimal=decimal))
            )
            for name, port in ports.items()
            if port.stream
        }
        shapes = {name: feed.token_shape for name, feed in feeds.items()}
        shapes |= {name: value.shape for name, value in parameters.items()}
        rates = cached_port_rates(cache_of(program), shapes, parameters)
        hertz = _source_rates(args.rate, rates, feeds)
        outputs = Outputs(program, args, staging, feeds, sample_rates(rates.outputs, hertz))
        outputs.show_inputs(ports, parameters, sample_rates(rates.inputs, hertz))
        blocks = Blocks(program, parameters, feeds, rates, next(iter(hertz.values()), None))
        try:
            _stream(blocks, outputs, args.tokens)
            report_leftovers(feeds, rates, outputs.counts)
            outputs.finish()
        except BrokenPipeError:
            if lost := staging.pending:
                raise IdeaError(f"a pipe was closed before '{lost[0]}' was complete") from None
            raise


def _stream(blocks: Blocks, outputs: Outputs, tokens: int | None) -> None:
    with Progress(enabled=not outputs.prints_to_terminal) as progress:
        for block in blocks.pushed() if blocks.feeds else blocks.pulled(tokens):
            outputs.take(block.inputs, block.results)
            progress.show(block.done, block.total)


def _input_places(args: argparse.Namespace, ports: Mapping[str, Port]) -> dict[str, str]:
    places = assignments("-i", args.input)
    for name, value in assignments("-p", args.parameter).items():
        if name in places:
            raise OptionError(f"-i and -p both give '{name}'")
        if name in ports and ports[name].stream:
            raise OptionError(f"'{name}' is a stream", hint=f"give it with '-i {name}=FILE'")
        places[name] = value
    for name in places.keys() & assignments("--constant", args.constant).keys():
        raise OptionError(f"'{name}' is already fixed by --constant")
    require_known(places, ports, "input")
    if missing := [
        port for name, port in ports.items() if name not in places and not _is_preset(port)
    ]:
        names = ", ".join(f"'{port.name}'" for port in missing)
        flags = (f"-i {p.name}=FILE" if p.stream else f"-p {p.name}=VALUE" for p in missing)
        raise OptionError(f"nothing is given for {names}", hint=f"add {' '.join(flags)}")
    if sum(bool(re.fullmatch(r"(\w+:)?-(:.*)?", place)) for place in places.values()) > 1:
        raise OptionError("only one input can come from standard input")
    return places


def _is_preset(port: Port) -> bool:
    return port.optional and not port.stream


def _source_rates(
    given: float | None, rates: PortRates, feeds: Mapping[str, Feed]
) -> dict[str, float]:
    """The sample rates of the ports that the others are counted against, in order."""
    sources = list(dict.fromkeys(rate.source for rate in (rates.inputs or rates.outputs).values()))
    known = {source: given for source in sources[:1] if given}
    for name, feed in feeds.items():
        rate, own = rates.inputs[name], feed.source.rate
        if own is None:
            continue
        expected = known.setdefault(rate.source, float(own / rate.ratio)) * rate.ratio
        if not math.isclose(own, expected):
            warn(
                f"{feed.request.label} is at {own:.10g} Hz, but is taken to be at"
                f" {expected:.10g} Hz, without resampling"
            )
    if not sources and given:
        return {"": given}
    return {source: hertz for source in sources if (hertz := known.get(source, given))}
