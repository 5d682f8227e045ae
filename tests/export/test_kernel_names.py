"""Built code calls its own kernels, and a name that cannot work is refused in our own words."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from idea.commands.ideac import main

HOST = """
#include <math.h>
#include <stdio.h>
#include <unistd.h>
#include "one.h"
#include "two.h"
int main(void) {
    static one_state a;
    static two_state b;
    float x = 1, y, z;
    char text[40];
    one_init(&a, 0), two_init(&b, 0);
    one_process(&a, &(one_io){.in_x = {&x, 1}, .out_y = {&y, 1}});
    two_process(&b, &(two_io){.in_x = {&x, 1}, .out_y = {&z, 1}});
    return write(1, text, sprintf(text, "%g %g %g", y, z, shape(0))) < 0;
}"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shell(command, given=b""):
    return subprocess.run(command, shell=True, input=given, capture_output=True, check=True).stdout


def build(names, flags, file="p.idea"):
    declarations = "".join(f"kernel float r = {name}(float v);" for name in names)
    calls = "".join(f"{name}(" for name in names) + "x" + ")" * len(names)
    Path(file).write_text(f"{declarations}\ny main(stream float x) {{ y = {calls}; }}")
    return main(["build", file, *flags.split()])


def adding(amount, names, file="k.c"):
    lines = [f"float {name}(float v) {{ return v + {amount}; }}" for name in names]
    Path(file).write_text("\n".join(lines))


@pytest.mark.parametrize(
    ("kernels", "built", "names"),
    [
        ("c", "so", ["shape", "gamma", "write", "sqrtf", "class"]),
        ("c", "o", ["shape", "gamma", "write", "malloc"]),
        ("so", "so", ["shape", "cbrtf"]),
    ],
)
def test_two_programs_keep_their_own_kernels(kernels, built, names):
    for program, amount in (("one", 10), ("two", 20)):
        adding(amount, names, f"k{program}.c")
        if kernels == "so":
            shell(f"cc -w -shared -fPIC k{program}.c -o k{program}.so")
        flags = f"--kernels k{program}.{kernels} -o {program}.{built}"
        assert build(names, flags, f"{program}.idea") == 0
    Path("host.c").write_text(HOST)
    libraries = f"./one.{built} ./two.{built}" + " ./kone.so" * (kernels == "so")
    printed = shell(f"cc host.c -Wl,--no-as-needed -lm {libraries} -o host && ./host")
    assert printed.split() == [b"%d" % n for n in (1 + 10 * len(names), 1 + 20 * len(names), 10)]
    if shutil.which("c++"):
        shell("c++ -fsyntax-only -x c++ one.h")


@pytest.mark.parametrize("backend", ["llvm", "c"])
def test_an_executable_has_both_its_kernels_and_the_c_librarys_functions(backend):
    names = ["read", "fwrite", "free", "fabsf"]
    adding("(float)__builtin_cos(0 * v)", names)
    assert build(names, f"--kernels k.c --backend {backend} -o p") == 0
    assert shell("./p", np.float32(-9).tobytes()) == np.float32(-5).tobytes()


@pytest.mark.parametrize(
    ("name", "flags"),
    [("remove", "-o p.o"), ("EOF", "-o p.so"), ("p_init", "-o p.c"), ("_start", "-o p.o")],
)
def test_a_name_that_is_taken_is_refused_at_its_line(name, flags, capsys):
    assert build([name], flags) == 1
    assert f"p.idea:1:18: error[name]: the kernel '{name}'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("int other;", "p.idea:1:18: error[name]: nothing defines the kernel 'gamma'"),
        ("float f(void); float gamma(float v) { return f(); }", "use 'f', which nothing defines"),
        ("float gamma(float v) { return v; } int main(void) {}", "define 'main', and so does"),
        ("float gamma(float v) { return v }", "the files of kernels do not compile:"),
    ],
)
def test_what_is_wrong_with_a_file_of_kernels_is_named(text, message, capsys):
    Path("k.c").write_text(text)
    assert build(["gamma"], "--kernels k.c -o p") == 1
    assert message in capsys.readouterr().err


def test_files_that_cannot_be_linked(capsys):
    for file in ("k.c", "again.c", "k.txt"):
        adding(1, ["f"], file)
    shell("cc -shared -fPIC k.c -o k.so")
    for flags, message in (
        ("--kernels k.c --kernels again.c -o p", "define 'f' twice"),
        ("--kernels k.txt -o p", "k.txt' is not a C file, an object or a library"),
        ("--kernels k.so -o p.o", "an object cannot hold the shared library"),
    ):
        assert build(["f"], flags) != 0
        assert message in capsys.readouterr().err


def test_an_archive_gives_its_kernels():
    adding(2, ["f"])
    shell("cc -c -fPIC k.c && ar rc k.a k.o")
    assert build(["f"], "--kernels k.a -o p") == 0
    assert shell("./p", np.float32(1).tobytes()) == np.float32(3).tobytes()


def test_names_of_the_c_library_draw_warnings(capsys):
    assert build(["gamma"], "-o sem.o", "sem.idea") == 0
    said = capsys.readouterr().err
    assert "the kernel 'gamma' is the C library's function" in said
    assert "'sem_init' takes the place" in said


def test_an_executable_with_more_than_2_gb_of_state_links():
    Path("p.idea").write_text("y main(stream double x) { y = x + x(-268435455); }")
    assert main(["build", "p.idea", "-o", "p"]) == 0
    assert subprocess.run(["./p", "extra"], capture_output=True).stderr.startswith(b"usage")
