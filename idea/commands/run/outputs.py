"""Sends each output to its file, to standard output, and to the plot."""

from __future__ import annotations

import argparse
import shutil
import sys
from collections.abc import Mapping
from typing import IO, TYPE_CHECKING

import numpy as np

from idea import Program, formats
from idea.backends import Results
from idea.base.diagnostics import OptionError
from idea.commands.common import assignments
from idea.dialects.ports import Array, Port
from idea.formats.base import Writer
from idea.formats.feed import Feed
from idea.formats.staging import Staging

if TYPE_CHECKING:
    from idea.commands.run.plot import Plot


class Outputs:
    def __init__(
        self,
        program: Program,
        args: argparse.Namespace,
        staging: Staging,
        feeds: Mapping[str, Feed],
        sample_rates: Mapping[str, float],
    ) -> None:
        self._ports = {port.name: port for port in program.outputs}
        self._staging, self._sample_rates = staging, sample_rates
        self._writers: dict[str, Writer] = {}
        self._spools: dict[str, IO[bytes]] = {}
        self._parameters: Results = {}
        self.counts = {port.name: 0 for port in program.outputs if port.stream}
        self._plot: Plot | None = None
        if args.plot:
            from idea.commands.run import plot

            self._plot = plot.Plot(args.plot, staging)
        is_piped = self._open_files(args, feeds)
        printed = [name for name in self._ports if name not in self._writers]
        if printed and is_piped:
            raise OptionError(
                f"standard output is taken, so '{printed[0]}' cannot be printed",
                hint="give it a file with -o, or leave it out with --outputs",
            )
        self._open_printed(printed)
        is_live = is_piped or (len(printed) == 1 and printed[0] in self.counts)
        self.prints_to_terminal = is_live and sys.stdout.isatty()

    def _open_files(self, args: argparse.Namespace, feeds: Mapping[str, Feed]) -> bool:
        """Gives whether one of them is standard output."""
        stored = (feed.source.integer_samples for feed in feeds.values())
        input_samples, is_piped = next(filter(None, stored), None), False
        for name, place in assignments("-o", args.output).items():
            port = self._ports[name]
            request = formats.locate(
                place,
                port,
                rate=self._sample_rates.get(name, None if port.stream else args.rate),
                sample_format=args.sample_format,
                input_samples=input_samples,
                input_has_pairs=any(feed.source.has_pairs for feed in feeds.values()),
            )
            if request.path == "-":
                is_piped = True
                if formats.FORMATS[request.format] != "text" and sys.stdout.isatty():
                    hint = f"pipe it somewhere, or leave out '-o {name}={place}' to print it"
                    raise OptionError(f"'{name}' would go to the terminal as binary", hint=hint)
            self._writers[name] = formats.open_output(request, self._staging)
        return is_piped

    def _open_printed(self, names: list[str]) -> None:
        """One output is printed as it comes. Several wait in files, to be printed in turn."""
        for name in names:
            from idea.formats.text.writing import TextWriter

            if len(names) > 1:
                self._spools[name] = self._staging.scratch()
            self._writers[name] = TextWriter(self._spools.get(name, sys.stdout.buffer))

    def show_inputs(
        self,
        ports: Mapping[str, Port],
        parameters: Mapping[str, Array],
        sample_rates: Mapping[str, float],
    ) -> None:
        """Tell the plot of the inputs. They are drawn above the outputs."""
        if self._plot is None:
            return
        for name, port in ports.items():
            # Of the parameters, only pictures are worth comparing with the result.
            if port.stream or len(port.shape) > 1:
                self._plot.declare("input", port, sample_rates.get(name))
                if not port.stream:
                    self._plot.add("input", name, parameters[name])
        for name, port in self._ports.items():
            self._plot.declare("output", port, self._sample_rates.get(name))

    def take(self, inputs: Mapping[str, Array], results: Results) -> None:
        # What the program has printed comes before the tokens that it printed it for.
        sys.stdout.flush()
        for name, tokens in inputs.items():
            if self._plot:
                self._plot.add("input", name, tokens)
        for name, value in results.items():
            if name in self.counts:
                self.counts[name] += len(value)
                self._write(name, value)
            else:
                self._parameters[name] = value

    def _write(self, name: str, value: Array) -> None:
        self._writers[name].write(value)
        if self._plot:
            self._plot.add("output", name, value)

    def finish(self) -> None:
        for name, value in self._parameters.items():
            self._write(name, np.asarray(value))
        for writer in self._writers.values():
            writer.finish()
        if self._plot:
            self._plot.finish()
        self._staging.commit()
        for name, spool in self._spools.items():
            port = self._ports[name]
            is_single = not port.stream and not port.shape
            sys.stdout.buffer.write(f"{name} = ".encode() if is_single else f"{name} =\n".encode())
            spool.seek(0)
            shutil.copyfileobj(spool, sys.stdout.buffer)
