"""Runs a program that may be miscompiled, and records what comes of it."""

import io
import multiprocessing
import signal
import warnings
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from tempfile import NamedTemporaryFile

import numpy as np

from idea.backends import Executable, Kernels, Results
from idea.base import libraries
from idea.base.diagnostics import RunError
from idea.dialects.ports import Array, Port

SAMPLE_RATE = 48000
"""With a rate, timers follow the tokens and not the clock, so that runs repeat."""


@dataclass
class Outcome:
    outputs: Results = field(default_factory=dict)
    printed: list[str] = field(default_factory=list)
    """Sorted, because lines of different rates have no fixed order."""
    error: str | None = None
    """A run error, which may be just what the program is due."""
    crash: str | None = None


@dataclass(frozen=True)
class Trial:
    """Everything that a run needs but the code."""

    streams: Mapping[str, Array]
    parameters: Mapping[str, Array]
    tokens: int
    """For a program without stream inputs."""
    kernels: Kernels
    outputs: Sequence[Port]

    def _run_here(self, executable: Executable) -> Outcome:
        try:
            with redirect_stdout(io.StringIO()) as printed, NamedTemporaryFile() as from_c:
                with libraries.printing_to(from_c.name):
                    outputs = self._outputs(executable)
                printed.write(from_c.read().decode(errors="replace"))
        except RunError as error:
            return Outcome(error=error.message)
        return Outcome(outputs, sorted(printed.getvalue().splitlines()))

    def _outputs(self, executable: Executable) -> Results:
        instance = executable.start(self.kernels, SAMPLE_RATE)
        instance.set(self.parameters, {})
        if not self.streams:
            return instance.push({}, self.tokens, {})
        # In two blocks, so that what is kept between them is checked too.
        cuts = {name: len(array) * 2 // 3 for name, array in self.streams.items()}
        first = instance.push({n: a[: cuts[n]].copy() for n, a in self.streams.items()}, 0, {})
        last = instance.push({n: a[cuts[n] :].copy() for n, a in self.streams.items()}, 0, {})
        for name in (port.name for port in self.outputs if port.stream and port.name in last):
            parts = first[name], last[name]
            last[name] = parts[0] + parts[1] if isinstance(parts[0], list) else np.concat(parts)
        return last

    def run(self, executable: Executable, seconds: float | None = None) -> Outcome:
        """In a child process: wrong code may crash or never end, and kernels may keep state."""
        processes = multiprocessing.get_context("fork")
        receiver, sender = processes.Pipe(duplex=False)
        child = processes.Process(target=self._answer, args=(executable, seconds, sender))
        # Python warns of forking beside threads, but the child uses none of the parent's.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning), sender:
            child.start()
        try:
            if not receiver.poll(seconds):
                return Outcome(crash=f"it is still running after {seconds:.0f} s")
            outcome: Outcome = receiver.recv()
            return outcome
        except EOFError:
            child.join()
            code = child.exitcode or 0
            cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
            return Outcome(crash=f"it crashes ({cause})")
        finally:
            child.kill()
            child.join()
            receiver.close()

    def _answer(self, executable: Executable, seconds: float | None, sender: Connection) -> None:
        if seconds is not None:
            # An endless loop must not outlive a parent that is killed.
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(int(2 * seconds) + 1)
        try:
            sender.send(self._run_here(executable))
        except Exception as error:
            sender.send(Outcome(crash=f"it fails with {type(error).__name__}: {error}"))
