"""A run in a new process whose code is in the cache, against the imports that it cannot avoid."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bench.data import convolved
from bench.model import SECONDS, Array, Call, Contestant, Problem, Row, Settings
from bench.ours import PROGRAMS
from bench.workloads.fir import signal_and_taps, tolerance

SCRIPT = """
import sys, numpy as np, idea
np.save("y.npy", idea.load(sys.argv[1], cpu=sys.argv[2])(np.load("x.npy"), np.load("h.npy")))
"""
FILES = "-i", "x=x.npy", "-p", "h=h.npy", "-o", "y=y.npy"
NOTHING = np.zeros(1)


def warm_start(settings: Settings, *, command: bool) -> Problem:
    x, h = signal_and_taps(4096)
    program = PROGRAMS / "fir.idea"
    arguments = (
        ("-m", "idea.commands.ideac", "run", program, "--cpu", settings.cpu, *FILES)
        if command
        else ("-c", SCRIPT, program, settings.cpu)
    )

    def build() -> Call:
        folder = TemporaryDirectory()
        np.save(Path(folder.name, "x.npy"), x)
        np.save(Path(folder.name, "h.npy"), h)

        # The harness checks the first call, which fills the cache, and times later ones.
        def call() -> Array:
            environment = os.environ | {"IDEA_CACHE_DIR": folder.name}
            subprocess.run(
                [sys.executable, *arguments], cwd=folder.name, env=environment, check=True
            )
            result = Path(folder.name, "y.npy")
            y: Array = np.load(result)
            result.unlink()
            return y

        return call

    def imports() -> Array:
        subprocess.run([sys.executable, "-c", "import numpy, llvmlite.binding"], check=True)
        return NOTHING

    yardstick = Contestant("Importing NumPy and llvmlite", {"": lambda: imports}, expected=NOTHING)
    ours = Contestant("Idea", {"": build})
    return Problem(ours, [yardstick], convolved(x, h), 1, SECONDS, tolerance(h))


_WARM = Row("warm", "`ideac run` of the FIR from the cache", partial(warm_start, command=True), 0.5)
ROWS = [_WARM, _WARM.variant("load", "with `idea.load`", partial(warm_start, command=False))]
