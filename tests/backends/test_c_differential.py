"""The C backend does what the interpreter does, on generated programs.

IDEA_FUZZ_EXAMPLES=1000 runs that many fresh examples in each test.
"""

import os
from unittest import mock

from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from idea.base.target import host_cpus
from idea.passes.vectorize import STRATEGY_NAMES
from idea.testing import assert_equivalent, programs

WANTED = os.environ.get("IDEA_FUZZ_EXAMPLES")
PEDANTIC = f"{os.environ.get('CC') or 'cc'} -pedantic -Wall -Werror"

budget = settings(
    max_examples=int(WANTED or 8),
    derandomize=not WANTED,
    # Shrinking compiles hundreds of programs, so it is left to the long runs.
    phases=list(Phase) if WANTED else [Phase.generate],
    database=None,
    deadline=None,
    report_multiple_bugs=False,
    suppress_health_check=list(HealthCheck),
)


def check(example, random, *, strict_fp):
    options = {
        "cpu": random.choice(host_cpus()[::-1]),
        "vectorize": random.choice(("auto", "auto", *STRATEGY_NAMES)),
        "tile": random.choice((None, None, 1, 3)),
        "block": random.choice((None, None, None, 1, 7, 33)),
    }
    compiler = PEDANTIC + random.choice(("", "", " -DIDEA_PLAIN_C"))
    with mock.patch.dict(os.environ, CC=compiler):
        assert_equivalent(example, backend="c", strict_fp=strict_fp, **options)


@budget
@given(programs(statements=4), st.randoms(use_true_random=False))
def test_strict_code_gives_the_same_bits(example, random):
    check(example, random, strict_fp=True)


@budget
@given(programs(exact=True, statements=4), st.randoms(use_true_random=False))
def test_relaxed_code_agrees_where_nothing_rounds(example, random):
    check(example, random, strict_fp=False)
