"""Compiled code does what the interpreter does, on generated programs."""

from fuzzing import budget, compile_options
from hypothesis import given

from idea.testing import assert_equivalent, programs


@budget(12)
@given(programs(statements=4, imports=True), compile_options())
def test_strict_code_gives_the_same_bits(example, options):
    assert_equivalent(example, strict_fp=True, **options)


@budget(12)
@given(programs(exact=True, statements=4, imports=True), compile_options())
def test_relaxed_code_agrees_where_nothing_rounds(example, options):
    assert_equivalent(example, strict_fp=False, **options)
