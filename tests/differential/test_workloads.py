"""Compiled code does what the interpreter does, at the sizes on which the optimisers act."""

from dataclasses import replace

import pytest
from fuzzing import budget, compile_options
from hypothesis import given
from hypothesis import strategies as st

from idea.passes.nests.parallelise import Parallelise
from idea.passes.pipeline import default_pipeline
from idea.passes.tune.bypass_cache import BypassCache
from idea.passes.vectorize import Vectorize
from idea.testing import assert_equivalent, workload
from idea.testing.workloads import WORKLOADS


def on_threads(options, threads):
    """Treats every map and output as large, since one that is takes too long to interpret."""
    small = {Parallelise: {"least_work": 1}, BypassCache: {"least_bytes": 1}}
    passes = [
        replace(one, **small.get(type(one), {}))
        for one in default_pipeline(
            Vectorize(options["vectorize"]), options["tile"], options["block"]
        )
    ]
    text = ",".join(str(one.pipeline_pass_spec()) for one in passes)
    return {"cpu": options["cpu"], "threads": threads, "passes": text}


@pytest.mark.parametrize("kind", WORKLOADS)
def test_a_workload_agrees(kind):
    @budget(2)
    @given(workload(kind), compile_options(), st.sampled_from((1, 2, 1, 3)))
    def check(example, options, threads):
        assert_equivalent(example, **(on_threads(options, threads) if threads > 1 else options))

    check()


def test_an_unknown_workload_is_refused_with_the_choices():
    with pytest.raises(ValueError, match=r"no workload 'fir'.*'sliding_sum'"):
        workload("fir")
