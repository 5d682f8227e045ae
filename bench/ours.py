"""Idea as a contestant, through the Python API with its default pipeline."""

from collections.abc import Mapping
from contextlib import chdir
from pathlib import Path
from typing import Any

import idea
from bench.data import buffer
from bench.model import Call, Contestant, Settings

PROGRAMS = Path(__file__).parent / "programs"
Edits = Mapping[str, str]


def source(program: str, edits: Edits | None = None) -> str:
    """The text of a program. Edits make its neighbours, which then cannot drift from it."""
    text = (PROGRAMS / f"{program}.idea").read_text()
    for old, new in (edits or {}).items():
        if old not in text:
            raise ValueError(f"{program}.idea does not contain '{old}'")
        text = text.replace(old, new)
    return text


def compiled(text: str, settings: Settings, threads: int = 1) -> idea.Program:
    with chdir(PROGRAMS):  # where its imports are
        return idea.compile(text, cpu=settings.cpu, threads=threads, cache=False)


def ours(
    text: str,
    inputs: Mapping[str, Any],
    settings: Settings,
    *,
    threads: int = 1,
    room: int | None = None,
) -> Contestant:
    """Runs a program of one output. `room` is the most tokens that a dynamic rate can give."""

    def build() -> Call:
        program = compiled(text, settings, threads)
        [(name, first)] = program.run(inputs).items()
        out = {name: buffer(room or first.shape, first.dtype)}
        return lambda: program.run(inputs, out=out)[name]

    return Contestant("Idea", {"": build})
