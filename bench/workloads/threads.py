"""Idea on two threads against itself on one."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from bench.model import Problem, Row, Settings
from bench.workloads.fir import fir
from bench.workloads.matmul import matmul


def scaling(workload: Callable[..., Problem], settings: Settings) -> Problem:
    alone = replace(workload(settings, threads=1).ours, name="Idea on 1 thread")
    return replace(workload(settings, threads=2), peers=[alone])


ROWS = [
    Row("threads-fir", "FIR, 64 taps, on 2 threads", partial(scaling, fir), target=1.7),
    Row("threads-matmul", "Matrix product on 2 threads", partial(scaling, matmul), target=1.7),
]
