"""Saves what it takes to see a wrong result again."""

import shlex
from collections.abc import Mapping
from itertools import count
from pathlib import Path

import numpy as np

from idea.backends import Results
from idea.dialects.ports import Array


def save_reproducer(
    wanted: Path,
    stages: Mapping[str, str],
    inputs: Mapping[str, Array],
    results: Mapping[str, Results],
    flags: list[str],
) -> Path:
    """Gives the folder, which is numbered if `wanted` exists. `stages` has one named 'program'."""
    names = (Path(f"{wanted}-{n}") if n > 1 else wanted for n in count(1))
    folder = next(name for name in names if not name.exists())
    folder.mkdir(parents=True)
    for name, text in stages.items():
        (folder / f"{name}.mlir").write_text(text, encoding="utf-8")
    command = ["idea-opt", "program.mlir", "--check-each", *flags]
    for name, array in inputs.items():
        np.save(folder / f"input.{name}.npy", array)
        command += ["-i", f"{name}=input.{name}.npy"]
    for kind, outputs in results.items():
        for name, output in outputs.items():
            if isinstance(output, list):
                np.savez(folder / f"{kind}.{name}.npz", *output)
            else:
                np.save(folder / f"{kind}.{name}.npy", output)
    script = folder / "run.sh"
    script.write_text(f'#!/bin/sh\ncd "$(dirname "$0")" && {shlex.join(command)}\n', "utf-8")
    script.chmod(0o755)
    return folder
