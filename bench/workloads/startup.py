"""From the FIR's source to its first result, in new processes with nothing cached."""

import os
import subprocess
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bench.data import convolved
from bench.model import SECONDS, Array, Call, Contestant, Problem, Row, Settings
from bench.ours import PROGRAMS
from bench.peers import faust, gcc
from bench.workloads.fir import signal_and_taps, tolerance

IDEA_SCRIPT = """
import sys, numpy as np, idea
file, cpu, taps = sys.argv[1:]
h, x = np.split(np.frombuffer(sys.stdin.buffer.read(), np.float32), [int(taps)])
sys.stdout.buffer.write(idea.load(file, cpu=cpu, threads=1)(x, h).tobytes())
"""


def startup(settings: Settings) -> Problem:
    x, h = signal_and_taps(4096)

    def result_of(command: Sequence[str | Path]) -> Array:
        with TemporaryDirectory() as empty:
            environment = os.environ | {"XDG_CACHE_HOME": empty, "IDEA_CACHE_DIR": empty}
            given = h.tobytes() + x.tobytes()
            done = subprocess.run(command, input=given, env=environment, capture_output=True)
        if done.returncode:
            raise RuntimeError(done.stderr.decode().strip())
        return np.frombuffer(done.stdout, np.float32)

    def in_idea() -> Call:
        arguments = PROGRAMS / "fir.idea", settings.cpu, str(len(h))
        return partial(result_of, [sys.executable, "-c", IDEA_SCRIPT, *arguments])

    def in_numba() -> Call:
        from bench.peers import fir_numba

        # -P keeps the script's folder, which has a `faust` and a `gcc`, off the import path.
        return partial(result_of, [sys.executable, "-P", fir_numba.__file__, str(len(h))])

    def in_faust() -> Array:
        text = faust.translate("fir.dsp", "-scal", TAPS=len(h))
        macros = "-DFAUSTFLOAT=float", f"-DTOKENS={len(x)}", f"-DCONTROLS={len(h)}"
        with TemporaryDirectory() as folder:
            program, flags = Path(folder, "fir"), gcc.limited(gcc.FAST, settings)
            gcc.run_tool("g++", *flags, *macros, "-x", "c++", "-", "-o", program, stdin=text)
            return result_of([program])

    peers = [
        Contestant("Numba", {"": in_numba}, slow=True),
        Contestant("Faust and g++", {"": lambda: in_faust}),
    ]
    ours = Contestant("Idea", {"": in_idea})
    return Problem(ours, peers, convolved(x, h), 1, SECONDS, tolerance(h))


ROWS = [Row("startup", "Source to first result for the FIR, new process", startup, target=1.0)]
