"""How far from the reference a correct compiler may be, on a program whose arithmetic rounds."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from idea.dialects.ports import Array, scalar_parts
from idea.testing.differences import without_signed_zeros
from idea.testing.observation import Observation

_MARGIN = 4
"""The disturbed runs are only samples, and some of their errors cancel."""

Output = Array | list[Array]


class Allowance:
    """Each observation is of one block. A disturbed run that crashed is None."""

    def __init__(self, expected: Observation, disturbed: Sequence[Observation | None]) -> None:
        self.expected = expected
        self.fails_by_chance = any(
            one is None or str(one.error) != str(expected.error) for one in disturbed
        )
        ended = [one for one in disturbed if one is not None and not one.error]
        self.prints_by_chance = any(_lines(one) != _lines(expected) for one in ended)
        self.distances = {
            name: _MARGIN * max((_distance(one.blocks[0][name], due) for one in ended), default=0)
            for name, due in ({} if expected.error else expected.blocks[0]).items()
        }
        """By output, the distance that rounding explains. Infinite if it can change the shape."""
        self._rounds = bool(disturbed)

    def summary(self) -> list[str]:
        """How closely results are compared, so that a weak check does not pass for a strong one."""
        if self.fails_by_chance:
            return ["rounding decides how the run ends, so only crashes are found"]
        if self.expected.error:
            return [f"only failing is checked: on these inputs, {self.expected.error.message}"]
        lines = [
            f"'{name}' is not compared: rounding decides its size, or whether it is finite"
            if math.isinf(allowed)
            else f"'{name}' ({sum(part.size for part in _parts(self.expected.blocks[0][name]))}"
            f" values) must be {f'within {allowed:.2g}' if allowed else 'equal'}"
            for name, allowed in self.distances.items()
        ]
        if self.prints_by_chance:
            lines.append("printed lines are not compared: rounding changes them")
        return lines

    def forgiven(self, actual: Observation, strict_fp: bool) -> Observation:
        """`actual` with only the faults that rounding does not explain."""
        expected = self.expected
        if self.fails_by_chance:
            return replace(expected, damage=actual.damage)
        # Lines of different rates have no fixed order, and the rates are not known here.
        if self.prints_by_chance or _lines(actual) == _lines(expected):
            actual = replace(actual, effects=expected.effects)
        if actual.error or expected.error:
            return replace(actual, effects=expected.effects) if self._rounds else actual
        outputs = dict(actual.blocks[0])
        for name, allowed in self.distances.items():
            if name in outputs and (allowed or not strict_fp):
                outputs[name] = _mended(outputs[name], expected.blocks[0][name], allowed)
        return replace(actual, blocks=[outputs])


def _lines(seen: Observation) -> list[str]:
    return sorted(without_signed_zeros(f"{one.line}{one.arguments}") for one in seen.effects)


def _parts(output: Output) -> list[Array]:
    tokens = output if isinstance(output, list) else [output]
    return [part for token in tokens for part in scalar_parts(np.asarray(token))]


def _gaps(a: Array, b: Array) -> Array:
    with np.errstate(all="ignore"):
        if a.dtype.hasobject:
            return np.where(a == b, 0, np.inf)
        if a.dtype.kind != "f":
            return np.asarray(np.maximum(abs(a.astype(float) - b), a != b))
        gaps = np.where((a == b) | (np.isnan(a) & np.isnan(b)), 0, abs(a.astype(float) - b))
        # Denormals may be flushed.
        return np.where(np.isnan(gaps), np.inf, gaps * (gaps >= np.finfo(a.dtype).tiny))


def _distance(a: Output, b: Output) -> float:
    """The largest difference between two numbers in the same place."""
    ours, theirs = _parts(a), _parts(b)
    if [(p.shape, p.dtype) for p in ours] != [(p.shape, p.dtype) for p in theirs]:
        return math.inf
    return max((float(_gaps(p, q).max(initial=0)) for p, q in zip(ours, theirs)), default=0)


def _mended(given: Output, due: Output, allowed: float) -> Output:
    if math.isinf(allowed):
        return due
    mended = [token.copy() for token in given] if isinstance(given, list) else np.array(given)
    for ours, theirs in zip(_parts(mended), _parts(due)):
        if (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype):
            np.copyto(ours, theirs, where=_gaps(ours, theirs) <= allowed)
    return mended
