"""The inputs that `ideac bench` runs on: those given, and noise for the rest."""

from __future__ import annotations

import argparse
import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import idea
from idea import formats
from idea.base.diagnostics import InputError, OptionError
from idea.commands.common import assignments, decimal_mark
from idea.commands.loading import given_shapes, require_known, shaped_inputs
from idea.dialects.ports import Array, Port
from idea.driver.cached_compiler import compiler_of
from idea.inspection.open_sizes import blaming, with_forced_sizes
from idea.inspection.port_rates import port_rates
from idea.measure.case import Case
from idea.measure.noise import generate

_DATA_SIZE, _COEFFICIENTS, _VOLUME_SIZE = 256, 64, 16
_STREAM_VALUES = 1 << 20
_LEAST_TOKENS = 16


def case_for(program: idea.Program, args: argparse.Namespace) -> tuple[Case, list[str]]:
    """Also gives the names of the inputs that are generated."""
    given = _read_given(args, shaped_inputs(program, given_shapes(args)))
    generated = [port.name for port in program.inputs if port.name not in given]
    with blaming(generated):
        return replace(_completed(program, args, given), generated=generated), generated


def _completed(program: idea.Program, args: argparse.Namespace, given: dict[str, Array]) -> Case:
    declared = {port.name: port for port in program.inputs}
    known = {name: array.shape[declared[name].stream :] for name, array in given.items()}
    known = given_shapes(args) | known
    ports = with_forced_sizes(compiler_of(program), shaped_inputs(program, known), known)
    shapes = _settled(ports.values())
    missing = [port for port in program.inputs if port.name not in given]
    inputs = given | {p.name: generate(p, shapes[p.name]) for p in missing if not p.stream}
    if streams := [port for port in missing if port.stream]:
        rates = port_rates(compiler_of(program), shapes, inputs).inputs
        # Every stream is as long as it must be to last as long as the first that is given.
        spans = [len(given[name]) / rate.ratio for name, rate in rates.items() if name in given]
        values = max(math.prod(shapes[name]) * rate.ratio for name, rate in rates.items())
        span = spans[0] if spans else args.tokens or max(_STREAM_VALUES // values, _LEAST_TOKENS)
        for port in streams:
            length = math.ceil(span * rates[port.name].ratio)
            inputs[port.name] = generate(port, (length, *shapes[port.name]))
    tokens = None
    if not any(port.stream for port in program.inputs):
        outputs = program.build_for(program.convert(inputs, program.inputs), pulled=False).outputs
        if sizes := [math.prod(port.sizes) for port in outputs if port.stream]:
            tokens = max(_STREAM_VALUES // max(sizes), _LEAST_TOKENS)
        if sizes or not outputs:
            tokens = args.tokens or tokens or _STREAM_VALUES
        elif args.tokens:
            raise OptionError("the program has no streams, so --tokens means nothing")
    is_open = not args.tokens and not any(declared[name].stream for name in given)
    return Case(declared, program.convert(inputs, program.inputs), tokens, args.rate, is_open)


def _settled(ports: Collection[Port]) -> dict[str, tuple[int, ...]]:
    """Sizes for the ranges that are still open. Coefficients are fewer than the data they meet."""
    has_streams = any(port.stream for port in ports)
    sizes: dict[int | str, int] = {}
    for port in sorted(ports, key=lambda port: (-len(port.shape), not port.stream)):
        guess = _COEFFICIENTS if has_streams and not port.stream else _DATA_SIZE
        guess = _VOLUME_SIZE if len(port.shape) > 2 else guess
        for size in port.shape:
            sizes.setdefault(size, guess if isinstance(size, str) else size)
    return {port.name: tuple(sizes[size] for size in port.shape) for port in ports}


def _read_given(args: argparse.Namespace, ports: Mapping[str, Port]) -> dict[str, Array]:
    places = assignments("-i or -p", [*args.input, *args.parameter])
    require_known(places, ports, "input")
    given = {}
    for name, place in places.items():
        port, decimal = ports[name], decimal_mark(args)
        if not port.stream:
            given[name] = formats.read_parameter(place, port, decimal=decimal)
            continue
        with formats.open_input(formats.locate(place, port, decimal=decimal)) as feed:
            given[name] = feed.whole()[: args.tokens]
        if not len(given[name]):
            raise InputError(name, f"'{place}' has no tokens to time")
    return given
