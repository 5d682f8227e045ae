"""How far back a program remembers."""

import math
from fractions import Fraction

from idea.base import graphs
from idea.dialects import ranges, stream
from idea.passes.analysis.network import Node
from idea.passes.rewriting import walk
from idea.passes.schedule.storage import Storage

_ORDERED = (ranges.CheckOp, ranges.ProceedOp, stream.ThinOp, stream.ClockOp, *stream.EFFECTS)


def finite_memory(storage: Storage) -> tuple[int, int] | None:
    """For `Interface.memory`. None with feedback, effects, checks or dynamic rates."""
    domains = storage.domains
    inputs = [domain for domain in domains.all if domain.kind == "input"]
    order = graphs.ordered({n: [domains.definer[v] for v in n.windows] for n in domains.nodes})
    if (
        order is None
        or len(inputs) != 1
        or any(isinstance(op, _ORDERED) for op in walk(storage.program))
    ):
        return None
    if (
        not inputs[0].origin
        or not inputs[0].origin.writes
        or any(d.kind == "demanded" for d in domains.all)
    ):
        return None
    reach: dict[Node, Fraction] = {}
    for node in order:
        reach[node] = Fraction(0)
        for variable, window in node.windows.items():
            domain, per_count = domains.writer(variable)
            back = window.history / (storage.yield_of(domain)[1] * per_count)
            reach[node] = max(reach[node], reach[domains.definer[variable]] + back)
    spans = (storage.block[domain] / storage.yield_of(domain)[1] for domain in domains.all)
    period = math.lcm(*(span.numerator for span in spans))
    if period > 2**40:
        return None
    return math.ceil(max(reach.values()) / period) * period, period
