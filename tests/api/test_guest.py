"""The compiler leaves the process that it runs in as it found it."""

import ctypes
import gc
import os
import signal
import subprocess
import sys
import threading
import time
import warnings

import numpy as np
import pytest

import idea

LONG_SUM = "y main(stream int x) { y = " + " + ".join(["x"] * 600) + "; }"


@pytest.mark.parametrize("backend", ["llvm", "interp"])
def test_the_recursion_limit_is_put_back(backend):
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(500)
    try:
        live = idea.compile(LONG_SUM, backend=backend).start()
        assert sys.getrecursionlimit() == 500
        assert live.push({"x": [2]})["y"].tolist() == [1200]
        with pytest.raises(idea.CompileError):
            idea.compile("y = z;", backend=backend)
        assert sys.getrecursionlimit() == 500
    finally:
        sys.setrecursionlimit(before)


class Heap(ctypes.Structure):
    _fields_ = tuple((f"field{n}", ctypes.c_size_t) for n in range(10))


def test_a_dropped_program_frees_what_llvm_allocated():
    ask = getattr(ctypes.CDLL(None), "mallinfo2", None) or pytest.skip("needs glibc 2.33")
    ask.restype = Heap

    def in_use_after(gains):
        for gain in gains:
            idea.compile(f"y main(float x) {{ y = x * {gain}; }}")(1)
        gc.collect()
        return ask().field7

    before = in_use_after(range(2, 6))
    assert (in_use_after(range(6, 16)) - before) / 10 < 20_000


FORKS = """
import os, signal, threading, time, idea

def in_child(work):
    if (pid := os.fork()) == 0:
        signal.alarm(60)
        os._exit(not work())
    print(os.waitpid(pid, 0)[1], flush=True)

text = "y main(stream float x, float h[k]) { y += h[k] * x(-k); }"
thread = threading.Thread(target=lambda: idea.compile(text)([1], [1] * 40))
thread.start()
time.sleep(0.05)  # It is now importing the compiler.
in_child(lambda: idea.compile(text)([1, 2], [3]).tolist() == [3, 6])
thread.join()

entered, leave = threading.Event(), threading.Event()
text = "kernel int r = hold(int v); y main(stream int x) { y = hold(x); }"
live = idea.compile(text, kernels={"hold": lambda v: entered.set() or leave.wait() * v}).start()
threading.Thread(target=live.push, args=({"x": [1]},)).start()
entered.wait()

def use_the_stream():
    leave.set()
    try:
        live.push({"x": [1]})
    except idea.RunError as error:
        live.reset()
        return "forked" in str(error) and live.push({"x": [7]})["y"].tolist() == [7]

in_child(use_the_stream)
leave.set()
"""


def test_a_fork_beside_a_compile_or_a_push():
    printed = subprocess.check_output([sys.executable, "-c", FORKS], text=True, timeout=300)
    assert printed.split() == ["0", "0"]


HUGE = "range k = 2000000000;"
LONG_RUNS = {
    "one collapse": (f"{HUGE} y += x * k;", 3, {"threads": 1}),
    "two collapses in each step": (
        "range j = 100000, k = 20000000; a[j] += x * k + j; b[j] >?= x * k - j; y += a[j] * b[j];",
        1,
        {"threads": 1},
    ),
    "a shared map": (f"{HUGE} range j = 8; a[j] += x * k + j; y >?= a[j];", 1, {"threads": 2}),
    "slices of time": (f"{HUGE} y += x * k;", 100_000, {"threads": 2}),
    "through C": (f"{HUGE} y += x * k;", 30, {"backend": "c"}),
}


@pytest.mark.parametrize(("body", "tokens", "options"), LONG_RUNS.values(), ids=LONG_RUNS)
@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_stops_a_long_run(body, tokens, options):
    live = idea.compile(f"y main(stream float x) {{ {body} }}", strict_fp=True, **options).start()
    threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
    start = time.process_time()
    with pytest.raises(KeyboardInterrupt):
        live.push({"x": np.ones(tokens, np.float32)})
    assert time.process_time() - start < 2


@pytest.mark.parametrize("backend", ["llvm", "c"])
def test_a_loop_that_polls_makes_every_step_once(backend):
    text = "y main(stream int n) { range k = constrain(n, 2000000000); dint y += k ^ 1; }"
    sizes = [0, 2, 3_000_002, 50_000_000]
    assert idea.compile(text, backend=backend)(sizes).tolist() == [n * (n - 1) // 2 for n in sizes]


GAPPED = np.ma.array([1, -9999, 3], mask=[0, 1, 0], dtype=np.float32)


@pytest.fixture(scope="module")
def rows():
    return idea.compile("y main(stream float x[n]) { y += x[n]; }", backend="interp")


@pytest.mark.parametrize("x", [GAPPED[None], [GAPPED], [[1, np.ma.masked]]])
def test_masked_elements_are_refused(rows, x):
    with pytest.raises(idea.InputError, match="masked elements") as raised:
        rows(x)
    assert raised.value.name == "x"


def test_masked_elements_are_refused_wherever_an_array_comes_in(rows, tmp_path, monkeypatch):
    assert rows(np.ma.array([[1, 2]], mask=False)).tolist() == [3]
    with pytest.raises(idea.InputError, match="masked elements"):
        rows([[1], [2], [3]], out={"y": GAPPED.copy()})
    text = "kernel float r = get(); y main(stream int x) { y = x + get(); }"
    with pytest.raises(idea.RunError, match="masked elements"):
        idea.compile(text, kernels={"get": lambda: np.ma.masked}, backend="interp")([1])
    monkeypatch.setenv("IDEA_CACHE_DIR", str(tmp_path))
    text = "y main(float h[k]) { y += h[k]; }"
    idea.compile(text, constants={"h": GAPPED.filled()})
    with pytest.raises(idea.InputError, match="masked elements"):
        idea.compile(text, constants={"h": GAPPED})


@pytest.mark.parametrize(
    ("type", "x"),
    [("float", 1e39), ("float", -(10**39)), ("complex", 1e39j), ("double", np.longdouble("1e400"))],
)
def test_an_input_that_becomes_infinite_draws_a_warning(type, x):
    program = idea.compile(f"y main(stream {type} x) {{ y = x; }}", backend="interp")
    with pytest.warns(idea.IdeaWarning, match="'x' has values too large .* infinite") as caught:
        assert np.isinf(program([1, x])).tolist() == [False, True]
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        program([np.inf, np.nan, 3.4e38, 1e-60])
