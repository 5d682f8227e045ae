"""Programs among threads, processes and signals."""

import pickle
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import idea


def test_a_pickled_program_needs_no_files(tmp_path):
    (tmp_path / "gain.idea").write_text("gain = 3;")
    (tmp_path / "p.idea").write_text(
        'import "gain.idea"; y main(int a, int b) { y = gain * a + b; }'
    )
    program = idea.load(tmp_path / "p.idea", constants={"b": 1})
    assert program(1) == 4
    data = pickle.dumps(program)
    for path in tmp_path.iterdir():
        path.unlink()
    assert pickle.loads(data)(2) == 7


def test_errors_pickle():
    with pytest.raises(idea.CompileError) as raised:
        idea.compile("\ny = z;")
    copy = pickle.loads(pickle.dumps(raised.value))
    assert (copy.kind, copy.line, str(copy)) == ("name", 2, str(raised.value))


def test_threads_share_a_program():
    program = idea.compile("y main(stream dint x, dint g[k]) { s += g[k]; y = y(-1) + s * x; }")
    x = np.arange(100_000)
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda gain: program(x, [gain] * (1 + gain % 2)), range(12)))
    for gain, y in enumerate(results):
        np.testing.assert_array_equal(y, gain * (1 + gain % 2) * np.cumsum(x))


# The signal comes from a Python thread, which can run only if native code has let go of the GIL.
ENDLESS = f"""
import os, signal, threading, idea
signal.signal(signal.SIGINT, signal.default_int_handler)
program = idea.compile("y main(stream int x) {{ while (y = x; y != 0) {{ y = y + 2; }} }}")
program([0])
threading.Timer(0.2, os.kill, (os.getpid(), {signal.SIGINT.value})).start()
try:
    program([1])
except KeyboardInterrupt:
    print("stopped", program([-4]))
"""


def test_ctrl_c_stops_an_endless_loop():
    printed = subprocess.check_output([sys.executable, "-c", ENDLESS], text=True, timeout=120)
    assert printed == "stopped [0]\n"
