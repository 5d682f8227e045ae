"""Pipeline strings and plugins that were written for the release still run, and are right."""

import re

import pytest
from released import FILES, INDEX, PROGRAMS, assert_right, compiled, saved

import idea
from idea.commands.opt import main as idea_opt

FOLLOWER = """
from dataclasses import dataclass

from idea.passes.base import Pass
from {module} import {name}

@dataclass(frozen=True)
class Look(Pass):
    name = "look"
    follows = {name}

    def run(self, module):
        print(*sorted({{op.name for op in module.walk()}}))

PASSES = [Look]
"""


def program_changed_by(name):
    changed = (p for p in PROGRAMS if any(f".{name}." in file for file in PROGRAMS[p]["stages"]))
    return min(changed, key=lambda program: len(FILES[program]), default="recurrence.idea")


@pytest.mark.parametrize("name", INDEX["passes"])
def test_each_pass_alone(name):
    program = program_changed_by(name)
    assert_right(compiled(program, passes=name), program)


@pytest.mark.parametrize(("pipeline", "program"), INDEX["pipelines"].items())
def test_each_option(pipeline, program):
    assert_right(compiled(program, passes=pipeline), program)


def test_the_samples_have_every_option():
    tried = set(re.findall(r"([\w-]+){(\w+)=", " ".join(INDEX["pipelines"])))
    assert tried == {(name, o) for name, (_, options) in INDEX["passes"].items() for o in options}


@pytest.mark.parametrize("program", ["stereo.idea", "stencil.idea", "machine.idea"])
def test_the_default_pipeline_as_it_was_printed(program):
    assert_right(compiled(program, passes=INDEX["default_pipeline"]), program)


@pytest.mark.parametrize(
    ("earlier", "present", "absent"),
    [
        ("inline", "stream.loop", "stream.call"),
        ("lower-loops", "scf.while", "stream.loop"),
        ("schedule-blocks", "range.load", "stream.equation"),
        ("fuse", "range.load", "stream.equation"),
        ("lower-ranges", "memref.load", "range.load"),
    ],
)
def test_a_plugin_follows_an_old_class(earlier, present, absent, tmp_path, capsys):
    module, name = INDEX["passes"][earlier][0].split(":")
    plugin = tmp_path / "look.py"
    plugin.write_text(FOLLOWER.format(module=module, name=name))
    assert_right(compiled("loop.idea", plugins=plugin, passes="look"), "loop.idea")
    seen = capsys.readouterr().out.split()
    assert present in seen and absent not in seen


@pytest.mark.parametrize(
    ("plugin", "remark"),
    [("double", "added in place of multiplying"), ("reciprocal", "multiplies by 1/4")],
)
def test_pass_plugins(plugin, remark, tmp_path, capsys):
    source = tmp_path / "scale.idea"
    source.write_text("y main(stream float x) { y = x * 2 + x(-1) / 4; }")
    file, passes = saved(f"{plugin}.py", tmp_path), f"{plugin},fuse,vectorize"
    assert idea_opt([str(source), "--plugin", file, "-p", passes, "--remarks"]) == 0
    remarks = capsys.readouterr().err
    assert remark in remarks and "+ vectorize" in remarks
    scale = idea.load(source, plugins=file, passes=passes)
    assert scale(range(0, 400, 4)).tolist() == [0, *range(8, 899, 9)]


def test_the_strategy_plugin(tmp_path, capsys):
    file = saved("one_vector.py", tmp_path)
    assert_right(compiled("fir.idea", plugins=file, vectorize="one-vector"), "fir.idea")
    flags = ["--plugin", file, "--vectorize", "one-vector", "--remarks"]
    assert idea_opt([saved("fir.idea", tmp_path), *flags]) == 0
    assert "[one-vector]" in capsys.readouterr().out


def test_the_backend_plugin(tmp_path, capsys):
    timed = compiled("fir.idea", plugins=saved("timed.py", tmp_path), backend="timed")
    assert_right(timed, "fir.idea")
    assert "150 tokens of x" in capsys.readouterr().err
