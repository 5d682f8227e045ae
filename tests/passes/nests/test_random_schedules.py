"""A random step is refused at its line, or else leaves the results as the interpreter has them."""

import os
import re
from functools import cache
from itertools import product
from random import Random

import pytest

import idea
from idea.base.target import host_cpus
from idea.dialects.schedule import STEPS, KeepOp
from idea.driver.cached_compiler import compiler_of
from idea.testing import assert_equivalent
from idea.testing.observation import Recorder
from idea.testing.schedules import accepted, draw_schedule
from idea.testing.workloads import write

KINDS = (
    *("stage_chain", "counted_loop", "ordered_recurrence", "scalar_loops", "static_domain"),
    *("contraction", "matrix_update", "time_update", "irregular"),
)
SEEDS = range(int(os.environ.get("IDEA_FUZZ_EXAMPLES", 0)) or 2)


@cache
def case(kind, seed):
    random = Random(f"{kind} {seed}")
    example = write(random, kind)
    options = {
        "cpu": random.choice(host_cpus()),
        "threads": 2,
        "strict_fp": not example.exact,
        "planner": ("none", "auto")[seed % 2],
    }
    return example, options, draw_schedule(example, options, random, kinds=9)


def lowered(example, **options):
    """The schedule that was used, and the IR that the backend is given."""
    program = Recorder(example, **options).program
    compiler, modules = compiler_of(program), []
    lower = compiler.lowered
    compiler.lowered = lambda *given: modules.append(lower(*given))
    whole = program.schedule(example.inputs)
    return whole, modules[-1]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_accepted_steps_change_no_result(kind, seed):
    example, options, attempts = case(kind, seed)
    assert_equivalent(example, schedule=accepted(attempts), **options)


@pytest.mark.parametrize("kind", KINDS)
def test_a_refused_step_is_an_error_at_its_line(kind):
    example, options, attempts = case(kind, 0)
    last = max(number for number, attempt in enumerate(attempts) if attempt.refusal)
    before, refused = accepted(attempts[:last]), attempts[last]
    with pytest.raises(idea.CompileError, match=re.escape(refused.refusal)) as raised:
        Recorder(example, schedule=before + refused.text, **options).build(pulled=False)
    assert (raised.value.kind, raised.value.line) == ("schedule", before.count("\n") + 1)


@pytest.mark.parametrize("kind", KINDS)
def test_the_whole_schedule_makes_the_same_code(kind):
    example, options, attempts = case(kind, 1)
    given = accepted(attempts[: len(attempts) // 3])
    whole, module = lowered(example, schedule=given, **options)
    again, other = lowered(example, schedule=whole, **options)
    assert again == whole
    assert module.is_structurally_equivalent(other)


def test_every_kind_of_step_is_both_accepted_and_refused():
    """Further programs are drawn until it is so, and those that add a kind are run."""
    missing = set(product(STEPS, (True, False))) - {(KeepOp, False)}
    for seed, kind in product(range(12), KINDS):
        example, options, attempts = case(kind, seed)
        if found := missing & {(attempt.kind, attempt.refusal is None) for attempt in attempts}:
            if seed not in SEEDS:
                assert_equivalent(example, schedule=accepted(attempts), **options)
            if not (missing := missing - found):
                break
    assert not missing
