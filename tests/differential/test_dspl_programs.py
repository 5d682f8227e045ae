"""Compiled DSPL does what the interpreter does, and stops with the same error on the same line."""

from fuzzing import budget, compile_options
from hypothesis import given

from idea.testing import assert_equivalent, dspl_programs


@budget(5)
@given(dspl_programs(statements=4), compile_options())
def test_strict_code_gives_the_same_bits(example, options):
    assert_equivalent(example, **options)


@budget(4)
@given(dspl_programs(exact=True, statements=4), compile_options())
def test_relaxed_code_agrees_where_nothing_rounds(example, options):
    assert_equivalent(example, **options)


@budget(3)
@given(dspl_programs(statements=3), compile_options())
def test_the_c_backend_agrees(example, options):
    assert_equivalent(example, backend="c", **options)
