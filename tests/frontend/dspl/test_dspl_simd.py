"""Checks do not cost the vector code."""

import re

import pytest

from idea.commands import opt


def assembly(text, cpu, folder, capsys):
    (folder / "p.dspl").write_text(text)
    assert opt.main([str(folder / "p.dspl"), "--cpu", cpu, "-t", "asm"]) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize(
    ("type", "cpu", "instruction"),
    [
        ("int", "sse2", r"paddd\s.*xmm"),
        ("int", "avx2", r"vpaddd\s.*ymm"),
        ("uint", "avx512", r"vpaddd\s.*zmm"),
        ("byte", "avx512", r"vpaddb\s.*zmm"),
    ],
)
def test_addition_stays_in_its_own_lanes(type, cpu, instruction, tmp_path, capsys):
    text = f"{{ {type} a[1003]; {type} b[1003]; a = a + b; }}"
    code = assembly(text, cpu, tmp_path, capsys)
    assert re.search(instruction, code)
    assert not re.search(r"paddq|pmov[sz]x", code)


@pytest.mark.parametrize(
    ("text", "instruction"),
    [
        ("int a[999]; int b[999]; a = a / b;", "vdivpd"),
        ("int a[999]; int b[999]; int less = a < b;", r"vpcmp\w+d"),
        ("int a[300]; int b[2]; int c[301] = a ~ b;", "vpmuldq"),
        ("float a[300]; float b[300]; float c[599] = a ~ b;", r"vfmadd\d+ps"),
    ],
)
def test_other_array_work(text, instruction, tmp_path, capsys):
    assert re.search(rf"{instruction}\s.*ymm", assembly(f"{{ {text} }}", "avx2", tmp_path, capsys))
