"""Vector code touches nothing outside its buffers: each lies against a page that faults."""

import ctypes
import math
import mmap
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import idea
from idea.backends.native import instance
from idea.base.target import host_cpus
from idea.dialects.abi import ALIGNMENT

PAGE = mmap.PAGESIZE
CLAMPED = "x[clamp(r + i - 1, 0, #r - 1)][clamp(c + j - 1, 0, #c - 1)]"
# No size is a multiple of a vector's length.
PATTERNS = {
    "tails": "y main(stream float x) { y = 2 * x + 1; }",
    "narrow lanes": "y main(stream unsigned char x) { unsigned char y = (x + x(-1)) / 2; }",
    "sliding": "y main(stream float x, float h[37]) { range k = 37; y += h[k] * x(-k); }",
    "strided": "y main(float x[109]) { range i = 37; y[i] = x[3 * i]; }",
    "interleaving": "y main(stream float x) { range k = 3; y(k) = x * k; }",
    "reversed": "y main(stream short x[37]) { range i = 37; y[i] = x[36 - i]; }",
    "transposed": "y main(float x[19][21]) { range i = 19, j = 21; y[j][i] = x[i][j]; }",
    "gather": "y main(stream unsigned char x, short t[37]) { y = t[x % 37]; }",
    "collapse": "y main(stream double x[101]) { range i = 101; y += x[i] * x[i]; }",
    "complex": "y main(stream complex x, complex g) { y = g * x * conj(x(-1)); }",
    "packing": "y main(stream float x) { if (x > 20) y = x; }",
    "polyphase": "y main(stream float x, float h[37]) { range k = 37; y += h[k] * x(3 - k); }",
    "recurrence": "y main(stream float x) { y = x + 0.5 * y(-1) - 0.25 * y(-2); }",
    "family": "y main(stream float [19]x) { range f = 19; [f]y = max([f]x, 0.5 * [f]y(-1)); }",
    "borders": "y main(unsigned char x[11][75]) {"
    f"  range r = 11, c = 75, i = 3, j = 3; y[r][c] >?= {CLAMPED}; }}",
    "panels": "y main(float a[131][259], float b[259][277]) {"
    "  range i = 131, k = 259, j = 277; y[i][j] += a[i][k] * b[k][j]; }",
    "fft": "y main(stream complex x[60]) { range n = 60; y[n] = fft(x[n]); }",
}


def guarded_bytes(size, at_end):
    """Zeros, with a page that faults straight after them or straight before them."""
    room = -(-size // PAGE) * PAGE
    memory = np.frombuffer(mmap.mmap(-1, room + 2 * PAGE), np.uint8)
    for offset in (0, PAGE + room):
        page = ctypes.c_void_p(memory.ctypes.data + offset)
        assert ctypes.CDLL(None).mprotect(page, ctypes.c_size_t(PAGE), 0) == 0
    start = PAGE + (room - size if at_end else 0)
    return memory[start : start + size]


def guarded(array, at_end):
    copy = guarded_bytes(array.nbytes, at_end).view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


def guarded_state(at_end):
    """For the program's own memory, which is as near to the page as its alignment lets it be."""

    def aligned_zeros(size, aligned_at=0):
        before = -aligned_at % ALIGNMENT
        whole = -(-(before + size) // ALIGNMENT) * ALIGNMENT
        return guarded_bytes(whole, at_end)[before : before + size]

    return aligned_zeros


@pytest.mark.parametrize("cpu", host_cpus())
@pytest.mark.parametrize("pattern", PATTERNS)
def test_nothing_outside_the_buffers_is_touched(pattern, cpu, monkeypatch):
    program, chance = idea.compile(PATTERNS[pattern], cpu=cpu), np.random.default_rng(0)
    has_streams = program.inputs[0].stream
    for tokens in (1, 5, 16, 63, 64, 131, 4099) if has_streams else (1,):
        inputs = {}
        for port in program.inputs:
            shape = (tokens, *port.sizes) if port.stream else port.sizes
            # Counting down from the top, so that a gather reaches both ends of its table.
            values = 36 - chance.permutation(math.prod(shape)) % 37
            inputs[port.name] = values.reshape(shape).astype(port.dtype)
        expected = program.run(inputs)["y"]
        for at_end in (False, True):
            given = {name: guarded(array, at_end) for name, array in inputs.items()}
            taken = program.convert(given, program.inputs)
            assert all(np.shares_memory(taken[name], given[name]) for name in given)
            out = guarded(np.zeros_like(expected), at_end)
            with monkeypatch.context() as patch:
                patch.setattr(instance, "aligned_zeros", guarded_state(at_end))
                program.run(given, out={"y": out})
            np.testing.assert_array_equal(out, expected)


@pytest.mark.parametrize(("at_end", "offset"), [(True, 100), (False, -1)])
def test_the_guard_faults_one_byte_out(at_end, offset):
    script = (
        "import ctypes, resource, test_guard_pages\n"
        "resource.setrlimit(resource.RLIMIT_CORE, (0, 0))\n"
        f"array = test_guard_pages.guarded_bytes(100, {at_end})\n"
        f"ctypes.string_at(array.ctypes.data + {offset}, 1)[0]"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parent, timeout=120)
    assert done.returncode == -signal.SIGSEGV
