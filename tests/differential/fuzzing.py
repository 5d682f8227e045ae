"""How hard to fuzz, and over which options.

The tests are seeded and quick. IDEA_FUZZ_EXAMPLES=1000 runs that many fresh examples in each.
"""

import os

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from idea.base.target import host_cpus
from idea.passes.vectorize import STRATEGY_NAMES

MACHINES = ("machine", "nested_machine", "concurrent_machines", "mapped_machine")
"""The productions that take the longest to compile."""


def budget(examples):
    wanted = os.environ.get("IDEA_FUZZ_EXAMPLES")
    return settings(
        max_examples=int(wanted or examples),
        derandomize=not wanted,
        database=None,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )


@st.composite
def compile_options(draw):
    # Not a strategy each: Hypothesis would repeat one program while it shuffled their values.
    choose = draw(st.randoms(use_true_random=False)).choice
    return {
        "cpu": choose(host_cpus()[::-1]),
        "vectorize": choose(("auto", "auto", *STRATEGY_NAMES)),
        "tile": choose((None, None, None, 1, 3, 8, 16, 50)),
        "block": choose((None, None, None, 1, 2, 7, 16, 33, 64)),
    }
