"""A long compile shows its stage on a terminal, and nowhere else."""

import os
import pty
import re
import sys

import pytest

import idea
from idea.commands import compile_progress, ideac, opt

SOURCE = "y main(stream float x) { y = x + 1; }"
SLOW_PASS = """
import time
from xdsl.passes import ModulePass

class Dawdle(ModulePass):
    name = "dawdle"

    def apply(self, ctx, op):
        time.sleep(0.6)

PASSES = [Dawdle]
"""


@pytest.fixture
def program(tmp_path):
    (tmp_path / "p.idea").write_text(SOURCE)
    return str(tmp_path / "p.idea")


def on_a_terminal(monkeypatch, delay, action):
    """What it writes to standard error."""
    reader, writer = pty.openpty()
    with open(writer, "w") as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", terminal)
        patch.setattr(compile_progress, "DELAY", delay)
        action()
        print("$", end="", file=terminal, flush=True)
        shown = b""
        while not shown.endswith(b"$"):
            shown += os.read(reader, 4096)
    os.close(reader)
    return shown.decode()[:-1]


def test_each_stage_is_named_and_then_erased(program, monkeypatch, capsys):
    shown = on_a_terminal(monkeypatch, 0, lambda: ideac.main(["check", program, "--no-cache"]))
    assert re.search(r"compiling, \d+ s: the idea front end", shown)
    assert re.search(r"s: check-rates \(pass \d+ of \d+\)", shown)
    assert shown.endswith("\r\x1b[K\r") and "\n" not in shown
    assert "compiling" not in capsys.readouterr().out


def test_the_line_is_kept_up_during_one_long_pass(program, tmp_path, monkeypatch):
    (tmp_path / "slow.py").write_text(SLOW_PASS)
    arguments = [program, "--plugin", str(tmp_path / "slow.py"), "-p", "dawdle"]
    assert on_a_terminal(monkeypatch, 0, lambda: opt.main(arguments)).count("s: dawdle") > 1


def test_a_short_compile_shows_nothing(program, monkeypatch):
    assert on_a_terminal(monkeypatch, 600, lambda: ideac.main(["check", program])) == ""


def test_the_library_shows_nothing(monkeypatch):
    assert on_a_terminal(monkeypatch, 0, lambda: idea.compile(SOURCE, cache=False)) == ""


def test_a_pipe_gets_nothing(program, monkeypatch, capsys):
    monkeypatch.setattr(compile_progress, "DELAY", 0)
    assert ideac.main(["check", program, "--no-cache"]) == 0
    assert capsys.readouterr().err == ""
