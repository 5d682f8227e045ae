"""A run that goes on from block to block."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from idea.api.arrays import token_count
from idea.backends import Instance, Results
from idea.base import forks
from idea.base.diagnostics import IdeaError, InputError, RunError
from idea.dialects.ports import Array
from idea.driver.inputs import describe

if TYPE_CHECKING:
    from idea.api.program import Program
    from idea.driver.builds import Build

_NO_OUT: Mapping[str, Array] = {}


class Stream:
    """What `Program.start` gives. How the input is cut into blocks changes only rounding."""

    def __init__(
        self, program: Program, parameters: Mapping[str, Any] | None, rate: float | None
    ) -> None:
        self._program, self._rate = program, rate
        self._stream_ports = [port for port in program.inputs if port.stream]
        self._parameter_ports = [port for port in program.inputs if not port.stream]
        self._parameters = _copies(program.convert(parameters, self._parameter_ports))
        self._build: Build | None = None
        self._instance: Instance | None = None
        self._failure: BaseException | None = None
        self._lock = threading.Lock()
        forks.mend_in_child(self)
        # A stream whose tokens have a symbolic shape gives it with its first block.
        if all(isinstance(size, int) for port in self._stream_ports for size in port.shape):
            self._compile({})
            self.reset()

    def _mend_after_fork(self) -> None:
        if self._lock.locked():
            self._lock = threading.Lock()
            self._failure = RunError("the process forked while it was in use")

    def _compile(self, streams: Mapping[str, Array]) -> None:
        self._build = self._program.build_for(
            {**self._parameters, **streams}, pulled=not self._stream_ports
        )
        self._stream_ports = [port for port in self._build.inputs if port.stream]
        self._repeated = [port.name for port in self._build.outputs if not port.stream]

    def push(self, streams: Mapping[str, Any]) -> Results:
        """Take the next tokens of every stream input, and give the tokens that they complete.

        The inputs need not be equally long: tokens that cannot be used yet wait.
        """
        if not self._stream_ports:
            raise InputError("", "the program has no stream inputs", hint="use 'pull(tokens)'")
        arrays = self._program.convert(streams, self._stream_ports)
        if self._build is None:
            self._compile(arrays)
            self.reset()
        for port in self._stream_ports:
            if (shape := arrays[port.name].shape)[1:] != port.shape:
                raise InputError(
                    port.name, f"'{port.name}' needs {describe(port)}, not shape {shape}"
                )
        return self._advance(arrays, 0)

    def pull(self, tokens: int) -> Results:
        """Advance the first output of a program without stream inputs by this many tokens."""
        if self._stream_ports:
            raise InputError(
                self._stream_ports[0].name, "the program has stream inputs", hint="use 'push'"
            )
        return self._advance({}, token_count(tokens))

    @property
    def ended(self) -> bool:
        """Whether the program's machines have ended, so that nothing more can come of it."""
        return self._instance is not None and self._instance.ended

    def _advance(self, arrays: Mapping[str, Array], tokens: int) -> Results:
        with self._lock:
            instance = self._running()
            try:
                results = instance.push(arrays, tokens, _NO_OUT)
            except BaseException as error:
                self._fail(error)
                raise
        for name in self._repeated:
            results[name] = results[name].copy()
        return results

    def _running(self) -> Instance:
        if (failure := self._failure) is not None or self._instance is None:
            known = failure if isinstance(failure, IdeaError) else None
            reason = known.message if known else type(failure).__name__
            error = RunError(
                f"the stream stopped earlier ({reason})", known.span if known else None
            )
            error.hint = "call 'reset' to start it again"
            self._program.quote(error)
            raise error from failure
        return self._instance

    def _fail(self, error: BaseException) -> None:
        self._failure = error
        if isinstance(error, IdeaError):
            self._program.quote(error)

    def set(self, parameters: Mapping[str, Any]) -> None:
        """Change some parameters from the next block on. History is kept."""
        arrays = self._program.convert(parameters, self._parameter_ports, partial=True)
        fixed = self._program.specialised_on(self._build) if self._build else ()
        for name, array in arrays.items():
            old = self._parameters[name]
            if array.shape != old.shape:
                message = f"'{name}' has shape {old.shape}, and cannot change to {array.shape}"
                raise InputError(name, message, hint="start a new stream")
            if name in fixed and array.tobytes() != old.tobytes():
                message = f"'{name}' sizes a range or bounds a time index, so it cannot change"
                raise InputError(name, message, hint="start a new stream")
        with self._lock:
            self._parameters = {**self._parameters, **_copies(arrays)}
            if self._instance is not None and self._failure is None:
                try:
                    self._instance.set(self._parameters, _NO_OUT)
                except BaseException as error:
                    self._fail(error)
                    raise

    def reset(self) -> None:
        """Start again from the first token, with the current parameters."""
        with self._lock:
            self._instance = self._failure = None
            try:
                if self._build is not None:
                    self._instance = self._program.instantiate(
                        self._build, self._parameters, self._rate, _NO_OUT
                    )
            except BaseException as error:
                self._fail(error)
                raise


def _copies(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """The caller may change its arrays while the stream lives."""
    return {name: array.copy() for name, array in arrays.items()}
