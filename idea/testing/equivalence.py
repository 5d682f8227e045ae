"""Compares compiled code with the reference interpreter."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import numpy as np

from idea.backends import Results
from idea.testing.example import Example
from idea.testing.observation import Effect, Observation, Recorder
from idea.testing.tolerances import difference

_SHARED_OPTIONS = ("language", "constants", "outputs", "kernels")
"""Those that change what the program means, and so go to the interpreter too."""


def assert_equivalent(example: Example, **options: Any) -> None:
    """Check that the example, compiled with these options, does what the interpreter does.

    It is run whole and in blocks. Outputs, printed lines and calls of kernels must agree, or else
    both must stop with a run error. `strict_fp` defaults to what the example needs.
    """
    strict_fp = options.setdefault("strict_fp", not example.exact)
    if not strict_fp and not example.exact:
        raise ValueError("this example's arithmetic rounds: use strict_fp, or programs(exact=True)")
    shared = {name: options[name] for name in _SHARED_OPTIONS if name in options}
    reference = Recorder(example, backend="interp", strict_fp=True, **shared)
    compiled = Recorder(example, **options)

    whole = reference.whole()
    assert_same(example, compiled.whole(), whole, strict_fp, f"run whole with {options}")
    if not example.cuts:
        return
    blocks = reference.in_blocks()
    assert_same(example, compiled.in_blocks(), blocks, strict_fp, f"run in blocks with {options}")
    # Pulling paces the outputs by the first one, so only pushing must add up to the whole run.
    if example.streams:
        streams = {port.name for port in reference.program.outputs if port.stream}
        joined = Observation([] if blocks.error else [_joined(blocks, streams)], error=blocks.error)
        outputs = Observation(whole.blocks, error=whole.error)
        assert_same(example, joined, outputs, True, "interpreted in blocks, against whole")


def assert_same(
    example: Example, actual: Observation, expected: Observation, strict_fp: bool, how: str
) -> None:
    for found in _differences(example, actual, expected, strict_fp):
        raise AssertionError(f"{found}\nwhen {how}:\n{example.source}")


def _differences(
    example: Example, actual: Observation, expected: Observation, strict_fp: bool
) -> Iterator[str]:
    if actual.error or expected.error:
        # Any of several errors may be reported, so how far the run got is open too.
        if not actual.error:
            yield f"a run error is missing: {expected.error}"
        if not expected.error:
            yield f"a run error is unexpected: {actual.error}"
        # A DSPL program runs in order, so only its first error is right.
        if example.language == "dspl" and str(actual.error) != str(expected.error):
            yield f"the run error is {actual.error}\nand not {expected.error}"
        return
    for number, (given, wanted) in enumerate(zip(actual.blocks, expected.blocks, strict=True)):
        if list(given) != list(wanted):
            yield f"the outputs are {list(given)}, not {list(wanted)}"
        for name in wanted:
            tolerance = example.tolerances.get(name)
            if found := difference(given[name], wanted[name], strict_fp, tolerance):
                yield f"in block {number}, '{name}' {found}"
    happened, due = _by_rate(example, actual), _by_rate(example, expected)
    for rate in sorted({*happened, *due}):
        for number, (a, b) in enumerate(zip_longest(happened[rate], due[rate])):
            if a is None or b is None or not _same_effect(a, b, strict_fp):
                yield f"effect {number} of its rate is {a}, not {b}"


def _by_rate(example: Example, seen: Observation) -> defaultdict[str, list[Effect]]:
    effects = defaultdict(list)
    for effect in seen.effects:
        effects[example.effect_rates.get(effect.label, "")].append(effect)
    return effects


def _same_effect(a: Effect, b: Effect, strict_fp: bool) -> bool:
    def text(line: str) -> str:
        return line if strict_fp else re.sub(r"[-+]0(?![.\d])", "0", line)

    same_text = (a.label, text(a.line)) == (b.label, text(b.line))
    return same_text and not difference(a.arguments, b.arguments, strict_fp)


def _joined(seen: Observation, streams: set[str]) -> Results:
    joined = dict(seen.blocks[-1])
    for name in streams:
        parts = [block[name] for block in seen.blocks]
        is_list = isinstance(parts[0], list)
        joined[name] = [t for part in parts for t in part] if is_list else np.concatenate(parts)
    return joined
