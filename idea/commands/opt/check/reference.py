"""What the interpreter gives, and how far from it a correct compiler may be."""

import math
import time
from collections.abc import Iterator

import numpy as np
from xdsl.dialects.builtin import ModuleOp

from idea.backends.interpreter import Interpreter
from idea.base.diagnostics import IdeaError
from idea.commands.opt.check.rounding import disturb
from idea.commands.opt.check.running import Outcome, Trial
from idea.dialects.module import target_of
from idea.dialects.ports import Array, scalar_parts
from idea.testing.tolerances import difference

_SEEDS = (1, 2)
_MARGIN = 4
"""The disturbed runs are only samples, and some of their errors cancel."""

Output = Array | list[Array]


class Reference:
    def __init__(self, module: ModuleOp, trial: Trial, most_seconds: float | None) -> None:
        start = time.perf_counter()
        self.expected = expected = trial.run(Interpreter().build(module.clone()), most_seconds)
        self.seconds = time.perf_counter() - start
        if expected.crash:
            hint = "give inputs that suit it with -i, or smaller ones with --shape and --tokens"
            raise IdeaError(f"the interpreter gives no result: {expected.crash}", hint=hint)
        self.strict_fp = target_of(module).strict_fp

        # A loop that waits for an error to vanish may not end once it is disturbed.
        disturbed = list(_disturbed_runs(module, trial, 5 + 20 * self.seconds))
        self.fails_by_chance = any(
            one.crash or bool(one.error) != bool(expected.error) for one in disturbed
        )
        disturbed = [one for one in disturbed if not (one.error or one.crash)]
        self.prints_by_chance = any(one.printed != expected.printed for one in disturbed)
        self.allowed = {
            name: _MARGIN * max((_distance(one.outputs[name], due) for one in disturbed), default=0)
            for name, due in expected.outputs.items()
        }
        """By output, the distance that rounding explains. Infinite if it can change the shape."""

    def summary(self) -> list[str]:
        """How closely results are compared, so that a weak check does not pass for a strong one."""
        if self.fails_by_chance:
            return ["rounding decides whether the run ends well, so only crashes are found"]
        if self.expected.error:
            return [f"only failing is checked: on these inputs, {self.expected.error}"]
        lines = [
            f"'{name}' is not compared: rounding decides its size, or whether it is finite"
            if math.isinf(allowed)
            else f"'{name}' ({sum(part.size for part in _parts(self.expected.outputs[name]))}"
            f" values) must be {f'within {allowed:.2g}' if allowed else 'equal'}"
            for name, allowed in self.allowed.items()
        ]
        if self.prints_by_chance:
            lines.append("printed lines are not compared: rounding changes them")
        return lines

    def objection(self, actual: Outcome) -> str | None:
        return actual.crash or (None if self.fails_by_chance else next(self._faults(actual), None))

    def _faults(self, actual: Outcome) -> Iterator[str]:
        expected = self.expected
        if actual.error or expected.error:
            if not expected.error:
                yield f"it stops with a run error: {actual.error}"
            if not actual.error:
                yield f"a run error is missing: {expected.error}"
            return
        if list(actual.outputs) != list(expected.outputs):
            yield f"the outputs are {list(actual.outputs)}, not {list(expected.outputs)}"
        for name, allowed in self.allowed.items():
            given, due = actual.outputs[name], expected.outputs[name]
            if (distance := _distance(given, due)) > allowed:
                by = f", off by up to {distance:.2g}" if math.isfinite(distance) else ""
                yield f"'{name}' {difference(_beyond(given, due, allowed), due, False)}{by}"
            elif self.strict_fp and not allowed and (found := difference(given, due, True)):
                yield f"'{name}' {found}"
        if not self.prints_by_chance and _lines(actual) != _lines(expected):
            yield "it prints other lines"


def _disturbed_runs(module: ModuleOp, trial: Trial, seconds: float) -> Iterator[Outcome]:
    for seed in _SEEDS:
        for sign in (1, -1):
            if not disturb(copy := module.clone(), seed, sign):
                return
            yield (outcome := trial.run(Interpreter().build(copy), seconds))
            if outcome.crash:
                return


def _lines(outcome: Outcome) -> list[str]:
    """A reordered collapse may change the sign of a zero."""
    return sorted(line.replace("-0", "0").replace("+0", "0") for line in outcome.printed)


def _parts(output: Output) -> list[Array]:
    tokens = output if isinstance(output, list) else [output]
    return [part for token in tokens for part in scalar_parts(np.asarray(token))]


def _gaps(a: Array, b: Array) -> Array:
    with np.errstate(all="ignore"):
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


def _beyond(given: Output, due: Output, allowed: float) -> Output:
    """`given` with only its real faults, so that the first difference is one of them."""
    mended = [token.copy() for token in given] if isinstance(given, list) else np.array(given)
    for ours, theirs in zip(_parts(mended), _parts(due)):
        if (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype):
            np.copyto(ours, theirs, where=_gaps(ours, theirs) <= allowed)
    return mended
