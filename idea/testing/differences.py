"""Puts into words how one observation differs from another."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from idea.testing.example import Example
from idea.testing.observation import Effect, Observation
from idea.testing.tolerances import difference

_RUN_IN_ORDER = ("dspl", "ted")
"""Only their first error is right. Of Idea's, any that is due may be reported."""


def differences(
    example: Example, actual: Observation, expected: Observation, strict_fp: bool
) -> Iterator[str]:
    if actual.damage:
        yield actual.damage
    if actual.error or expected.error:
        if not actual.error:
            yield f"a run error is missing: {expected.error}"
        if not expected.error:
            yield f"a run error is unexpected: {actual.error}"
        if example.language not in _RUN_IN_ORDER:
            return
        if str(actual.error) != str(expected.error):
            yield f"the run error is {actual.error}\nand not {expected.error}"
    else:
        yield from _of_outputs(example, actual, expected, strict_fp)
    happened, due = _by_rate(example, actual), _by_rate(example, expected)
    for rate in sorted({*happened, *due}):
        for number, (a, b) in enumerate(zip_longest(happened[rate], due[rate])):
            if a is None or b is None or not _same_effect(a, b, strict_fp):
                yield f"effect {number} of its rate is {a}, not {b}"


def _of_outputs(
    example: Example, actual: Observation, expected: Observation, strict_fp: bool
) -> Iterator[str]:
    for number, (given, wanted) in enumerate(zip(actual.blocks, expected.blocks, strict=True)):
        where = f"in block {number}, " * (len(expected.blocks) > 1)
        if list(given) != list(wanted):
            yield f"the outputs are {list(given)}, not {list(wanted)}"
        for name in wanted:
            tolerance = example.tolerances.get(name)
            if found := difference(given[name], wanted[name], strict_fp, tolerance):
                yield f"{where}'{name}' {found}"


def _by_rate(example: Example, seen: Observation) -> defaultdict[str, list[Effect]]:
    effects = defaultdict(list)
    for effect in seen.effects:
        effects[example.effect_rates.get(effect.label, "")].append(effect)
    return effects


def _same_effect(a: Effect, b: Effect, strict_fp: bool) -> bool:
    def text(line: str) -> str:
        return line if strict_fp else without_signed_zeros(line)

    return text(a.line or a.label) == text(b.line or b.label) and not difference(
        a.arguments, b.arguments, strict_fp
    )


def without_signed_zeros(line: str) -> str:
    return re.sub(r"[-+]0(?![.\d])", "0", line)


def joined(seen: Observation, streams: Collection[str]) -> Observation:
    """As if it had run whole. `streams` names the outputs that are streams."""
    if seen.error or len(seen.blocks) == 1:
        return seen
    whole = dict(seen.blocks[-1])
    for name in (name for name in whole if name in streams):
        parts = [block[name] for block in seen.blocks]
        is_list = isinstance(parts[0], list)
        whole[name] = [t for part in parts for t in part] if is_list else np.concatenate(parts)
    return replace(seen, blocks=[whole])
