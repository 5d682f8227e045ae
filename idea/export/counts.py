"""How far each of a program's counters can get on given input, and so how much output it can give.

The ratio in a slot bounds the tokens since the start. After a thinning, that drifts ever further
from what one call can give, so a caller with fixed buffers needs the schedule's own rules.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from xdsl.dialects.builtin import ModuleOp

from idea.dialects import stream
from idea.dialects.context import new_context
from idea.dialects.module import interface_of
from idea.dialects.ports import Array
from idea.driver.compiler import Compiler, Shapes, reporting
from idea.passes.flatten.split_aggregates import SplitAggregates
from idea.passes.pipeline import run_passes
from idea.passes.schedule.domains import Domain
from idea.passes.schedule.pacing import Pacing
from idea.passes.schedule.storage import Storage


@dataclass(frozen=True)
class Count:
    """A domain's counter. `ratios` has the counters that it follows, by their words."""

    kind: str
    ratios: Mapping[int, Fraction]
    input: str = ""
    """Of an input domain: the label of its slot, or none for ticks."""


Counts = dict[int, Count]
"""By word, each after those that it follows."""


def lower(
    compiler: Compiler, shapes: Shapes, values: Mapping[str, Array]
) -> tuple[ModuleOp, Counts | None]:
    """The low-level IR, and the counts of its outputs unless the IR came scheduled already."""
    with reporting("the pipeline", compiler.sources):
        pulled = not any(port.stream for port in compiler.inputs)
        module, context = compiler.bound(shapes, values, pulled=pulled), new_context()
        unscheduled = None
        for one in compiler.passes:
            if stream.ProgramOp.find(module) is not None:
                unscheduled = module.clone()
            run_passes([one], context, module)
        if unscheduled is None:
            return module, None
        if SplitAggregates.is_due(unscheduled):
            run_passes([SplitAggregates()], context, unscheduled)
        program = stream.ProgramOp.find(unscheduled)
        assert program is not None
        storage = Storage(program, Pacing(program).domains, None)
        outputs = [slot for slot in interface_of(module).slots if slot.role == "output"]
        if outputs != [slot for slot in storage.slots if slot.role == "output"]:
            return module, None
        counts: Counts = {}
        for domain, word in storage.counter.items():
            if any(slot.counter == word for slot in outputs):
                _add(counts, storage, domain)
        return module, counts


def _add(counts: Counts, storage: Storage, domain: Domain) -> None:
    if storage.counter[domain] in counts:
        return
    follows = _followed(storage, domain)
    for other in follows:
        _add(counts, storage, other)
    counts[storage.counter[domain]] = Count(
        domain.kind,
        {storage.counter[other]: ratio for other, ratio in follows.items()},
        storage.yield_of(domain)[0] if domain.kind == "input" else "",
    )


def _followed(storage: Storage, domain: Domain) -> dict[Domain, Fraction]:
    if domain.kind == "thinned" and domain.origin is not None:
        source, repeats = storage.domains.places[domain.origin]
        return {source: Fraction(repeats * next(iter(domain.origin.windows.values())).consumes)}
    if domain.kind == "demanded":
        return {d: d.demands[domain] for d in storage.domains.all if domain in d.demands}
    return domain.limits


def largest_steps(counts: Counts, tokens: int) -> dict[int, int]:
    """The most that each counter can advance when every input gets this many tokens."""
    steps: dict[int, int] = {}
    for word, count in counts.items():
        ratios = count.ratios.items()
        steps[word] = max((math.ceil(steps[w] * ratio) for w, ratio in ratios), default=tokens)
    return steps
