"""Reduces a generated program that has gone wrong, together with its inputs."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

from idea.base.diagnostics import IdeaError
from idea.testing.example import Example
from idea.testing.fuzzing import Case
from idea.testing.reduce import reductions
from idea.testing.reduce.goals import Fails, port_of
from idea.testing.reduce.phrases import self_contained
from idea.testing.trials import Given


def shrunk(case: Case, words: str, deadline: float) -> Iterator[tuple[Example, str]]:
    """Ever smaller examples, each with words for what goes wrong. `deadline` is monotonic time."""
    example, options = case.example, case.options
    if time.monotonic() >= deadline or (goal := _goal(case)) is None:
        return
    small = goal.program.source
    goal = goal.with_less_data(small)
    ports = partial(port_of, goal.program, options)
    for best in reductions(small, example.language or "idea", goal, ports):
        if best != small and (found := goal.symptom(small := best)):
            example = found.example or replace(example, source=small)
        yield example, words
        if time.monotonic() >= deadline:
            break
    if found := goal.symptom(small, blamed=True):
        yield found.example or replace(example, source=small), found.words


def _goal(case: Case) -> Fails | None:
    example = case.example
    source = self_contained(example.file, example.sources()) if example.files else example.source
    program, given = (
        replace(example, source=source, files={}),
        Given(example.inputs, {}, example.tokens),
    )
    # An edit may make an exact program round, so the allowance for that is the safer judge.
    for rounds in (True, False):
        goal = Fails(program, case.options, given, rounds=rounds)
        with suppress(IdeaError):
            if symptom := goal.symptom(source):
                return replace(goal, kind=symptom.kind)
    return None
