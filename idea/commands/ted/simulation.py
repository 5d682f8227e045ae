"""`ted sim`: runs a design on files, in constant memory."""

from __future__ import annotations

import argparse
import math
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import idea
from idea import formats
from idea.backends import Results
from idea.base.diagnostics import OptionError, RunError
from idea.commands.common import assignments, decimal_mark, report, stopping_cleanly
from idea.commands.loading import kernel_names, require_known
from idea.commands.ted.stimulus import Stimulus
from idea.commands.ted.table import Changes, spelled
from idea.commands.ted.traces import Trace
from idea.dialects.ports import Port
from idea.driver.options import Options
from idea.formats.base import Request, Writer
from idea.formats.staging import Staging
from idea.frontend.settings import HOLD

_BLOCK_BYTES, _MOST_CYCLES = 1 << 20, 1 << 16
_END_OF_TIME = 2**63 - 1


def simulate(args: argparse.Namespace, options: Mapping[str, Any]) -> None:
    places = assignments("-i", args.input)
    if (args.clock or args.output) and not places and args.cycles is None:
        problem = "a clock never stops" if args.clock else "a file of outputs needs a length"
        raise OptionError(problem, hint="say how long to run, as in '--cycles 100'")
    program, trace = _load(args, {**options, "inputs": list(places), "hold": True})
    if not args.clock and not places:
        _note_idle_inputs(idea.load(args.file, **options).inputs)
    reads = _requests(places, program.inputs, "input", decimal=decimal_mark(args))
    writes = _requests(assignments("-o", args.output), program.outputs, "output")
    is_piped = _check_paths(args, reads, writes)
    with stopping_cleanly(), ExitStack() as files, Staging() as staging:
        feeds = {name: files.enter_context(formats.open_input(r)) for name, r in reads.items()}
        writers = {name: formats.open_output(r, staging) for name, r in writes.items()}
        stimulus = Stimulus(feeds, args.cycles)
        with _observed(trace, args, program, stimulus):
            final = _run(program, stimulus, writers)
        stimulus.report()
        for writer in writers.values():
            writer.finish()
        staging.commit()
    for name, tokens in () if is_piped or args.changes else final.items():
        print(f"{name} = {spelled(tokens[0])}")


def _load(args: argparse.Namespace, options: Mapping[str, Any]) -> tuple[idea.Program, Trace]:
    if not (args.vcd or args.changes):
        return idea.load(args.file, **options), Trace(())
    trace = Trace(kernel_names(idea.load(args.file, **options, trace=True)))
    return idea.load(args.file, **options, trace=True, kernels=trace.kernels), trace


def _note_idle_inputs(inputs: Sequence[Port]) -> None:
    if names := ", ".join(f"'{port.name}'" for port in inputs):
        report(f"note: nothing drives {names}: give '--clock PORT' or '-i PORT=FILE'")


def _requests(
    places: Mapping[str, str], ports: Sequence[Port], what: str, **settings: Any
) -> dict[str, Request]:
    known = {port.name: port for port in ports if port.name != HOLD}
    require_known(places, known, what)
    return {name: formats.locate(place, known[name], **settings) for name, place in places.items()}


def _check_paths(
    args: argparse.Namespace, reads: Mapping[str, Request], writes: Mapping[str, Request]
) -> bool:
    """Gives whether a file goes to standard output."""
    if [request.path for request in reads.values()].count("-") > 1:
        raise OptionError("only one input can come from standard input")
    written = [request.path for request in writes.values()]
    if args.vcd and os.path.realpath(args.vcd) in map(os.path.realpath, written):
        raise OptionError(f"two outputs go to '{args.vcd}'")
    written += [args.vcd] * bool(args.vcd)
    if os.path.realpath(args.file) in map(os.path.realpath, written):
        raise OptionError(f"the output would replace the design '{args.file}'")
    if "-" in written and args.changes:
        raise OptionError("standard output is taken, so --changes cannot be printed")
    return "-" in written


@contextmanager
def _observed(
    trace: Trace, args: argparse.Namespace, program: idea.Program, stimulus: Stimulus
) -> Iterator[None]:
    """A run that fails or is interrupted keeps its waveform, which shows how it got there."""
    with Staging() as staging:
        waveform = None
        if args.vcd:
            from idea.commands.ted.waveform import Waveform

            trace.observers.append(waveform := Waveform(staging.file(args.vcd), trace.signals))
        if args.changes:
            top = {signal.name: signal for signal in trace.signals if len(signal.instance) == 1}
            trace.observers.append(Changes([top[p.name] for p in program.outputs if p.name in top]))

        def save(end: int | None) -> None:
            trace.flush()
            if waveform is not None:
                waveform.close(end)
            staging.commit()

        try:
            yield
        except (RunError, KeyboardInterrupt):
            save(None)
            raise
        end = stimulus.done * Options.of({"period": args.period}).period
        save(end if end <= _END_OF_TIME and (args.input or args.cycles) else None)


def _run(program: idea.Program, stimulus: Stimulus, writers: Mapping[str, Writer]) -> Results:
    """Gives each output's last token."""
    ports = (*program.inputs, *program.outputs)
    size = sum(math.prod(port.sizes) * port.dtype.itemsize for port in ports)
    most = max(1, min(_MOST_CYCLES, _BLOCK_BYTES // size))
    stream, final = program.start(), Results()

    def write(results: Results) -> None:
        # What the design has printed comes before the values of those cycles.
        sys.stdout.flush()
        for name, writer in writers.items():
            writer.write(results[name])

    write(stream.push({port.name: [] for port in program.inputs}))
    for block in stimulus.blocks(most, every_cycle=bool(writers)):
        write(results := stream.push(block))
        final = {name: tokens[-1:] for name, tokens in results.items()}
    return final
