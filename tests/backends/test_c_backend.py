"""What is particular to the C backend."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import idea
from idea.base.target import host_cpus
from idea.driver.cached_compiler import compiler_of
from idea.export.standalone import detach

SANITIZED = "cc -pedantic -Wall -Werror -fsanitize=undefined,float-cast-overflow"
TRAPPING = f"{SANITIZED} -fsanitize-undefined-trap-on-error"


@pytest.mark.parametrize("extensions", ["", "-DIDEA_PLAIN_C"])
def test_edge_cases_have_no_undefined_behaviour(extensions, monkeypatch):
    monkeypatch.setenv("CC", f"{TRAPPING} {extensions}")
    source = """a, b, c, d, e, f, g, h main(stream int i, stream float x) {
        a = i * i + i - abs(i); b = i / (i(-1) | 1) + (i << i(-2)); c = (int)x;
        d = floor(x); e = ceil(x); f = round(x); g = min(x, x(-1)); h = max(x(-1), x); }"""
    i = np.resize([-1, -(2**31), 2**31 - 1, 0, 33, -7, 65535], 70)
    x = np.resize([0.0, -0.0, np.nan, 2.5, -0.5, 0.49999997, -1e30, np.inf, 8388607.5, -1e-40], 70)
    given, expected = (
        idea.compile(source, backend=backend, strict_fp=True, cpu=host_cpus()[:2][-1])(i, x)
        for backend in ("c", "interp")
    )
    for ours, theirs in zip(given, expected):
        assert_array_equal(ours, theirs)
        assert_array_equal(np.signbit(ours)[ours == 0], np.signbit(theirs)[theirs == 0])


def test_denormals_are_flushed_but_not_for_kernels_or_the_caller():
    tiny, seen = np.float32(1e-38), []
    source = "kernel note(); y main(stream float x) { y = x / 1000; if (x > -1) note(); }"
    kernels = {"note": lambda: seen.append(tiny / 1000)}
    assert idea.compile(source, backend="c", kernels=kernels)([2e-38]) == 0
    assert seen == [tiny / 1000] and seen[0] > 0


def test_each_loaded_copy_has_its_own_kernels():
    source = "kernel int y = f(int x); y main(stream int x) { y = f(x); }"
    first, second = (
        idea.compile(source, backend="c", kernels={"f": f}) for f in (np.negative, np.square)
    )
    assert [first([3]), second([3]), first([4])] == [-3, 9, -4]


@pytest.mark.parametrize(
    ("compiler", "message"),
    [("no-such-compiler", "no C compiler 'no-such-compiler'"), ("false", "C compiler .* failed")],
)
def test_a_missing_or_failing_compiler(compiler, message, monkeypatch):
    monkeypatch.setenv("CC", compiler)
    with pytest.raises(idea.IdeaError, match=message):
        idea.compile("y main(stream int x) { y = x; }", backend="c")([1])


def test_tasks_run_one_after_another():
    source = "y main(int a[i], int b[j]) { y[i] += a[i] ^ b[j]; }"
    a, b = np.arange(4096), np.arange(2048) * 3
    program = idea.compile(source, backend="c", threads=3, cpu="sse2")
    module = compiler_of(program).lowered({"a": a.shape, "b": b.shape}, {})
    assert "scf.parallel" in str(module)
    assert_array_equal(program(a, b), (a[:, None] ^ b).sum(axis=1))
    detach(module)
    module.verify()
    assert "scf.parallel" not in str(module)
