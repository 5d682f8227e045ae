"""Windows whose history ends at, just before or just after the edge of a block."""

import numpy as np
import pytest

from idea.testing import Example, assert_equivalent


# Blocks of one token have an edge at every distance from both ends of the input.
@pytest.mark.parametrize(
    ("taps", "step", "block"),
    [(16, 1, 1), (20, 1, 1), (19, 2, 1), (20, 2, 1), (20, 3, 2), (17, 1, 16), (18, 1, 16)],
)
def test_a_window_reads_only_what_it_was_given(taps, step, block):
    random = np.random.default_rng(taps)
    x, h = (random.integers(1, 1000, size, dtype=np.int32) for size in (150, taps))
    source = f"y main(stream int x, int h[k]) {{ y += h[k] * x({step - 1} - k); }}"
    assert_equivalent(Example(source, {"x": x}, {"h": h}, exact=True), block=block)
