"""Transposes go through registers, and through the cache in tiles."""

import numpy as np
import pytest

import idea
from idea.base.target import host_cpus
from idea.passes.remarks import collecting

TYPES = {"float": np.float32, "unsigned char": np.uint8, "dint": np.int64}


@pytest.mark.parametrize("cpu", host_cpus())
@pytest.mark.parametrize("type", TYPES)
def test_a_large_ragged_transpose_is_tiled_and_right(type, cpu):
    x = np.random.default_rng(0).integers(0, 256, (1003, 1101)).astype(TYPES[type])
    source = f"y main({type} x[r][c]) {{ {type} y[c][r] = x[r][c]; }}"
    with collecting() as remarks:
        y = idea.compile(source, cache=False, cpu=cpu).run({"x": x})["y"]
    np.testing.assert_array_equal(y, x.T)
    said = " ".join(remark.message for remark in remarks if remark.done)
    assert "it transposes" in said
    assert ("in squares" in said) == ((type, cpu) != ("dint", "sse2"))
