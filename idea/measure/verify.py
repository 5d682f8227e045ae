"""Checks compiled code against the interpreter and against strict scalar code."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

import idea
from idea.backends import Results
from idea.base import poison
from idea.dialects.ports import Array, scalar_parts
from idea.formats.base import counted, warn
from idea.measure.case import Case, Subject
from idea.measure.work import Work
from idea.passes.pipeline import STEPS

_INTERPRETED_OPS = 200_000
"""About a second's worth."""
_SHORTEST_PREFIX, _LONGEST_PREFIX = 32, 300
_SMALL_SIZE = 19
"""More than the widest vector of reals, and no multiple of any."""
_LEAST_ROUNDINGS = 16
_MARGIN = 8


@dataclass(frozen=True)
class Reference:
    title: str
    case: Case
    results: Results
    is_compiled: bool
    """If so, strict code gives the same bits. The interpreter's maths functions may differ."""


class Verifier:
    def __init__(
        self,
        subject: Subject,
        plain: idea.Program,
        case: Case,
        expected: Results,
        count: Callable[[Case], Work | None],
    ) -> None:
        self.work, self._plain = count(case), plain
        self.references = [Reference("strict scalar code on the whole input", case, expected, True)]
        # Sizes that are too small for the program, or data that fail only then, prove nothing.
        with suppress(idea.CompileError, idea.InputError, idea.RunError):
            self.references += _interpreted(subject, case, self.work, count)
        # On other data a loop might never end, and a specialising value would need other code.
        if self.work is not None and not self.work.has_loops:
            fixed = plain.specialised_on(plain.build_for(case.inputs, pulled=False))
            self.references += _at_edges(subject, case, set(case.generated) - set(fixed))
        reals = (p for value in expected.values() for p in _parts(value) if p.dtype.kind == "f")
        if not all(np.isfinite(part).all() for part in reals):
            warn("the outputs have infinities or NaNs, which verify little", "give -i and -p")

    def difference(self, program: idea.Program, *, strict_fp: bool) -> str | None:
        """Words for the first output that is wrong."""
        for reference in self.references:
            with poison.poisoning() as margins:
                results = reference.case.run(program)
            if not margins.are_intact:
                return "it writes beyond the end of an array"
            for name, expected in reference.results.items():
                exact = strict_fp and reference.is_compiled
                found = self._compare(results[name], expected, exact)
                if found and not exact and (slack := self._cancellation(reference, name)):
                    found = self._compare(results[name], expected, exact, slack)
                if found:
                    return f"'{name}' {found}, against {reference.title}"
        return None

    def _cancellation(self, reference: Reference, name: str) -> float:
        """Where terms cancel, rounding errors are far larger than the output's size suggests.

        How much an output moves with the last bits of the inputs shows the size of its terms.
        """
        if self.work is None or self.work.has_jumps:
            return 0
        one, other = (c.run(self._plain)[name] for c in (reference.case, reference.case.nudged()))
        if _shape(one) != _shape(other):
            return 0
        pairs = ((a, b) for a, b in zip(_parts(one), _parts(other)) if a.dtype.kind == "f")
        with np.errstate(all="ignore"):
            moved = max((_largest(a - b) for a, b in pairs), default=0)
        return _MARGIN * math.sqrt(self.work.roundings) * moved

    def _compare(
        self,
        actual: Array | list[Array],
        expected: Array | list[Array],
        exact: bool,
        slack: float = 0,
    ) -> str | None:
        if _shape(actual) != _shape(expected):
            return "has another number of values"
        pairs = list(zip(_parts(actual), _parts(expected)))
        largest = max((_largest(b) for _, b in pairs if b.dtype.kind == "f"), default=0.0)
        for a, b in pairs:
            if b.dtype.kind == "f":
                allowed = 0 if exact else self._tolerance(b) * largest + slack
                near = np.isclose(a, b, rtol=0, atol=allowed, equal_nan=True)
            else:
                near = a == b
            if not near.all():
                return f"has {a[~near][0]:.8g} in place of {b[~near][0]:.8g}"
        return None

    def _tolerance(self, reals: Array) -> float:
        """Relative to the largest output, which stands in for a sum of the terms' magnitudes."""
        work = self.work or Work(has_singles=True, has_feedback=True)
        epsilon = float(np.finfo(np.float32 if work.has_singles else reals.dtype).eps)
        of_sums = max(work.roundings, _LEAST_ROUNDINGS) * epsilon
        # Feedback amplifies rounding, the reference's too, by a gain that is not known here.
        return max(of_sums, epsilon**0.5 if work.has_feedback or work.has_loops else 0)


def _at_edges(subject: Subject, case: Case, names: Collection[str]) -> list[Reference]:
    """On another length, and on integers of every size if the program takes them."""
    with suppress(idea.CompileError, idea.InputError, idea.RunError):
        scalar = subject.reference(passes=STEPS[-1].name)
        for edges in (case.at_edges(sorted(names)), case.at_edges(())):
            if all(edges.inputs[name] is array for name, array in case.inputs.items()):
                break
            with suppress(idea.RunError):
                return [
                    Reference("unoptimised code on other inputs", edges, edges.run(scalar), True)
                ]
    return []


def _interpreted(
    subject: Subject, case: Case, work: Work | None, count: Callable[[Case], Work | None]
) -> list[Reference]:
    """The interpreter's results for as much of the case as it can do in a moment, if any."""
    length, extent = case.length or 1, list[str]()
    if work is not None and _affordable(work, length) < min(length, _SHORTEST_PREFIX):
        small = case.cropped(_SMALL_SIZE)
        if small.shapes != case.shapes:
            case, work, extent = small, count(small), [f"open sizes of at most {_SMALL_SIZE}"]
    if work is None or (tokens := _affordable(work, length)) < 1:
        return []
    if tokens < length:
        extent.insert(0, f"the first {counted(tokens, 'token')}")
    title = f"the interpreter on {', with '.join(extent) or 'the whole input'}"
    short = case.prefix(tokens)
    return [Reference(title, short, short.run(subject.plain(backend="interp")), False)]


def _affordable(work: Work, length: int) -> int:
    spare = _INTERPRETED_OPS - work.parameter_ops
    return int(min(spare * length / max(work.stream_ops, 1), length, _LONGEST_PREFIX))


def _shape(value: Array | list[Array]) -> object:
    return [token.shape for token in value] if isinstance(value, list) else value.shape


def _parts(value: Array | list[Array]) -> Iterator[Array]:
    if not isinstance(value, list):
        yield from scalar_parts(np.ravel(value))
    elif value:
        yield from scalar_parts(np.concatenate([token.ravel() for token in value]))


def _largest(reals: Array) -> float:
    return float(np.abs(reals[np.isfinite(reals)]).max(initial=0))
