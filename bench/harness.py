"""Checks each contestant of a row, then times those that are right."""

from collections.abc import Sequence
from time import perf_counter

import numpy as np

from bench.model import Array, Call, Contestant, Missing, Problem, Row, Settings
from bench.results import Result, Score
from idea.measure.timing import turn

LEAST_ROUNDS = 3
PATIENCE_SECONDS = 8
"""After this long, a row makes do with fewer than the least rounds."""
ROW_SECONDS = 2.5
QUICK_ROW_SECONDS = 0.5
TUNING_SECONDS = 0.2


def measure(row: Row, settings: Settings) -> Result:
    problem = row.problem(settings)
    entries = [enter(who, problem, settings) for who in (problem.ours, *problem.peers)]
    ours, *peers = (score for score, _ in entries)
    for score, who in zip(peers, problem.peers):
        score.aside = who.aside
    result = Result(row.name, row.title, problem.unit.name, row.target, row.limit, ours, peers)
    right = [(score, call) for score, call in entries if call]
    budget = settings.size(QUICK_ROW_SECONDS if settings.quick else ROW_SECONDS, 0)
    for (score, _), times in zip(right, alternate([call for _, call in right], budget)):
        low, median, high = map(float, np.percentile(times, (25, 50, 75)))
        score.seconds, score.spread = median, (high - low) / median
        score.figure = problem.unit.figure(problem.work, median)
        score.best = problem.unit.figure(problem.work, min(times))
        result.rounds = len(times)
    return result


def enter(who: Contestant, problem: Problem, settings: Settings) -> tuple[Score, Call | None]:
    """Build and check a contestant's tunings. Gives the fastest, unless any is wrong."""
    if who.slow and settings.skip_slow:
        return Score(who.name, "skipped", "slow"), None
    expected = problem.expected if who.expected is None else who.expected
    entries = []
    for label, build in list(who.tunings.items())[: 1 if settings.quick else None]:
        try:
            call = build()
            # The second call shows state that wrongly survives from the first.
            error = max(relative_error(call(), expected, problem.unchecked) for _ in range(2))
        except (Missing, ModuleNotFoundError) as absent:
            return Score(who.name, "missing", str(absent)), None
        except Exception as failure:
            return Score(who.name, "failed", f"{type(failure).__name__}: {failure}"), None
        if error > problem.tolerance:
            note = f"error {error:.2g}, allowed {problem.tolerance:.2g} {label}"
            return Score(who.name, "wrong", note.strip()), None
        entries.append((Score(who.name, "ok", label, error), call))
    if len(entries) == 1:
        return entries[0]
    times = alternate([call for _, call in entries], settings.size(TUNING_SECONDS, 0))
    return entries[int(np.argmin(np.median(times, axis=1)))]


def relative_error(result: Array, expected: Array, unchecked: int = 0) -> float:
    """Infinite for a wrong shape or a NaN."""
    if result.shape != expected.shape:
        return np.inf
    result, expected = result[unchecked:], expected[unchecked:]
    if np.array_equal(result, expected):
        return 0.0
    difference = np.subtract(result, expected, dtype=np.result_type(result, expected, float))
    error = float(np.abs(difference).max() / (np.abs(expected).max() or 1))
    return np.inf if np.isnan(error) else error


def alternate(calls: Sequence[Call], budget: float) -> list[list[float]]:
    """For each call, its seconds in each round. The order rotates from round to round."""
    times: list[list[float]] = [[] for _ in calls]
    start, rounds = perf_counter(), 0
    while calls and perf_counter() - start < (
        PATIENCE_SECONDS if rounds < LEAST_ROUNDS else budget
    ):
        for index in np.roll(range(len(calls)), rounds):
            times[index].append(turn(calls[index]))
        rounds += 1
    return times
