"""Compiled code agrees with the reference on programs that aim at the optimiser.

Each variant of each kind runs with the default options, and every third again with others drawn.
"""

import os
import pickle
from collections import Counter
from random import Random

import pytest
from near_misses import NEAR_MISSES, compiled

import idea
from idea.base.target import host_cpus
from idea.passes.remarks import counting
from idea.testing import assert_equivalent, coverage, workload
from idea.testing.observation import Recorder
from idea.testing.variations import vary
from idea.testing.workloads import WORKLOADS, variants, write

WANTED = int(os.environ.get("IDEA_FUZZ_EXAMPLES", 0))


def cases(kind):
    cpus = host_cpus()[1:] or host_cpus()
    for variant in variants(kind):
        random = Random(f"{kind} {variant}")
        options = {"cpu": random.choice(cpus), "threads": 2}
        yield write(random, kind, variant, exact=True), options
        if variant % 3 == 0:
            # Without an instruction that fuses or packs, and with reals that round.
            yield (
                write(random, kind, exact=variant % 2 == 1),
                vary(random, {"cpu": "sse2"} if variant == 0 else {}),
            )
    for _ in range(WANTED):
        yield write(random := Random(), kind), vary(random, {})


@pytest.fixture(scope="module")
def counts(tmp_path_factory):
    """A folder that all the workers of one run share, so that nothing is compiled twice."""
    folder = tmp_path_factory.getbasetemp()
    return folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder


@pytest.mark.parametrize("kind", WORKLOADS)
def test_a_workload_agrees(kind, counts):
    with counting() as reached:
        for example, options in cases(kind):
            assert_equivalent(example, **options)
    (draft := counts / f"{kind}.draft").write_bytes(pickle.dumps(reached))
    draft.rename(counts / f"{kind}.counts")


@pytest.mark.skipif("avx2" not in host_cpus(), reason="some rewrites need AVX2")
def test_every_rewrite_fires_and_every_check_refuses(counts):
    reached = Counter()
    for kind in WORKLOADS:
        if (saved := counts / f"{kind}.counts").exists():
            reached += pickle.loads(saved.read_bytes())
            continue
        with counting() as found:
            for example, options in cases(kind):
                Recorder(example, strict_fp=not example.exact, **options).build(pulled=False)
        reached += found
    # The planner never asks for some steps that a user may.
    with counting() as found:
        for name in NEAR_MISSES:
            with pytest.raises(idea.CompileError):
                compiled(name)
    reached += found
    sites = coverage.declared()
    assert sites and set(reached) <= set(sites)
    assert [coverage.title(site) for site in sites if not reached[site]] == []


def test_an_unknown_workload_is_refused_with_the_choices():
    with pytest.raises(ValueError, match=r"no workload 'fir'.*'sliding_sum'"):
        workload("fir")
