"""Makes the top module a stream program, with one token for each cycle."""

import json

from xdsl.dialects.builtin import i64
from xdsl.ir import SSAValue

from idea.base.diagnostics import OptionError, did_you_mean
from idea.dialects import packing, stream, timed
from idea.dialects.builder import Build
from idea.dialects.locations import location_of
from idea.dialects.timed import Kind
from idea.dialects.types import element_type_of
from idea.frontend.expressions import Expr
from idea.frontend.settings import Settings, trace_name
from idea.frontend.ted import syntax
from idea.frontend.ted.instances import Instance
from idea.frontend.ted.types import BIT, U64, Type

_LARGEST_TRACED = 1024
"""In words. Each change of a signal reports all of it, which would be too slow for a memory."""


def connect_ports(top: Instance, b: Build, settings: Settings) -> None:
    design, inputs = top.design, [n for n, port in top.ports.items() if port.role == "in"]
    for name in (settings.clock, *(settings.inputs or ())):
        if name is not None and name not in inputs:
            hint = (
                did_you_mean(name, inputs) or f"its 'in' ports are: {', '.join(inputs) or 'none'}"
            )
            raise OptionError(f"'{top.module.name}' has no 'in' port '{name}'", hint=hint)
    if settings.clock in (settings.inputs or ()):
        raise OptionError(f"'{settings.clock}' is the clock, so it cannot also be an input")
    for name, port in top.ports.items():
        signal = top.signal(name)
        if name == settings.clock:
            if signal.type != BIT:
                raise OptionError(f"the clock '{name}' is {signal.type}, and must be a bit")
            design.b.insert(timed.DriveOp(signal.op.result, None))
            design.note_delay(design.period // 2)
        elif port.role != "in":
            variable, layout = _variable(b, port, signal.type)
            b.insert(stream.OutputOp(name, variable, packing=layout))
            design.b.insert(timed.SampleOp(signal.op.result, variable))
        elif settings.inputs is None or name in settings.inputs:
            variable, layout = _variable(b, port, signal.type)
            b.insert(stream.InputOp(name, variable, packing=layout))
            design.b.insert(timed.DriveOp(signal.op.result, variable))


def _variable(b: Build, port: syntax.Declared, type: Type) -> tuple[SSAValue, str]:
    dtype, shape = packing.numpy_form(type.layout)
    in_words = packing.is_in_words(type.layout)
    if in_words:
        dtype, shape = packing.numpy_form([type.words, U64.layout])
    b.location = location_of(port.span)
    extents = [b.constant(size) for size in shape]
    declaration = b.insert(stream.declare(port.name, extents, element_type_of(dtype), stream=True))
    return declaration.results[0], json.dumps(type.layout)


def add_traces(top: Instance) -> None:
    for path, signal in top.whole.named:
        if signal.type.words <= _LARGEST_TRACED:
            with top.task(Kind.CONTINUOUS, Expr(top.module.span), "a trace") as code:
                b, time = code.b, code.b.local("time", [], i64)
                b.write(b.arith("maxsi", b.insert(timed.NowOp()).result, 0), time)
                if signal.type.words == 1:
                    words, sizes = b.local("word", [], i64), []
                    b.write(code.m.load(signal.place), words)
                else:
                    words = code.m.place(code.m.fixed(signal.place)).array
                    sizes = [b.constant(signal.type.words)]
                name = trace_name(f"{top.module.name}.{path}", json.dumps(signal.type.layout))
                b.insert(stream.KernelOp(name, [time, words], [], sizes, [i64, i64]))
