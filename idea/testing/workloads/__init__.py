"""Programs of the shapes and sizes on which the optimising passes act.

The grammar's programs are varied but small. Each of these is one kind of computation, with its
sizes, types, operators and order of operands drawn, and with near misses on which a rewrite must
refuse. To add a kind, write a function that fills in a `Sheet` and gives the names of the outputs,
and list it here. To add a variant, give one of its `turn`s another option: the tests run each.
"""

from collections.abc import Callable, Mapping
from random import Random

from idea.testing.example import Example
from idea.testing.workloads import (
    algebra,
    arrays,
    filters,
    images,
    integers,
    memory,
    nests,
    updates,
)
from idea.testing.workloads.sheet import Sheet

WORKLOADS: Mapping[str, Callable[[Sheet], str]] = {
    write.__name__: write
    for write in (
        *(filters.sliding_sum, filters.moving_window, filters.rate_change, filters.long_stream),
        *(filters.cascade, filters.family_recurrence, filters.feedback, filters.long_delay),
        *(filters.compaction, filters.controller, filters.dropped_tokens),
        *(arrays.matrix_product, arrays.contraction, arrays.reduction, arrays.histogram),
        *(arrays.static_condition, arrays.real_arithmetic, arrays.layout, arrays.transform),
        *(images.window, images.stencils, images.stencil_pipeline, images.huge_pipeline),
        *(integers.pixelwise, integers.narrow_arithmetic, integers.narrow_edges),
        *(integers.index_arithmetic, integers.intervals, integers.rare_failure),
        *(updates.loop_update, updates.matrix_update, updates.time_update, updates.assignments),
        *(updates.array_recurrence, arrays.irregular, filters.oscillator, arrays.transposition),
        *(nests.stage_chain, nests.ordered_recurrence, nests.static_domain, nests.counted_loop),
        *(nests.scalar_loops, nests.shared_terms),
        *(algebra.scaled_contraction, algebra.near_histogram, algebra.scalar_loop),
        *(algebra.partial_history, algebra.sparse_terms, algebra.crowded_histogram),
        *(algebra.long_window, algebra.extreme_terms, updates.loop_history, updates.table_history),
        *(integers.split_indices, memory.aliased_elements),
    )
}


def write(
    random: Random, kind: str, variant: int | None = None, exact: bool | None = None
) -> Example:
    number = random.randrange(2**16) if variant is None else variant
    sheet = Sheet(random, random.randint(0, 2) < 2 if exact is None else exact, number=number)
    return sheet.example(WORKLOADS[kind](sheet))


def variants(kind: str) -> range:
    """Enough to have every option of the kind's turns."""
    sheet = Sheet(Random(0), exact=True)
    WORKLOADS[kind](sheet)
    return range(sheet.variants)
