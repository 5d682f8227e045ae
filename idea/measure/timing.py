"""Times calls in short turns, so that a busy spell on the machine falls on all of them alike."""

import gc
from collections.abc import Callable, Sequence
from time import perf_counter

Call = Callable[[], object]

_TURN_SECONDS = 0.005
_LEAST_ROUNDS = 3


def interleaved(
    calls: Sequence[Call], seconds: float, show: Callable[[str], None]
) -> list[list[float]]:
    """For each call, the seconds that it took in each round. The order rotates."""
    times: list[list[float]] = [[] for _ in calls]
    start, rounds = perf_counter(), 0
    while calls and (rounds < _LEAST_ROUNDS or perf_counter() - start < seconds):
        show(f"timing, round {rounds + 1}: {perf_counter() - start:.1f} of {seconds:g} s")
        for place in range(len(calls)):
            index = (place + rounds) % len(calls)
            times[index].append(turn(calls[index]))
        rounds += 1
    return times


def turn(call: Call) -> float:
    """The seconds for one call, from a few milliseconds of them."""
    # The first call refills the caches after the previous turn, and counts only if it is long.
    start = perf_counter()
    call()
    if (first := perf_counter() - start) > 10 * _TURN_SECONDS:
        return first
    gc.disable()
    try:
        start, count = perf_counter(), 0
        while (elapsed := perf_counter() - start) < _TURN_SECONDS or not count:
            call()
            count += 1
    finally:
        gc.enable()
    return elapsed / count
