"""Takes equations that read each other's elements within one firing, and gives an order for them.

`statements.py` cuts the equations into statements and finds their dependences, `search.py` nests
their ranges, and `witness.py` finds an element that needs itself when no nesting works.
"""

from collections.abc import Sequence
from typing import NamedTuple

from idea.base import graphs
from idea.base.diagnostics import CompileError
from idea.dialects import stream
from idea.dialects.locations import span_of
from idea.dialects.ranges import declaration_of
from idea.dialects.variables import name_of, shape_of
from idea.passes.analysis.cycles import Dependences
from idea.passes.analysis.network import Node
from idea.passes.analysis.presburger import OverBudget, Solver
from idea.passes.analysis.recurrences.search import Order, search
from idea.passes.analysis.recurrences.statements import dependences_of, statements_of
from idea.passes.analysis.recurrences.witness import cycle_error


class Recurrence(NamedTuple):
    nodes: list[Node]
    order: Order


def cyclic_groups(nodes: Sequence[Node]) -> list[list[Node]]:
    """Each set of equations that need the very token that they are making."""
    dependences, found = Dependences(nodes), list[list[Node]]()
    for feedback in _cycles(dependences.sources):
        members = {n for n in feedback if isinstance(n.op, stream.EquationOp | stream.LoopOp)}
        graph = {
            node: [source for source in dependences.at_once(node) if source in members]
            for node in feedback
            if node in members
        }
        found += (g for g in _cycles(graph) if _has_arrays(g) or _has_an_order(g))
    return found


def _has_arrays(group: list[Node]) -> bool:
    return any(shape_of(variable) for node in group for variable in node.writes)


def _has_an_order(group: list[Node]) -> bool:
    """Scalars have one if a static condition keeps a delay of 0 from being read."""
    try:
        _order(group)
    except CompileError:
        return False
    return True


def _cycles(graph: dict[Node, list[Node]]) -> list[list[Node]]:
    return [g for g in graphs.components(graph) if len(g) > 1 or g[0] in graph[g[0]]]


def recurrences(nodes: Sequence[Node]) -> list[Recurrence]:
    """Raises a `causality` error for a group that has no order."""
    return [Recurrence(group, _order(group)) for group in cyclic_groups(nodes)]


def _order(group: list[Node]) -> Order:
    solver, why = Solver(), "no nesting of its ranges, each going up or down, makes that possible"
    statements = [statement for node in group for statement in statements_of(node)]
    try:
        with solver.budget():
            dependences = dependences_of(statements, solver)
            if (order := search(statements, dependences, solver)) is not None:
                return order
    except OverBudget:
        why = "the search for one went past its limit"
    else:
        if (error := cycle_error(dependences, solver)) is not None:
            raise error
    written = [(node, variable) for node in group for variable in node.writes]
    node, variable = min(written, key=lambda pair: bool(declaration_of(pair[1]).hidden))
    raise CompileError(
        "causality",
        f"found no order in which to make the elements of '{name_of(variable)}': {why}",
        span_of(node.op),
        hint="write it as a loop over one of the ranges, or over a diagonal",
    )
