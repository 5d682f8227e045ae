"""DSPL in the commands, in built code, and with a linked library."""

import os
import re
import signal
import subprocess
import threading

import numpy as np
import pytest

import idea
from idea.commands import opt
from idea.commands.ideac import main
from idea.passes.pipeline import PASSES

CC = os.environ.get("CC") or "cc"
PROGRAM = """{
    int a[3]; int d; complex z[1]; string s = "sum";
    int c[5] = a ~ a;
    ccall "printf"("%s %d %.1f\\n", s, c[2], 0.5);
    while (d < 0) c[0] = c[0] / (d = d + 1);
}"""
LIBRARY = """
#include <stdio.h>
int scale(float *values, int count, float gain) {
    for (int i = 0; i < count; i++) values[i] *= gain;
    return printf("scaled\\n");
}"""
LINKED = """{
    float v[2]; v[1] = 3.0;
    ccall "printf"("%d %.1f\\n", ccall "scale"(v, 2, 1.5), v[1]);
}"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.dspl").write_text(PROGRAM)
    return tmp_path


def ideac(line):
    assert main(line.split()) == 0


def execute():
    done = subprocess.run("./p", capture_output=True, timeout=20)
    return done.returncode, done.stdout, done.stderr.decode()


def test_run_takes_only_the_presets_that_are_given(capfd):
    ideac("run p.dspl -p a=1,2,3 -o c=c.npy --outputs c,d")
    assert np.load("c.npy").tolist() == [1, 4, 10, 12, 9]
    assert capfd.readouterr().out == "sum 10 0.5\n0\n"


def test_check_lists_each_variable_once(capsys):
    ideac("check p.dspl")
    rows = [line.split()[:2] for line in capsys.readouterr().out.splitlines()[1:]]
    assert rows == [[name, "variable"] for name in "adzc"]


def test_bench_hides_what_c_prints(folder, capfd):
    (folder / "p.dspl").write_text('{ int n; n = 1 / !n; ccall "puts"("noise"); }')
    ideac("bench p.dspl")
    printed = capfd.readouterr().out
    assert "against the interpreter" in printed and "noise" not in printed


def test_an_executable_only_prints():
    ideac("build p.dspl --emit exe -o p")
    assert execute() == (0, b"sum 0 0.5\n", "")


def test_an_executable_writes_the_variable_that_is_chosen():
    ideac("build p.dspl --emit exe -o p -p a=1,2,3 --outputs c --backend c")
    assert execute() == (0, np.int32([1, 4, 10, 12, 9]).tobytes(), "sum 10 0.5\n")


def test_an_executable_reports_a_run_error():
    ideac("build p.dspl --emit exe -o p -p d=-2")
    status, printed, errors = execute()
    assert (status, printed) == (1, b"sum 0 0.5\n")
    assert re.match(r"p.dspl:5:\d+: error\[run\]: integer division by zero", errors)


def test_an_object_needs_no_presets(folder):
    ideac("build p.dspl --emit obj -o p.o")
    (folder / "main.c").write_text(
        '#include "p.h"\n'
        "int main(void) { static p_state state; int32_t a[] = {1, 2, 3}, c[5];\n"
        "  p_parameters given = {.in_a = a, .out_c = c}; p_init(&state, 0);\n"
        "  return p_set(&state, &given) ? 1 : c[3]; }"
    )
    subprocess.run(f"{CC} main.c p.o -o p", shell=True, check=True)
    assert execute() == (12, b"sum 10 0.5\n", "")


def test_a_linked_library(folder, capfd):
    (folder / "scale.c").write_text(LIBRARY)
    (folder / "p.dspl").write_text(LINKED)
    subprocess.run(f"{CC} -shared -fPIC scale.c -o libscale.so", shell=True, check=True)
    with pytest.raises(idea.CompileError, match="--link"):
        idea.load("p.dspl")
    for backend in ("interp", "llvm", "c"):
        idea.load("p.dspl", link=["libscale.so"], backend=backend).run()
        assert capfd.readouterr().out == "scaled\n7 4.5\n"
    ideac("build p.dspl --emit exe -o p --link libscale.so")
    assert execute() == (0, b"scaled\n7 4.5\n", "")


@pytest.mark.parametrize("backend", ["interp", "llvm"])
def test_nothing_is_called_after_an_error(backend, capfd):
    text = '{ int v[2]; ccall "puts"("before"); v[2] = 1; ccall "puts"("after"); }'
    with pytest.raises(idea.RunError, match="out of bounds"):
        idea.compile(text, language="dspl", backend=backend).run()
    assert capfd.readouterr().out == "before\n"


@pytest.mark.usefixtures("interruptible")
def test_ctrl_c_stops_an_endless_loop():
    program = idea.compile("{ int spin; while (spin); }", language="dspl")
    program.run()
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
        program.run({"spin": 1})


def test_every_stage_round_trips_and_resumes(folder, capfd):
    flags = ["-p", ",".join(PASSES), "--cpu", "sse2", "--print-between-passes"]
    assert opt.main(["p.dspl", *flags]) == 0
    stages = dict(part.split("\n", 1) for part in capfd.readouterr().err.split("// IR after ")[1:])
    for text, name in {text: name for name, text in stages.items()}.items():
        (folder / "stage.mlir").write_text(text)
        assert opt.main(["stage.mlir"]) == 0, name
        assert capfd.readouterr().out.strip() == text.strip(), name
    for name in ("simplify", "elide-copies", "vectorize"):
        program = idea.compile(stages[name], language="mlir")
        assert program.run({"a": [1, 2, 3]})["c"].tolist() == [1, 4, 10, 12, 9], name
