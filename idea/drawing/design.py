"""Draws a timed design: signals in a frame for each instance, and the tasks between them."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

from xdsl.ir import Operation, SSAValue

from idea.dialects import timed
from idea.dialects.locations import span_of
from idea.drawing.dot import LOOKS, Dot, Line
from idea.inspection.survey import Entry
from idea.passes.flatten.lower_timed.events import read_by
from idea.passes.rewriting import walk

_Path = tuple[str, ...]
_WRITES = timed.WriteOp, timed.CopyOp


def draw_design(dot: Dot, design: timed.DesignOp, ports: Sequence[Entry]) -> None:
    """A dashed edge triggers its task. A bold one is a wire."""
    homes: dict[Operation, _Path] = {op: _instance_of(op) for op in design.all(timed.SignalOp)}
    paths: dict[SSAValue, _Path] = {op.results[0]: path for op, path in homes.items()}
    edges = [(wire.source.owner, wire.port.owner, "bold") for wire in design.all(timed.WireOp)]
    for task in design.all(timed.TaskOp):
        if task.kind in (timed.Kind.INITIAL, timed.Kind.SETTLED):
            continue
        writes = {op.signal: None for op in walk(task) if isinstance(op, _WRITES)}
        triggers = task.signals if task.kind in timed.HANDLERS else ()
        homes[task] = _shared([paths[signal] for signal in writes or task.signals])
        edges += [(signal.owner, task, "dashed") for signal in triggers]
        edges += [(s.owner, task, "solid") for s in read_by(task) if s not in triggers]
        edges += [(task, signal.owner, "solid") for signal in writes]
    _draw_instance(dot, homes, 0, {entry.name: entry for entry in ports})
    for source, target, style in edges:
        dot.edge(source, target, style=style)


def _shared(paths: Sequence[_Path]) -> _Path:
    alike = itertools.takewhile(lambda names: len(set(names)) == 1, zip(*paths))
    return tuple(names[0] for names in alike)


def _instance_of(signal: timed.SignalOp) -> _Path:
    """The signal that holds a connection's expression is outside the instance that it feeds."""
    path = signal.label.data.split(".")
    return tuple(path[: -3 if _is_connection(signal) else -1])


def _is_connection(signal: timed.SignalOp) -> bool:
    return signal.hidden is not None


def _draw_instance(
    dot: Dot, homes: Mapping[Operation, _Path], depth: int, ports: Mapping[str, Entry]
) -> None:
    def child(op: Operation) -> _Path:
        return homes[op][depth : depth + 1]

    for name, members in itertools.groupby(sorted(homes, key=child), child):
        if name:
            with dot.cluster(label=[Line(name[0], 12, bold=True)], style="rounded", color="grey"):
                _draw_instance(dot, {op: homes[op] for op in members}, depth + 1, ports)
        else:
            for op in members:
                _draw_node(dot, op, ports)


def _draw_node(dot: Dot, op: Operation, ports: Mapping[str, Entry]) -> None:
    if isinstance(op, timed.TaskOp):
        span = span_of(op)
        lines = [Line(f"on {op.kind}" if op.kind in timed.HANDLERS else op.kind)]
        lines += [Line(f"line {span.line}", 9)] if span else []
        dot.node(op, label=lines, style="filled", **LOOKS["call"]._asdict())
    elif isinstance(op, timed.SignalOp) and _is_connection(op):
        dot.node(op, shape="point")
    elif isinstance(op, timed.SignalOp):
        port = ports.get(op.label.data)
        lines = [Line(op.label.data.rpartition(".")[2], 12, bold=True)]
        lines += [Line("struct" if "{" in port.type else port.type)] if port else []
        lines += [Line(f"history {op.depth:,}", 9)] if op.depth else []
        dot.node(op, label=lines, **LOOKS[port.role if port else "local"]._asdict())
