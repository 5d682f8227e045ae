"""The generator reaches every construct, and its examples shrink and print."""

import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, find, given, settings

from idea.testing import Example, Tolerance, programs, ted_designs
from idea.testing.generator import approximations, values
from idea.testing.generator.grammar import GRAMMAR

OPERATORS = """+ - * & | ^ << >> < <= > >= == != && || ^^ # += -= *= /= &= |= ^= &&= ||= ^^= >?= <?=
    abs min max clamp floor ceil round fmod re im conj PI INT fft ifft if switch for while do"""
VARIANTS = """
    unary -, unary +, unary !, unary ~, integer /, integer %, real /, real %, weak literal,
    float literal, division guarded by ?:, division guarded by &&, division guarded by ||,
    family, comma on the left, comma on the right, clamped border, guarded border,
    data-dependent index, long collapse, sliding window, range sized by an input, delay,
    variable delay, mutual feedback, array feedback, multi-rate feedback, tokens to array,
    array to tokens, several inputs, no stream inputs, no main, equations in any order,
    range t = inf, t as a value, field, struct constructor, complex constructor, array of structs,
    several outputs, array argument, array result, mapped call, call with state, second call,
    rate change in a function, else if, merge, thinning, per-element condition,
    condition on parameters, nested selection, conditional in branch, reset history, kept history,
    awaited stream, dynamic delay, dynamic decimation, dynamic interpolation, loop in loop,
    loop in branch, loop in function, conditional in loop, feedback in loop, feedback in branch,
    array iteration variable, data-dependent loop, conditional update, variable array,
    dynamic collapse, dynamic emission, kernel on an array, variable array argument,
    decimation in mapping, print_statement in branch, conditional transition, when transition,
    unconditional transition, transition under two conditions, transition to end, else when, wait,
    begin section, end section, end of a machine, from A, from !A, from A || B, else from,
    from with else, held value, history in a state, local event, retained event,
    signal from another machine, signal from a child, inline child, child in a function,
    grandchild, import, C kernel"""
CONSTRUCTS = {
    *(production.__name__ for production in (*GRAMMAR.statements, *GRAMMAR.expressions)),
    *(type.name for type in values.TYPES),
    *approximations.REAL_FUNCTIONS,
    *approximations.COMPLEX_FUNCTIONS,
    *OPERATORS.split(),
    *(variant.strip() for variant in VARIANTS.split(",")),
}


def seeded(count):
    return settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate, Phase.shrink],
    )


def test_every_construct_is_generated():
    counts = Counter()

    @seeded(1200)
    @given(programs(tokens=20, statements=10, imports=True))
    def count(example):
        counts.update(example.constructs)

    count()
    assert sorted(CONSTRUCTS - set(counts)) == []


@seeded(50)
@given(programs(without=["loop", "call", "guarded_call"], tokens=20))
def test_productions_can_be_left_out(example):
    assert example.constructs.isdisjoint({"for", "while", "do", "mapped call"})


def test_an_unknown_production_is_refused_with_the_choices():
    with pytest.raises(ValueError, match=r"cannot leave out \['loops'\].*'loop'"):
        programs(without=["loops"])


@seeded(20)
@given(programs(first="nested_machine", tokens=20))
def test_a_program_can_be_made_to_start_with_a_production(example):
    assert "nested_machine" in example.constructs or "no stream inputs" in example.constructs


def test_an_unknown_first_production_is_refused_with_the_choices():
    with pytest.raises(ValueError, match=r"cannot start with 'machines'.*'machine'"):
        programs(first="machines")


def test_an_example_shrinks_to_a_few_lines():
    # Shrinking a program with nested statements can take minutes.
    others = {p.__name__ for p in GRAMMAR.statements} - {"equation", "collapse", "decimation"}
    plain = programs(without={*others, "call", "guarded_call"}, statements=3, tokens=20)
    smallest = find(plain, lambda example: ">?=" in example.source, settings=seeded(500))
    # Shrinking stops at a local minimum.
    assert len(smallest.source) < 300


def test_a_ted_design_shrinks_to_a_few_lines():
    smallest = find(
        ted_designs(statements=2), lambda design: " ^ " in design.source, settings=seeded(100)
    )
    # Most have thousands of characters, of which the ports of a module take 130.
    assert len(smallest.source) < 600


@seeded(50)
@given(programs(tokens=20))
def test_an_example_prints_as_python_that_makes_it_again(example):
    names = {"Example": Example, "Tolerance": Tolerance, "numpy": np, "nan": np.nan, "inf": np.inf}
    again = eval(repr(example), names)
    assert (again.source.strip(), again.cuts) == (example.source.strip(), example.cuts)
    for name, array in example.inputs.items():
        assert (again.inputs[name].dtype, again.inputs[name].shape) == (array.dtype, array.shape)
        assert again.inputs[name].tobytes() == array.tobytes()


def test_only_the_generator_needs_hypothesis():
    script = "import sys; sys.modules['hypothesis'] = None; import idea.testing as t; t.programs()"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stderr.splitlines()[-1].endswith("run 'pip install hypothesis'")
