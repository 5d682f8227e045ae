"""Upstream MLIR reads and verifies the end of the pipeline."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from idea.commands.opt import main
from idea.driver.registry import pipeline_string
from idea.passes.pipeline import default_pipeline

EXAMPLES = Path(__file__).parents[2] / "examples"
MLIR_OPT = shutil.which("mlir-opt-19")
SHAPES = {"fir": ["h=64"], "matmul": ["a=300x300", "b=300x300"], "blur": ["image=1080x1920"]}

pytestmark = pytest.mark.skipif(
    MLIR_OPT is None and not os.environ.get("CI"), reason="needs Debian's mlir-19-tools"
)


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("cpu", ["sse2", "avx2", "avx512"])
@pytest.mark.parametrize("name", SHAPES)
def test_mlir_opt_verifies_the_low_level_ir(name, cpu, threads, capsys):
    assert MLIR_OPT, "install mlir-19-tools"
    flags = [f"--cpu={cpu}", f"--threads={threads}", *(f"--shape={s}" for s in SHAPES[name])]
    program = str(EXAMPLES / f"{name}.idea")
    assert main([program, *flags, "-p", pipeline_string(default_pipeline())]) == 0
    text = capsys.readouterr().out
    verified = subprocess.run([MLIR_OPT], input=text, capture_output=True, text=True, timeout=60)
    assert verified.returncode == 0, verified.stderr
    assert "vector<" in verified.stdout
    # A filter's threads take slices of time, which needs nothing in the IR.
    assert ("scf.parallel" in verified.stdout) == (threads > 1 and name != "fir")
