"""Kernels bound to Python callables and to C functions."""

import ctypes
import subprocess

import pytest

import idea

ONE = "kernel int z = f(int v);\ny main(stream int x) { y = f(x); }"
C_SOURCE = """
#include <stdint.h>
double halve(int v) { return v / 2.0; }
void reverse(const float *v, float *w, int64_t n, int64_t m) {
    for (int64_t i = 0; i < m; i++) w[i] = v[n - 1 - i];
}
"""


@pytest.fixture(params=["llvm", "interp"])
def compile(request):
    return lambda text, **kernels: idea.compile(text, backend=request.param, kernels=kernels)


def test_c_functions_take_scalars_and_arrays(compile, tmp_path):
    path = tmp_path / "kernels.so"
    command = ["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", path]
    subprocess.run(command, input=C_SOURCE, text=True, check=True)
    library = ctypes.CDLL(str(path))
    text = """
        kernel double z = halve(int v);
        kernel float w[n] = reverse(float v[n]);
        a, b main(stream int x[i]) { a = halve(x[0]); b[i] = reverse(x[i]); }
    """
    a, b = compile(text, halve=library.halve, reverse=library.reverse)([[1, 2, 3], [5, 6, 7]])
    assert (a.tolist(), b.tolist()) == ([0.5, 2.5], [[3, 2, 1], [7, 6, 5]])


def test_an_exception_reaches_the_caller_and_ends_the_run(compile):
    seen = []

    def fussy(v):
        seen.append(v)
        return {1: 10}[v]

    program = compile(ONE, f=fussy)
    with pytest.raises(KeyError):
        program([1, 2, 1])
    assert seen == [1, 2]
    assert program([1]).tolist() == [10]


@pytest.mark.parametrize("result", [None, [1, 2], "1", 2**40, 1j])
def test_an_unsuitable_result_is_a_run_error(compile, result):
    with pytest.raises(idea.RunError, match="'f'") as raised:
        compile(ONE, f=lambda v: result)([1])
    assert raised.value.line in (1, 2)


def test_a_kernel_that_returns_nothing_is_told_so(compile):
    with pytest.raises(idea.RunError, match="'f' returned None") as raised:
        compile(ONE, f=lambda v: None)([1])
    assert raised.value.line in (1, 2)


def test_an_unbound_kernel_is_a_name_error(compile):
    with pytest.raises(idea.CompileError, match="not bound") as raised:
        compile(ONE)([1])
    assert (raised.value.kind, raised.value.line) == ("name", 1)


def test_a_kernel_may_run_another_program(compile):
    inner = compile("y main(int v) { y = v * v; }")
    assert compile(ONE, f=inner)([2, 3]).tolist() == [4, 9]
