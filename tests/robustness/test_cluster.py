"""examples/cluster.py, on a cluster of this machine's own."""

import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "cluster.py"


def test_a_cluster_gives_what_one_process_does():
    done = subprocess.run([sys.executable, EXAMPLE], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    *lines, verdict = done.stdout.splitlines()
    levels = dict(line.split() for line in lines)
    assert verdict == "One process gives the same."
    assert float(levels["250Hz.wav"]) == pytest.approx(0.5 / 2**0.5, abs=0.01)
    assert float(levels["8000Hz.wav"]) < 0.01
