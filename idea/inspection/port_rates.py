"""How fast each of a program's ports runs, relative to its inputs."""

from __future__ import annotations

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from idea.dialects.abi import Interface
from idea.dialects.ports import Array
from idea.driver.cache import Entry
from idea.driver.cached_compiler import CachedCompiler, Question
from idea.inspection.rates import PortRates, Rate

if TYPE_CHECKING:
    from idea.driver.compiler import Compiler, Shapes


def port_rates(compiler: Compiler, shapes: Shapes, parameters: Mapping[str, Array]) -> PortRates:
    """Of the `parameters`, only those that size a range or bound a time index are looked at."""
    from idea.passes.analysis.evaluate import NeedsInput

    values: dict[str, Array] = {}
    while True:
        try:
            return _work_out(compiler, shapes, values)
        except NeedsInput as needed:
            if needed.input in values or needed.input not in parameters:
                raise
            values[needed.input] = parameters[needed.input]


def cached_port_rates(
    cached: CachedCompiler, shapes: Shapes, parameters: Mapping[str, Array]
) -> PortRates:
    question = Question("port rates", _work_out, _to_entry, _from_entry)
    return cached.answer(question, shapes, parameters)[0]


def _work_out(compiler: Compiler, shapes: Shapes, values: Mapping[str, Array]) -> PortRates:
    from idea.dialects.module import interface_of
    from idea.inspection.stream_rates import StreamRates, has_rates

    if has_rates(compiler.module):
        return StreamRates(compiler, compiler.bound(shapes, values)).of_ports()
    return _from_interface(interface_of(compiler.lowered(shapes, values)))


def _to_entry(rates: PortRates) -> Entry:
    def plain(rate: Rate) -> list[Any]:
        firings = None if rate.firings is None else str(rate.firings)
        return [rate.source, str(rate.ratio), rate.dynamic, sorted(rate.needs), firings]

    ports = [{n: plain(rate) for n, rate in side.items()} for side in (rates.inputs, rates.outputs)]
    return Entry([*ports, [plain(rate) for rate in rates.effects]])


def _from_entry(entry: Entry) -> PortRates:
    def rate(data: list[Any]) -> Rate:
        source, ratio, dynamic, needs, firings = data
        last = None if firings is None else Fraction(firings)
        return Rate(source, Fraction(ratio), dynamic, frozenset(needs), last)

    *ports, effects = entry.data
    inputs, outputs = ({name: rate(data) for name, data in side.items()} for side in ports)
    return PortRates(inputs, outputs, [rate(data) for data in effects])


def _from_interface(interface: Interface) -> PortRates:
    """Lowered IR records the most tokens that an output can get for each of one input."""
    rates = PortRates({port.name: Rate(port.name) for port in interface.inputs if port.stream})
    streams = [port.name for port in interface.outputs if port.stream]
    for slot in interface.slots:
        # A slot's label may go on to a field, or to the axis of a variable array.
        name, source = (re.split("[.#]", label)[0] for label in (slot.label, slot.source))
        if slot.role == "output" and name in streams:
            rate = Rate(
                source or streams[0], Fraction(*slot.ratio), None, frozenset({source} - {""})
            )
            rates.outputs.setdefault(name, rate)
    if any(entry.kernel or entry.pieces for entry in interface.imports):
        rates.effects.extend(
            Rate(name, dynamic=None, needs=frozenset({name})) for name in rates.inputs
        )
    return rates


def sample_rates(rates: Mapping[str, Rate], known: Mapping[str, float]) -> dict[str, float]:
    """In tokens a second, for each of `rates` whose source is `known` to run at so many."""
    return {
        name: float(Fraction(known[rate.source]) * rate.ratio)
        for name, rate in rates.items()
        if rate.source in known
    }
