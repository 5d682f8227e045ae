"""The inputs that `--check-each` runs a program on."""

import argparse
import json
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from idea import formats
from idea.commands.common import assignments, decimal_mark
from idea.commands.loading import require_known
from idea.dialects import packing
from idea.dialects.ports import Array, Port, scalar_parts
from idea.driver.inputs import as_input

_SIZE = 19
"""Of a range that nothing settles: a vector of 16 lanes, and a tail."""
_TOKENS, _FEWEST_TOKENS, _ELEMENTS = 300, 8, 4096
"""The interpreter is slow, so a stream of large tokens is shorter."""


def token_count(args: argparse.Namespace, elements: int = 1) -> int:
    return args.tokens or max(_FEWEST_TOKENS, min(_TOKENS, _ELEMENTS // elements))


def inputs_for(
    ports: Mapping[str, Port], shapes: Mapping[str, tuple[int, ...]], args: argparse.Namespace
) -> dict[str, Array]:
    """Those that `-i` gives, and noise for the rest, as the IR takes them."""
    arrays = _inputs({name: packing.presented(port) for name, port in ports.items()}, shapes, args)
    for name, port in ports.items():
        if port.packing and packing.is_in_words(layout := json.loads(port.packing)):
            arrays[name] = packing.to_words(layout, arrays[name])
    return arrays


def _inputs(
    ports: Mapping[str, Port], shapes: Mapping[str, tuple[int, ...]], args: argparse.Namespace
) -> dict[str, Array]:
    places = assignments("-i", args.input)
    require_known([*places, *shapes], ports, "input")
    sizes: dict[int | str, int] = {}
    for name, shape in shapes.items():
        sizes |= {d: n for d, n in zip(ports[name].shape, shape) if isinstance(d, str)}

    given = {}
    for name, place in places.items():
        port = replace(ports[name], shape=tuple(sizes.get(d, d) for d in ports[name].shape))
        given[name] = _read(place, port, args)
        sizes |= {
            d: n for d, n in zip(port.shape, given[name].shape[port.stream :]) if isinstance(d, str)
        }

    whole = {
        name: shapes.get(name)
        or tuple(sizes.get(d, _SIZE) if isinstance(d, str) else d for d in port.shape)
        for name, port in ports.items()
    }
    largest = max((math.prod(whole[n]) for n, port in ports.items() if port.stream), default=1)
    lengths = [len(array) for name, array in given.items() if ports[name].stream]
    tokens = max(lengths, default=token_count(args, max(largest, 1)))
    random = np.random.default_rng(args.seed)
    return {
        name: given[name] if name in given else _noise(port, tokens, whole[name], random)
        for name, port in ports.items()
    }


def _read(place: str, port: Port, args: argparse.Namespace) -> Array:
    if not port.stream:
        return as_input(port, formats.read_parameter(place, port, decimal=decimal_mark(args)))
    with formats.open_input(formats.locate(place, port, decimal=decimal_mark(args))) as feed:
        return as_input(port, feed.whole()[: args.tokens])


def _noise(port: Port, tokens: int, shape: tuple[int, ...], random: np.random.Generator) -> Array:
    array = np.zeros((tokens, *shape) if port.stream else shape, port.dtype)
    if port.packing:
        packing.fill_at_random(json.loads(port.packing), array, random)
        return array
    for part in scalar_parts(array):
        if port.optional and not port.stream and not shape:
            continue  # The program counts on it starting at 0.
        if part.dtype.kind == "f":
            # A lone real is most likely a gain or a step, and a negative one may be unstable.
            part[...] = random.uniform(-1 if array.ndim else 0.1, 1, part.shape)
        elif port.stream or shape:
            part[...] = random.integers(0, 2 if part.dtype.kind == "b" else 100, part.shape)
        else:
            # A lone integer is most likely a size, a delay or a divisor.
            part[...] = 3
    return array
