"""Saves what it takes to see a wrong result again."""

import os
import shlex
from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from idea.backends import Results
from idea.dialects.ports import Array
from idea.testing.example import Example

_REPEAT = """\
from dataclasses import replace
from pathlib import Path

import numpy

from idea.testing import Example, Tolerance, assert_equivalent

here = Path(__file__).parent
inputs = numpy.load(here / "inputs.npz", allow_pickle={has_objects})
example = replace(
    {example!r},
    source=(here / {program!r}).read_text(),
    streams={{name: inputs[f"input.{{name}}"] for name in {streams!r}}},
    parameters={{name: inputs[f"input.{{name}}"] for name in {parameters!r}}},
)
assert_equivalent(example, **{options!r})
"""


def _new_folder(wanted: Path) -> Path:
    names = (Path(f"{wanted}-{n}") if n > 1 else wanted for n in count(1))
    folder = next(name for name in names if not name.exists())
    folder.mkdir(parents=True)
    return folder


def save_example(wanted: Path, example: Example, options: Mapping[str, Any]) -> Path:
    """As a program, its inputs and a Python script. The folder is numbered if `wanted` exists."""
    folder, program = _new_folder(wanted), f"program.{example.language or 'idea'}"
    (folder / program).write_text(example.source, encoding="utf-8")
    arrays: dict[str, Any] = {f"input.{name}": array for name, array in example.inputs.items()}
    np.savez(folder / "inputs.npz", **arrays)
    script = _REPEAT.format(
        has_objects=any(array.dtype.hasobject for array in arrays.values()),
        example=replace(example, source="", streams={}, parameters={}),
        program=program,
        streams=list(example.streams),
        parameters=list(example.parameters),
        options={**options, "plugins": [os.path.abspath(p) for p in options.get("plugins", ())]},
    )
    (folder / "repeat.py").write_text(script, encoding="utf-8")
    return folder


def save_reproducer(
    wanted: Path,
    stages: Mapping[str, str],
    inputs: Mapping[str, Array],
    results: Mapping[str, Results],
    flags: list[str],
) -> Path:
    """Gives the folder, which is numbered if `wanted` exists. `stages` has one named 'program'."""
    folder = _new_folder(wanted)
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
