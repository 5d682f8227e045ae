"""Programs of the shapes and sizes on which the optimising passes act.

The grammar's programs are varied but small. Each of these is one kind of computation, with its
sizes, types, operators and order of operands drawn. To add a kind, write a function that fills in
a `Sheet` and gives the names of the outputs, and list it here.
"""

from collections.abc import Callable, Mapping
from random import Random

from idea.testing.example import Example
from idea.testing.workloads import arrays, filters
from idea.testing.workloads.sheet import Sheet

WORKLOADS: Mapping[str, Callable[[Sheet], str]] = {
    write.__name__: write
    for write in (
        filters.sliding_sum,
        filters.cascade,
        filters.family_recurrence,
        filters.compaction,
        arrays.matrix_product,
        arrays.pixelwise,
        arrays.window,
        arrays.stencils,
        arrays.transform,
    )
}


def write(random: Random, kind: str) -> Example:
    sheet = Sheet(random, exact=random.randint(0, 2) < 2)
    return sheet.example(WORKLOADS[kind](sheet))
