"""Pickles and benchmark results that the release saved can still be read."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from released import FILES, INDEX, assert_right, saved

import idea
from idea.commands.ideac import main as ideac

ROOT = Path(__file__).parent.parent.parent


@pytest.mark.parametrize("program", ["recurrence.idea", "convolve.dspl", "counter.ted"])
def test_pickled_programs(program):
    loaded = pickle.loads(FILES[f"{program}.pickle"])
    assert_right(pickle.loads(pickle.dumps(loaded)), program)


def test_pickled_errors_and_ports():
    values = pickle.loads(FILES["values.pickle"])
    for value, expected in zip(values, INDEX["values"], strict=True):
        assert type(value) is getattr(idea, expected["class"])
        for name in expected.keys() - {"class"}:
            assert repr(getattr(value, name)) == expected[name]
        assert getattr(value, "message", "") in str(value)


def test_results_of_the_benchmark_suite(tmp_path):
    command = [sys.executable, "-m", "bench", "--show", saved("bench.json", tmp_path)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    push, denormals = json.loads(FILES["bench.json"])["rows"]
    assert push["title"] in done.stdout
    assert f"{denormals['ratio']:.2f} times {denormals['peers'][0]['name']}" in done.stdout


def assert_has_the_keys_of(old, new, path="the report"):
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{path} has lost '{key}'"
            assert_has_the_keys_of(value, new[key], key)
    elif isinstance(old, list) and old:
        assert_has_the_keys_of(old[0], new[0], path)
    elif old is not None:
        assert type(new) is type(old), path


def test_ideac_bench_writes_what_readers_of_format_1_expect(tmp_path, capsys):
    flags = ["--cpu", "sse2", "--tokens", "64", "--seconds", "0.001", "--json", "-"]
    assert ideac(["bench", saved("recurrence.idea", tmp_path), *flags]) == 0
    old, new = json.loads(FILES["ideac-bench.json"]), json.loads(capsys.readouterr().out)
    assert_has_the_keys_of(old, new)
    for key in ("format_version", "inputs", "generated", "unit", "count", "bytes"):
        assert new[key] == old[key]
