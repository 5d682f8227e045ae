"""Draws the state machines of the front end's IR."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator, Mapping
from itertools import pairwise

from xdsl.dialects.builtin import ModuleOp
from xdsl.ir import Operation

from idea.dialects import stream
from idea.dialects.locations import span_of
from idea.dialects.statemachine import FromOp, MachineOp, StateOp, TransitionOp, machine_of
from idea.dialects.variables import ancestors, enclosing, name_of
from idea.drawing.dot import Dot, Line
from idea.passes.rewriting import find

_PIECE = re.compile(r"""//[^\n]*|/\*.*?\*/|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|.""", re.DOTALL)
_OPENING = re.compile(r"\w+(?:\s|//[^\n]*|/\*.*?\*/)*\(", re.DOTALL)
_INK = "#5b4a8a"


def draw_machines(dot: Dot, module: ModuleOp, texts: Mapping[str, str]) -> None:
    # A function has a copy for each set of types that it is called with.
    outermost = {span_of(op) or op: op for op in find(module, MachineOp) if not machine_of(op)}
    for machine in outermost.values():
        _draw(dot, machine, texts)


def _draw(dot: Dot, machine: MachineOp, texts: Mapping[str, str]) -> None:
    title = f"machine {name_of(machine.state)}"
    if not machine_of(machine) and (function := enclosing(machine, stream.FuncOp)):
        title += f" in {function.sym_name.data.partition('.')[0]}()"
    label = [Line(title, 12, _INK, bold=True)]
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
            conditions = " and ".join(reversed(list(_conditions(transition, texts))))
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


def _conditions(transition: TransitionOp, texts: Mapping[str, str]) -> Iterator[str]:
    """What must hold for it to be chosen, innermost first."""
    for inner, outer in pairwise([transition, *ancestors(transition)]):
        if isinstance(outer, StateOp):
            return
        case = next(n for n, region in enumerate(outer.regions) if region is inner.parent_region())
        if isinstance(outer, FromOp):
            origins = [name.data for name in outer.origins] + ["the start"] * bool(outer.start)
            yield f"{'not ' * case}from {' or '.join(origins)}"
        elif isinstance(outer, stream.BranchOp):
            text = _source_text(outer, texts) or name_of(outer.selector)
            whole = text if re.fullmatch(r"\w+", text) else f"({text})"
            if len(outer.cases) != 2:
                yield f"case {case} of {whole}"
            elif case == 0:
                yield f"not {whole}"
            else:
                is_alone = isinstance(outer.parent_op(), StateOp) and inner is transition
                yield whole if not is_alone and re.search(r"\|\||\^\^|\?", text) else text


def _source_text(branch: Operation, texts: Mapping[str, str]) -> str | None:
    """What stands in parentheses after the branch's keyword, without comments."""
    if (span := span_of(branch)) is None or span.file not in texts:
        return None
    rest = texts[span.file].split("\n", span.line - 1)[-1][span.column - 1 :]
    if (opening := _OPENING.match(rest)) is None:
        return None
    depth, pieces = 1, list[str]()
    for piece in (match.group() for match in _PIECE.finditer(rest, opening.end())):
        depth += (piece == "(") - (piece == ")")
        if not depth:
            return " ".join("".join(pieces).split())
        pieces.append(" " if piece.startswith(("//", "/*")) else piece)
    return None
