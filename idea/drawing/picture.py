"""Puts a program's dataflow and machines in one graph."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import nullcontext

from idea.dialects import stream
from idea.dialects.context import new_context
from idea.dialects.statemachine import MachineOp
from idea.dialects.timed import DesignOp
from idea.drawing.dataflow import Dataflow, Edge, Vertex
from idea.drawing.design import draw_design
from idea.drawing.dot import LOOKS, Dot, Line
from idea.drawing.machines import draw_machines
from idea.drawing.placement import Placement, place
from idea.driver.compiler import Compiler, Shapes, reporting
from idea.inspection.survey import Survey
from idea.passes.flatten.inline import Inline
from idea.passes.flatten.specialise import Specialise
from idea.passes.pipeline import run_passes
from idea.passes.rewriting import find

_FONT = "Helvetica"
_GREY, _BROWN = "#666666", "#9a5b00"


def draw(compiler: Compiler, shapes: Shapes, found: Survey) -> str:
    """As DOT. Buffers and fused groups are left out while the survey is waiting for a size."""
    with reporting("the drawing", compiler.sources):
        module, context = compiler.bound(shapes, {}), new_context()
        program = stream.ProgramOp.find(module)
        assert program is not None
        if (design := DesignOp.find(program)) is not None:
            draw_design(dot := _blank(), design, found.entries)
            return str(dot)
        dataflow = Dataflow(program, found.entries)
        run_passes([Inline()] if found.waiting else [Inline(), Specialise()], context, module)
        edges, with_machines = dataflow.edges(), module.clone()
        placement = Placement() if found.waiting else place(module, dataflow, compiler.passes)

        dot = _blank()
        has_machines = bool(find(with_machines, MachineOp))
        title = [Line("dataflow", 12, _GREY, bold=True)]
        frame = dot.cluster(label=title, style="rounded", color="#bbbbbb")
        with frame if has_machines else nullcontext():
            _draw_dataflow(dot, dataflow, edges, placement)
        draw_machines(dot, with_machines, compiler.sources.texts)
        return str(dot)


def _blank() -> Dot:
    dot = Dot()
    dot.defaults("graph", fontname=_FONT, labeljust="l", nodesep=0.3, ranksep=0.35, pad=0.15)
    dot.defaults("node", fontname=_FONT, shape="box", style="rounded,filled", margin="0.1,0.06")
    dot.defaults("edge", fontname=_FONT, color="#444444", arrowsize=0.7)
    return dot


def _draw_dataflow(
    dot: Dot, dataflow: Dataflow, edges: Mapping[tuple[Vertex, Vertex], Edge], placement: Placement
) -> None:
    grouped = {vertex for group in placement.groups for vertex in group.members}
    for vertex in dataflow.vertices:
        if vertex not in grouped:
            _draw_vertex(dot, vertex, placement)
    for is_sequential, members in placement.groups:
        label = [Line("fused, sequential" if is_sequential else "fused", 10, _BROWN)]
        with dot.cluster(label=label, style="rounded,filled", color="#e8c987", fillcolor="#fff6e0"):
            for vertex in members:
                _draw_vertex(dot, vertex, placement)
    for (source, target), edge in edges.items():
        dot.edge(
            source,
            target,
            label=[Line(f" {text} ", 9) for text in _window_text(edge)],
            style="dashed" if edge.controls else "solid",
            color="#aaaaaa" if _is_parameter(source) else "#444444",
        )


def _is_parameter(vertex: Vertex) -> bool:
    return vertex.entry is not None and vertex.entry.rate == "parameter"


def _draw_vertex(dot: Dot, vertex: Vertex, placement: Placement) -> None:
    entry = vertex.entry
    lines = [Line(vertex.name, 12, bold=True)]
    if entry is not None:
        type = "struct" if entry.type.startswith("struct") else entry.type
        lines.append(Line(type + "".join(f"[{size}]" for size in entry.sizes)))
        if vertex.function:
            lines.append(Line(f"from {vertex.function}"))
        if not _is_parameter(vertex):
            lines.append(Line(entry.rate or "rate ?", 9, _GREY))
    if vertex.is_state or vertex.states:
        states = f"in {', '.join(dict.fromkeys(vertex.states))}"
        lines.append(Line("a machine's state" if vertex.is_state else states, 9, "#5b4a8a"))
    if memory := placement.memory.get(vertex):
        lines += [Line(f"{kind} {_size_text(size)}", 9, _BROWN) for kind, size in memory.items()]
    style = "filled" if _is_parameter(vertex) else "rounded,filled"
    dot.node(vertex, label=lines, style=style, **LOOKS[entry.role if entry else "call"]._asdict())


def _window_text(edge: Edge) -> list[str]:
    if edge.window is None:
        return ["window ?"]
    consumes, history = edge.window
    return [f"takes {consumes}"] * (consumes > 1) + [f"delay {history}"] * (history > 0)


def _size_text(size: int) -> str:
    for unit, name in ((1 << 30, "GiB"), (1 << 20, "MiB"), (1 << 10, "KiB")):
        if size >= unit:
            return f"{round(size / unit, 1):g} {name}"
    return f"{size} B"
