"""Rewrites that only large inputs reach, against NumPy and SciPy."""

import itertools

import numpy as np
import pytest
from scipy.signal import lfilter

import idea

BLUR = """
y main(unsigned short x[rows][columns]) {
    range r = #rows - 2;
    range c = #columns - 2;
    unsigned short across[rows][c] = (x[rows][c] + x[rows][c + 1] + x[rows][c + 2]) / 3;
    unsigned short y[r][c] = (across[r][c] + across[r + 1][c] + across[r + 2][c]) / 3;
}"""


@pytest.mark.parametrize(("cpu", "threads"), [("native", 2), ("sse2", 1)])
def test_a_blur_in_groups_of_rows_with_a_few_bright_pixels(cpu, threads):
    random = np.random.default_rng(0)
    x = random.integers(0, 2**14, (607, 1001))
    x.flat[random.integers(0, x.size, 3000)] = 65535
    across = (x[:, :-2] + x[:, 1:-1] + x[:, 2:]) // 3
    y = idea.compile(BLUR, cpu=cpu, threads=threads)(x)
    assert np.array_equal(y, (across[:-2] + across[1:-1] + across[2:]) // 3)


@pytest.mark.parametrize("backend", ["llvm", "c"])
@pytest.mark.parametrize(("taps", "factor", "block"), [(20, 1, None), (700, 1, 64), (50, 7, 16)])
def test_windows_read_in_place_keep_their_history_between_pushes(backend, taps, factor, block):
    source = f"y main(stream int x, int h[k]) {{ y += h[k] * x({factor - 1} - k); }}"
    random = np.random.default_rng(taps)
    x, h = random.integers(-99, 99, 30_000), random.integers(-99, 99, taps)
    stream = idea.compile(source, backend=backend, block=block).start({"h": h})
    cuts = np.cumsum([0, 3000, 1, 0, 19, 513, 5000, 2, 699, 1500, 64, 9000, len(x)])
    y = np.concat([stream.push({"x": x[a:b]})["y"] for a, b in itertools.pairwise(cuts)])
    assert np.array_equal(y, np.convolve(x, h)[factor - 1 : len(x) : factor])


@pytest.mark.parametrize("members", [3, 13, 16, 21])
def test_a_skewed_cascade_over_a_family_gives_the_bits_of_scalar_code(members):
    stages = "".join(
        f"[f]{b} = 0.25 * [f]{a} + 0.125 * [f]{a}(-1) + g[f] * [f]{b}(-1) - 0.25 * [f]{b}(-2);"
        for a, b in itertools.pairwise("xabcy")
    )
    source = f"y main(stream float [f]x, float g[f]) {{ {stages} }}"
    x = np.random.default_rng(members).standard_normal((700, members), np.float32)
    g = np.linspace(0.1, 0.9, members, dtype=np.float32)
    stream = idea.compile(source, strict_fp=True).start({"g": g})
    y = np.concat([stream.push({"x": part})["y"] for part in np.split(x, [1, 3, 6, 300])])
    assert np.array_equal(y, idea.compile(source, strict_fp=True, passes="lower-ranges")(x, g))
    for _ in range(4):
        x = np.stack([lfilter([0.25, 0.125], [1, -a, 0.25], v) for a, v in zip(g, x.T)], 1)
    assert np.allclose(y, x, atol=1e-5)
