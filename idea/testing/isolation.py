"""Runs work in a child process: wrong code may crash or never end, and kernels may keep state."""

import faulthandler
import gc
import multiprocessing
import os
import signal
import warnings
from collections.abc import Callable
from typing import Generic, TypeVar

from idea.base.diagnostics import IdeaError

T = TypeVar("T")


class Crash(Exception):
    """The child gave no answer. The message completes a sentence about it."""


class Timeout(Crash):
    pass


class Job(Generic[T]):
    """`seconds` limits processor time, so a busy machine does not make a run look endless."""

    def __init__(self, work: Callable[[], T], seconds: float | None) -> None:
        self._seconds = seconds
        self.connection, sender = multiprocessing.Pipe(duplex=False)
        # Python warns of forking beside threads, but the child uses none of the parent's.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self._child = os.fork()
        if self._child:
            sender.close()
            return
        try:
            self.connection.close()
            _prepare(seconds)
            try:
                sender.send((work(), None))
            except IdeaError as error:
                sender.send((None, error))
            except Exception as error:
                sender.send((None, Crash(f"fails with {type(error).__name__}: {error}")))
        finally:
            os._exit(0)

    def result(self) -> T:
        """Waits for it. An `IdeaError` of the child's is raised here."""
        value: T
        try:
            value, error = self.connection.recv()
        except EOFError:
            raise self._cause(self.stop()) from None
        finally:
            self.stop()
        if error is not None:
            raise error
        return value

    def stop(self) -> int:
        """Gives the exit code."""
        if self.connection.closed:
            return 0
        self.connection.close()
        os.kill(self._child, signal.SIGKILL)
        return os.waitstatus_to_exitcode(os.waitpid(self._child, 0)[1])

    def _cause(self, code: int) -> Crash:
        if -code in (signal.SIGPROF, signal.SIGALRM):
            return Timeout(f"is still running after {self._seconds:.0f} s")
        return Crash(f"crashes ({signal.strsignal(-code) if code < 0 else f'exit status {code}'})")


def _prepare(seconds: float | None) -> None:
    faulthandler.disable()
    # A collection would copy every page that the parent's objects are in.
    gc.freeze()
    for number in (signal.SIGPROF, signal.SIGALRM, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
    if seconds is not None:
        signal.setitimer(signal.ITIMER_PROF, seconds)
        # A deadlock takes no processor time.
        signal.alarm(int(30 * seconds) + 60)


def isolated(work: Callable[[], T], seconds: float | None = None) -> T:
    return Job(work, seconds).result()
