"""Runs the `// RUN:` lines of the files in dialects/ and passes/ as lit would, but in this process.

A line is a pipe of `idea-opt` and `filecheck` commands, and `%s` stands for the file.
"""

import io
import re
import shlex
import sys
from pathlib import Path

import pytest
from filecheck.matcher import Matcher
from filecheck.options import parse_argv_options

from idea.commands import opt

HERE = Path(__file__).parent
FILES = sorted(
    path
    for folder in ("dialects", "passes")
    for kind in ("idea", "dspl", "ted", "mlir")
    for path in (HERE / folder).rglob(f"*.{kind}")
)
TOOLS = {
    "idea-opt": lambda argv: opt.main(argv[1:]),
    "filecheck": lambda argv: Matcher.from_opts(parse_argv_options(argv)).run(),
}


@pytest.mark.parametrize("path", FILES, ids=lambda path: str(path.relative_to(HERE)))
def test_file(path, monkeypatch, capsys):
    lines = re.findall(r"^// RUN: (.*)$", path.read_text(), re.MULTILINE)
    assert lines
    for line in lines:
        piped = ""
        for command in line.split(" | "):
            argv = [str(path) if word == "%s" else word for word in shlex.split(command)]
            monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(piped.encode())))
            status = TOOLS[argv[0]](argv)
            piped, errors = capsys.readouterr()
            assert status == 0, f"{command}\n{errors}"
