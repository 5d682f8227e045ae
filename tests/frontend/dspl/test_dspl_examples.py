"""Each program in examples/dspl/ against NumPy."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import idea

EXAMPLES = Path(__file__).parents[3] / "examples" / "dspl"


@pytest.fixture
def random():
    return np.random.default_rng(0)


def run(name, **presets):
    return idea.load(EXAMPLES / f"{name}.dspl").run(presets)


def test_smooth(random):
    signal = random.standard_normal(1000)
    expected = np.convolve(signal, np.hanning(33)[1:-1] / 16)
    assert_allclose(run("smooth", signal=signal)["smooth"], expected, atol=1e-5)


def test_find_chirp(random):
    chirp = np.exp(1j * np.pi * np.arange(32) ** 2 / 32)
    echo = random.standard_normal((500, 2)) @ [0.5, 0.5j]
    echo[123:155] += chirp
    results = run("find_chirp", echo=echo)
    assert_allclose(results["response"], np.correlate(echo, chirp, "full"), atol=1e-3)
    assert results["start"] == 123


def test_dice(capfd):
    ways = (np.polynomial.Polynomial(np.ones(6)) ** 8).coef
    assert_array_equal(run("dice")["ways"], ways)
    lines = [f"{total:2}: {ways[total - 8]:.0f}" for total in range(8, 49, 10)]
    assert capfd.readouterr().out.splitlines() == lines


def test_mix(random):
    left, right = random.integers(-128, 128, (2, 256))
    results = run("mix", left=left, right=right)
    assert_array_equal(results["mixed"], np.trunc((left + right) / 2))
    assert results["is_mono"] == 0
