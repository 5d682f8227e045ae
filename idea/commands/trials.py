"""The flags that say which inputs a program is checked on."""

import argparse
from dataclasses import replace

from idea import formats
from idea.commands.common import assignments, decimal_mark, positive_integer
from idea.commands.loading import given_shapes, require_known
from idea.dialects import packing
from idea.dialects.ports import Array, Port
from idea.driver.compiler import Compiler
from idea.driver.inputs import as_input
from idea.inspection.open_sizes import with_forced_sizes
from idea.testing.trials import Given


def add_input_flags(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        *("-i", "--input", "--parameter"),
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a file for an input, or numbers for a parameter (default: noise)",
    )
    add = parser.add_argument
    add("--tokens", type=positive_integer, metavar="N", help="how many tokens to run on")
    add("--seed", type=positive_integer, default=1, metavar="N", help="of the noise")


def given_by(args: argparse.Namespace, compiler: Compiler) -> Given:
    ports = {port.name: packing.presented(port) for port in compiler.inputs}
    ports = with_forced_sizes(compiler, ports, {})
    places, shapes = assignments("-i", args.input), given_shapes(args)
    require_known([*places, *shapes], ports, "input")
    sizes: dict[int | str, int] = {}
    for name, shape in shapes.items():
        sizes |= {d: n for d, n in zip(ports[name].shape, shape) if isinstance(d, str)}
    inputs = {}
    for name, place in places.items():
        port = replace(ports[name], shape=tuple(sizes.get(d, d) for d in ports[name].shape))
        inputs[name] = _read(place, port, args)
        shape = inputs[name].shape[port.stream :]
        sizes |= {d: n for d, n in zip(port.shape, shape) if isinstance(d, str)}
    return Given(inputs, shapes, args.tokens, args.seed)


def _read(place: str, port: Port, args: argparse.Namespace) -> Array:
    if not port.stream:
        return as_input(port, formats.read_parameter(place, port, decimal=decimal_mark(args)))
    with formats.open_input(formats.locate(place, port, decimal=decimal_mark(args))) as feed:
        return as_input(port, feed.whole()[: args.tokens])
