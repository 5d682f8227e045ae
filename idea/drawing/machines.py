"""Draws state machines."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping

from xdsl.dialects.builtin import ModuleOp

from idea.dialects.statemachine import MachineOp, StateOp, machine_of
from idea.dialects.variables import enclosing, name_of
from idea.drawing.conditions import condition_of
from idea.drawing.dot import Dot, Line
from idea.passes.rewriting import find

_INK = "#5b4a8a"


def draw_machines(dot: Dot, module: ModuleOp, texts: Mapping[str, str]) -> None:
    """Calls must be inlined, for a child machine to be found inside its parent's state."""
    for machine in find(module, MachineOp):
        if machine_of(machine) is None:
            _draw(dot, machine, texts)


def _draw(dot: Dot, machine: MachineOp, texts: Mapping[str, str]) -> None:
    label = [Line(f"machine {name_of(machine.state)}", 12, _INK, bold=True)]
    with dot.cluster(label=label, style="rounded,filled", color=_INK, fillcolor="white"):
        dot.node((machine, "start"), shape="point", width=0.13, color=_INK, fillcolor=_INK)
        if machine.can_end:
            style = {"shape": "point", "color": _INK, "fillcolor": _INK}
            dot.node((machine, None), width=0.13, peripheries=2, **style)
        for state in machine.states:
            _draw_state(dot, machine, state, texts)
        dot.edge((machine, "start"), (machine, machine.initial), color=_INK)
        for transition in machine.transitions:
            state_left = enclosing(transition, StateOp)
            assert state_left is not None
            conditions = condition_of(transition, texts)
            lines = [Line(f" {line} ") for line in textwrap.wrap(conditions, 28)]
            source, target = (machine, state_left.label), (machine, transition.target)
            dot.edge(source, target, label=lines, color=_INK)


def _draw_state(dot: Dot, machine: MachineOp, state: StateOp, texts: Mapping[str, str]) -> None:
    def draw_node() -> None:
        label = [Line(state.label.data, 12, bold=True)]
        dot.node((machine, state.label), label=label, color=_INK, fillcolor="#ece7f7")

    children = [op for op in find(state, MachineOp) if machine_of(op) is machine]
    if not children:
        draw_node()
        return
    with dot.cluster(label=[], style="rounded,filled", color="#cfc5e8", fillcolor="#ece7f7"):
        draw_node()
        for child in children:
            _draw(dot, child, texts)
            dot.edge((machine, state.label), (child, "start"), style="invis")
