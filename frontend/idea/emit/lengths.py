"""Where an equation takes the size of a dynamic range from."""

from collections.abc import Iterable, Iterator

from idea.base import graphs
from idea.frontend.expressions import Expr
from idea.frontend.idea import model
from idea.frontend.idea.model import Range, Variable


class Lengths:
    """A variable array knows its own length, which is right at whatever rate it is read. Those of
    one recurrence cannot take their lengths from each other, though."""

    def __init__(self, function: model.Function) -> None:
        sources: dict[Variable, list[Variable]] = {}
        for s in model.walk(function.body):
            if isinstance(s, model.Equation) and s.target.slack:
                sources.setdefault(s.target, []).extend(v for _, v, _ in _plain_reads([s.value]))
        self._groups = {v: group for group in graphs.components(sources) for v in group}

    def slack_in(
        self, roots: Iterable[Expr], target: Variable | None = None
    ) -> dict[Range, Variable]:
        found: dict[Range, Variable] = {}
        for over, variable, slack in _plain_reads(roots):
            if target is None or variable not in self._groups.get(target, ()):
                found.setdefault(over, slack)
        return found


def _plain_reads(roots: Iterable[Expr]) -> Iterator[tuple[Range, Variable, Variable]]:
    for node in (node for root in roots for node in root.walk()):
        if isinstance(node, model.Read) and node.time is None:
            for axis, slack in node.variable.slack.items():
                index, over = node.indices[axis], node.variable.dimensions[axis]
                if isinstance(index, model.RangeValue) and index.range is over:
                    yield over, node.variable, slack
