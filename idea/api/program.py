"""A compiled program."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Mapping, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from idea.api.arrays import UNTIL_THE_END, check_output, token_count
from idea.api.packed_ports import presented_build
from idea.api.streams import Stream
from idea.backends import Instance, Results
from idea.base import forks
from idea.base.diagnostics import (
    CompileError,
    IdeaError,
    IdeaWarning,
    InputError,
    OptionError,
    did_you_mean,
)
from idea.dialects.packing import presented
from idea.dialects.ports import Array, Port
from idea.driver.builds import Build
from idea.driver.cached_compiler import SCHEDULE_QUESTION, CachedCompiler, build_question
from idea.driver.inputs import as_input, describe
from idea.driver.options import Options
from idea.frontend.sources import Sources


class Program:
    """What `idea.compile` and `idea.load` give. Any number of threads can use one at once.

    Code is generated when the shapes of the inputs are first known, and again for other shapes.
    """

    inputs: Sequence[Port]
    """In header order, then the unset top-level parameters."""
    outputs: Sequence[Port]
    warnings: Sequence[IdeaWarning]

    def __init__(self, file: str, sources: Sources, options: Options) -> None:
        self._cached = cached = CachedCompiler(file, sources, options)
        self._file, self._sources, self._options = file, cached.sources, cached.options
        self.inputs = tuple(map(presented, cached.inputs))
        self.outputs = tuple(map(presented, cached.outputs))
        self.warnings = tuple(cached.sources.warnings)
        self._ports = {port.name: port for port in self.inputs}
        self._has_streams = any(port.stream for port in self.inputs)
        self._zeros: dict[str, Array] = {}
        self._builds: dict[object, Build] = {}
        self._specialising: tuple[str, ...] = ()
        """The parameter inputs whose values the code has been found to depend on."""
        self._lock = threading.Lock()
        forks.mend_in_child(self)
        for name, kernel in options.kernels.items():
            if not callable(kernel):
                raise OptionError(f"the kernel '{name}' must be a Python callable or a C function")
        for warning in self.warnings:
            warnings.warn(warning, stacklevel=3)

    def _mend_after_fork(self) -> None:
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self._file, self._sources.texts, self._options)

    def __repr__(self) -> str:
        inputs, outputs = (
            ", ".join(p.name for p in ports) for ports in (self.inputs, self.outputs)
        )
        return f"<idea.Program {self._file}: ({inputs}) -> ({outputs})>"

    def __call__(self, *inputs: Any, **named: Any) -> Any:
        """Run on inputs in header order, or by name. Gives an array, or a tuple of them."""
        if len(inputs) > len(self.inputs):
            names = ", ".join(self._ports) or "none"
            raise InputError("", f"{len(inputs)} inputs were given, but the program's are: {names}")
        given = dict(zip(self._ports, inputs))
        settings = {
            n: named.pop(n)
            for n in ("tokens", "rate", "out")
            if n in named and n not in self._ports
        }
        for name in given.keys() & named.keys():
            raise InputError(name, f"the input '{name}' was given twice")
        results = tuple(self.run(given | named, **settings).values())
        return results[0] if len(results) == 1 else results

    def run(
        self,
        inputs: Mapping[str, Any] | None = None,
        *,
        tokens: int | None = None,
        rate: float | None = None,
        out: Mapping[str, Array] | None = None,
    ) -> Results:
        """Run from the start, over whole inputs. Gives each output by name.

        A program without stream inputs gives `tokens` tokens, or runs until its machines end.
        `out` has arrays to fill.
        """
        arrays = self.convert(inputs, self.inputs)
        has_streams = self._has_streams
        if tokens is not None and has_streams:
            raise InputError("tokens", "'tokens' is only for programs without stream inputs")
        check_rate(rate)
        build = self.build_for(arrays, pulled=False)
        if tokens is None and not has_streams:
            if build.endless:
                message = "the program has no stream inputs, so it needs a number of tokens"
                raise InputError("tokens", message, hint="give 'tokens=N', or '--tokens N'")
            tokens = UNTIL_THE_END
        targets = _direct_targets(build, out, arrays) if out else {}
        try:
            instance = self.instantiate(build, arrays, rate, targets)
            results = instance.push(arrays, token_count(tokens) if tokens else 0, targets)
        except IdeaError as error:
            self.quote(error)
            raise
        for name, array in (out or {}).items():
            results[name] = _deliver(name, results[name], array)
        return results

    def start(
        self, parameters: Mapping[str, Any] | None = None, *, rate: float | None = None
    ) -> Stream:
        """A run that keeps its state from one block of tokens to the next."""
        check_rate(rate)
        return Stream(self, parameters, rate)

    def schedule(self, inputs: Mapping[str, Any] | None = None) -> str:
        """The whole schedule for inputs of these shapes, as the option `schedule` takes it."""
        arrays = self.convert(inputs, self.inputs)
        shapes = dict(zip(self._ports, self._key(arrays, pulled=False)))
        lines, _ = self._cached.answer(SCHEDULE_QUESTION, shapes, arrays, self._specialising)
        return "".join(f"{line}\n" for line in lines)

    # What follows is for `Stream`.

    def quote(self, error: IdeaError) -> None:
        """Let an error show its line. One from a program that a kernel ran already can."""
        error.sources = error.sources or self._sources.texts

    def convert(
        self, given: Mapping[str, Any] | None, wanted: Sequence[Port], *, partial: bool = False
    ) -> dict[str, Array]:
        given = {} if given is None else given
        if type(given) is not dict and not isinstance(given, Mapping):
            raise InputError("", "inputs are given as a dict, with names for keys")
        arrays = {}
        for port in wanted:
            if port.name in given:
                arrays[port.name] = as_input(port, given[port.name])
        if len(arrays) != len(given):
            raise self._unexpected(next(name for name in given if name not in arrays))
        if len(arrays) != len(wanted) and not partial:
            arrays |= {port.name: self._default(port) for port in wanted if port.name not in arrays}
        return arrays

    def _default(self, port: Port) -> Array:
        if not port.optional:
            message = f"the input '{port.name}' is missing: it needs {describe(port)}"
            raise InputError(port.name, message)
        if port.name not in self._zeros:
            self._zeros[port.name] = np.zeros(port.sizes, port.dtype)
        return self._zeros[port.name]

    def _unexpected(self, name: str) -> InputError:
        if name in self._options.constants:
            return InputError(name, f"'{name}' was fixed at compile time")
        if name not in self._ports:
            hint = (
                did_you_mean(str(name), self._ports)
                or f"the inputs are: {', '.join(self._ports) or 'none'}"
            )
            return InputError(name, f"there is no input '{name}'", hint=hint)
        if self._ports[name].stream:
            return InputError(name, f"'{name}' is a stream: give it to 'push'")
        return InputError(name, f"'{name}' is a parameter: give it to 'start' or 'set'")

    def specialised_on(self, build: Build) -> list[str]:
        remaining = {port.name for port in build.inputs}
        return [name for name in self._ports if name not in remaining]

    def build_for(self, arrays: Mapping[str, Array], *, pulled: bool) -> Build:
        """The code for these inputs. A stream whose shape is fixed may be left out."""
        build = self._builds.get(self._key(arrays, pulled))
        if build is None:
            with forks.postponed(), self._lock:
                key = self._key(arrays, pulled)
                build = self._builds.get(key) or self._compile(
                    dict(zip(self._ports, key)), arrays, pulled
                )
                self._builds[self._key(arrays, pulled)] = build
        return build

    def _key(self, arrays: Mapping[str, Array], pulled: bool) -> tuple[Any, ...]:
        """It starts with the shape of each input."""
        key: list[Any] = []
        for name, port in self._ports.items():
            key.append(arrays[name].shape[port.stream :] if name in arrays else port.sizes)
        for name in self._specialising:
            key.append(arrays[name].tobytes())
        return *key, pulled

    def _compile(
        self, shapes: Mapping[str, tuple[int, ...]], arrays: Mapping[str, Array], pulled: bool
    ) -> Build:
        build, self._specialising = self._cached.answer(
            build_question(pulled=pulled), shapes, arrays, self._specialising
        )
        build = presented_build(build)
        for port in build.inputs:
            if shapes.get(port.name, port.shape) != port.shape:
                message = (
                    f"'{port.name}' needs {describe(port)}, not shape {arrays[port.name].shape}"
                )
                raise InputError(port.name, message)
        for name, span in build.kernels.items():
            if name not in self._options.kernels:
                hint = "bind it with 'kernels={...}', or with '--kernels'"
                unbound = CompileError("name", f"the kernel '{name}' is not bound", span, hint=hint)
                self.quote(unbound)
                raise unbound
        return build

    def instantiate(
        self,
        build: Build,
        parameters: Mapping[str, Array],
        rate: float | None,
        out: Mapping[str, Array],
    ) -> Instance:
        instance = build.executable.start(self._options.kernels, rate)
        instance.set(parameters, out)
        return instance


def _unpickle(file: str, texts: dict[str, str], options: Options) -> Program:
    with warnings.catch_warnings(action="ignore", category=IdeaWarning):
        return Program(file, Sources(texts), options)


def check_rate(rate: Any) -> None:
    if rate is not None and not (isinstance(rate, int | float | np.number) and 0 < rate < np.inf):
        raise InputError("rate", f"the sample rate must be a positive number, not {rate!r}")


def _direct_targets(
    build: Build, out: Mapping[str, Array], inputs: Mapping[str, Array]
) -> dict[str, Array]:
    """The caller's arrays that the code can write in place. The rest are filled by copy."""
    ports, direct = build.outputs_by_name, {}
    checked: list[str] = []
    for name, array in out.items():
        if name not in ports:
            hint = did_you_mean(str(name), ports)
            raise InputError(name, f"there is no output '{name}'", hint=hint)
        check_output(ports[name], array)
        for other in checked:
            if np.may_share_memory(array, out[other]) and np.shares_memory(array, out[other]):
                raise InputError(other, f"out['{other}'] and out['{name}'] overlap")
        checked.append(name)
        if array.flags.carray and not any(map(np.may_share_memory, repeat(array), inputs.values())):
            direct[name] = array
    return direct


def _deliver(name: str, result: Array, array: Array) -> Array:
    if result is array:
        return array
    if result.ndim and len(result) > len(array):
        raise InputError(
            name, f"out['{name}'] has room for {len(array)} tokens, but there are {len(result)}"
        )
    filled = array if result.shape == array.shape else array[: len(result)]
    if not np.may_share_memory(result, filled):
        filled[...] = result
    return filled
