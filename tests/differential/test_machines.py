"""Compiled state machines do what the interpreter's do, wherever the blocks are cut."""

import pytest
from fuzzing import budget, compile_options
from hypothesis import assume, given

from idea.testing import assert_equivalent, programs


@pytest.mark.parametrize("first", ["nested_machine", "concurrent_machines", "mapped_machine"])
def test_machines_agree(first):
    @budget(3)
    @given(programs(first=first, statements=2, tokens=60), compile_options())
    def check(example, options):
        assume(first in example.constructs)
        assert_equivalent(example, **options)

    check()
