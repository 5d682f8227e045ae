"""SIMD is tested twice: the instruction is in the assembly, and the result matches scalar code."""

import re

import numpy as np
import pytest

import idea
from idea.base.target import host_cpus
from idea.commands import opt

REGISTERS = {"sse2": "xmm", "avx2": "ymm", "avx512": "zmm"}
# The type, the equation, and the instruction before and from AVX2 on.
CASES = {
    "fir": ("float", "range k = 5; y += (k + 1) * x(-k);", "mulps", r"vfmadd\d+ps"),
    "double": ("double", "y = x / (x(-1) + 99);", "divpd", "vdivpd"),
    "integer": ("int", "y = x + x(-1);", "paddd", "vpaddd"),
    "root": ("float", "y = sqrt(abs(x));", "sqrtps", "vsqrtps"),
    "select": ("float", "y = x > x(-1) ? x : 3;", r"cmp\w+ps", r"vcmp\w+ps"),
    "dot": ("float", "range k = 200; y += x(k) * x(k);", "mulps", r"vfmadd\d+ps"),
}


def program(name):
    return "y main(stream {} x) {{ {} }}".format(*CASES[name])


@pytest.mark.parametrize("cpu", REGISTERS)
@pytest.mark.parametrize("name", CASES)
def test_instruction_is_in_the_assembly(name, cpu, tmp_path, capsys):
    (tmp_path / "p.idea").write_text(program(name))
    assert opt.main([str(tmp_path / "p.idea"), "--cpu", cpu, "-t", "asm"]) == 0
    instruction = CASES[name][2 if cpu == "sse2" else 3]
    assert re.search(rf"^\s*{instruction}\s.*{REGISTERS[cpu]}", capsys.readouterr().out, re.M)


@pytest.mark.parametrize("name", CASES)
def test_result_matches_scalar_code(name):
    # Small whole numbers are summed exactly in any order, and 1003 leaves a tail at every width.
    x = np.random.default_rng(0).integers(-20, 20, 1003)
    scalar = idea.compile(program(name), vectorize="none")(x)
    for cpu in host_cpus():
        np.testing.assert_array_equal(idea.compile(program(name), cpu=cpu)(x), scalar, err_msg=cpu)


def test_spilled_vectors_are_aligned(tmp_path, capsys):
    # Forty coefficients do not fit in the registers.
    terms = " + ".join(f"c[{n}] * [f]y(-{n % 3 + 1}) * [f]x(-{n})" for n in range(40))
    (tmp_path / "p.idea").write_text(f"y main(stream float [f]x, float c[n]) {{ [f]y = {terms}; }}")
    shapes = ["--shape", "x=16", "--shape", "c=40"]
    assert opt.main([str(tmp_path / "p.idea"), *shapes, "--cpu", "avx512", "-t", "asm"]) == 0
    spills = re.findall(r"vmov([au])ps\s+%zmm\d+, -?\d*\(%r[sb]p\)", capsys.readouterr().out)
    assert set(spills) == {"a"}


@pytest.mark.parametrize("cpu", host_cpus())
def test_a_large_output_bypasses_the_cache_at_any_alignment(cpu, tmp_path, capsys):
    (tmp_path / "p.idea").write_text("y main(stream float x) { y = 2 * x; }")
    assert opt.main([str(tmp_path / "p.idea"), "--cpu", cpu, "-t", "asm"]) == 0
    assert re.search(rf"(?s)movntps\s+%{REGISTERS[cpu]}.*sfence", capsys.readouterr().out)
    doubled, x = idea.load(tmp_path / "p.idea", cpu=cpu), np.arange(2**23 + 5, dtype=np.float32)
    memory = np.empty(len(x) + 32, np.float32)
    aligned = -memory.ctypes.data % 64 // 4
    for start in (aligned, aligned + 1, aligned + 4, aligned + 8):
        memory[:] = -1
        assert np.array_equal(doubled(x, out={"y": memory[start : start + len(x)]}), 2 * x)
        assert np.count_nonzero(memory == -1) == 32
