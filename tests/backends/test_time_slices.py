"""A long push that threads share gives the bits that one thread does."""

import os
import signal
import threading
import time

import numpy as np
import pytest

import idea
from idea.backends.native.time_slices import Slicer

RANDOM = np.random.default_rng(0)
TAPS = RANDOM.standard_normal(200, np.float32)
REAL = RANDOM.standard_normal(2**20 + 1237, np.float32)
PROGRAMS = {
    "filter": ("y main(stream float x, float h[k]) { y += h[k] * x(-k); }", REAL),
    "rates": (
        """range p = 2;
        y, z, gain main(stream float x, float h[k]) {
            y += h[k] * x(2 - k);  z(p) = y(-p) * gain;  gain += h[k];
        }""",
        REAL,
    ),
    "complex": (
        "y main(stream complex x, float h[k]) { y += h[k] * x(3 - k); }",
        REAL + 1j * REAL[::-1],
    ),
    "structs": (
        """struct Pair { float a; short b; }
        y main(stream float x, float h[k]) { t += h[k] * x(-k);  Pair y = {t, 9 * x(-5000)}; }""",
        REAL,
    ),
}


@pytest.fixture
def shared(monkeypatch):
    """The number of threads in each push that was shared."""
    counts, run = [], Slicer.run

    def counted(self, tokens, own, helpers):
        counts.append(len(helpers) + 1)
        run(self, tokens, own, helpers)

    monkeypatch.setattr(Slicer, "run", counted)
    return counts


@pytest.mark.parametrize("name", PROGRAMS)
def test_any_number_of_threads_gives_the_same_bits(name, shared):
    source, x = PROGRAMS[name]
    # 3 * 2^17 is a whole number of blocks, so the next push is shared too.
    blocks = np.split(x, [3 * 2**17, len(x) - 100])

    def results(threads):
        program = idea.compile(source, threads=threads)
        stream = program.start({"h": TAPS})
        pushes = [stream.push({"x": block}) for block in blocks]
        whole = [program.run({"x": x, "h": scale * TAPS}) for scale in (1, 2)]
        return [array.tobytes() for result in (*pushes, *whole) for array in result.values()]

    assert results(1) == results(3)
    assert len(shared) == 4


def test_an_array_to_fill_may_be_longer_but_not_shorter(shared):
    program, inputs = idea.compile(PROGRAMS["filter"][0], threads=2), {"x": REAL, "h": TAPS}
    longer = np.full(len(REAL) + 9, 7, np.float32)
    assert np.array_equal(program.run(inputs, out={"y": longer})["y"], program(REAL, TAPS))
    assert (shared, list(longer[-9:])) == ([2, 2], [7] * 9)
    with pytest.raises(idea.InputError, match="has room for 1000000 tokens"):
        program.run(inputs, out={"y": longer[:1_000_000]})


@pytest.mark.usefixtures("interruptible")
def test_an_interrupt_stops_a_shared_push(shared):
    program = idea.compile(PROGRAMS["filter"][0], threads=2)
    x, taps, y = np.ones(2**25, np.float32), np.ones(2**14, np.float32), np.zeros(2**25, np.float32)

    def interrupt_once_started():
        while not y[0]:
            time.sleep(0.001)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt_once_started, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        program.run({"x": x, "h": taps}, out={"y": y})
    assert (shared, y[-1]) == ([2], 0)
    assert np.array_equal(program(x[: 2**18], taps), np.minimum(np.arange(2**18) + 1, 2**14))
