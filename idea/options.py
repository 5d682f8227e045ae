"""The options of `compile` and `load`."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from idea.diagnostics import OptionError, did_you_mean
from idea.target import Target


@dataclass(frozen=True)
class Options:
    language: str = "idea"
    backend: str = "llvm"
    cpu: str = "native"
    strict_fp: bool = False
    threads: int | None = None
    vectorize: str = "auto"
    tile: int | None = None
    block: int | None = None
    passes: str | None = None
    constants: Mapping[str, Any] = field(default_factory=dict)
    outputs: Collection[str] | None = None
    kernels: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    plugins: tuple[str, ...] = ()
    """Python files, by absolute path, so that a pickled program finds them again."""
    cache: bool = True

    @staticmethod
    def of(given: Mapping[str, Any]) -> Options:
        """Check keyword arguments. None stands for the default."""
        known = [option.name for option in fields(Options)]
        for name in given:
            if name not in known:
                raise OptionError(f"unknown option '{name}'", hint=did_you_mean(name, known))
        values = {name: value for name, value in given.items() if value is not None}
        for name in ("threads", "tile", "block"):
            if name in values and not (hasattr(values[name], "__index__") and values[name] >= 1):
                raise OptionError(f"'{name}' must be a positive integer, not {values[name]!r}")
        for name in ("constants", "kernels"):
            if not isinstance(values.get(name, {}), Mapping):
                raise OptionError(f"'{name}' must be a dict with names for keys")
            values[name] = dict(values.get(name, {}))
        if "outputs" in values:
            names = values["outputs"]
            values["outputs"] = (names,) if isinstance(names, str) else tuple(names)
        values["plugins"] = _plugin_paths(values.get("plugins", ()))
        return Options(**values)

    def target(self, recorded: Target) -> Target:
        """Resumed IR keeps the target that it records, unless an option says otherwise."""
        level = recorded.level if self.cpu == "native" else self.cpu
        return Target(
            level,
            bool(self.strict_fp) or recorded.strict_fp,
            recorded.llvm_vectorizer,
            int(self.threads or recorded.threads),
        )


def _plugin_paths(given: Any) -> tuple[str, ...]:
    files = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(file, str | os.PathLike) for file in files):
        raise OptionError("'plugins' must be the path of a Python file, or a list of them")
    return tuple(os.path.abspath(file) for file in files)
