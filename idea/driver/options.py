"""The options of `compile` and `load`."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields
from fractions import Fraction
from numbers import Integral
from pathlib import Path
from typing import Any

from idea.base.diagnostics import OptionError, did_you_mean
from idea.base.target import Target
from idea.frontend.settings import PICOSECONDS, Settings
from idea.frontend.sources import decode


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
    link: tuple[str, ...] = ()
    top: str | None = None
    clock: str | None = None
    period: int = Settings.period
    """In picoseconds."""
    inputs: tuple[str, ...] | None = None
    hold: bool = False
    trace: bool = False
    schedule: tuple[str, str] | None = None
    """Its file's name and its text, so that the cache and a pickled program need no file."""
    planner: str = "auto"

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
        for name in values.keys() & {"outputs", "inputs"}:
            values[name] = (values[name],) if isinstance(values[name], str) else tuple(values[name])
        for name, what in (("plugins", "a Python file"), ("link", "a shared library")):
            values[name] = _paths(name, what, values.get(name, ()))
        for name in values.keys() & {"top", "clock"}:
            if not isinstance(values[name], str):
                raise OptionError(f"'{name}' must be a name, not {values[name]!r}")
        if "schedule" in values:
            values["schedule"] = _schedule(values["schedule"])
        if "period" in values:
            values["period"] = _picoseconds(values["period"])
        return Options(**values)

    @property
    def settings(self) -> Settings:
        """What the front end sees. A language refuses the options of another."""
        given = {setting.name: getattr(self, setting.name) for setting in fields(Settings)}
        for name, value in given.items():
            owner = "dspl" if name == "link" else "ted"
            if value != getattr(Settings, name) and self.language not in (owner, "mlir"):
                raise OptionError(f"the option '{name}' is only for the language '{owner}'")
        return Settings(**given)

    def target(self, recorded: Target) -> Target:
        """Resumed IR keeps the target that it records, unless an option says otherwise."""
        level = recorded.level if self.cpu == "native" else self.cpu
        return Target(
            level,
            bool(self.strict_fp) or recorded.strict_fp,
            recorded.llvm_vectorizer,
            int(self.threads or recorded.threads),
        )


def _paths(option: str, what: str, given: Any) -> tuple[str, ...]:
    files = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(file, str | os.PathLike) for file in files):
        raise OptionError(f"'{option}' must be the path of {what}, or a list of them")
    return tuple(os.path.abspath(file) for file in files)


def _schedule(given: Any) -> tuple[str, str]:
    """Every step has a space in it, so a single word is a path."""
    if isinstance(given, tuple) and len(given) == 2 and all(isinstance(p, str) for p in given):
        return given
    if not isinstance(given, str | os.PathLike):
        raise OptionError("'schedule' must be the text of a schedule, or the path of one")
    if isinstance(given, str) and len(given.split()) != 1 and not os.path.isfile(given):
        return "<schedule>", str(given)
    try:
        return os.fspath(given), decode(Path(given).read_bytes())
    except OSError as error:
        raise OptionError(f"cannot read the schedule '{given}': {error.strerror}") from None
    except UnicodeDecodeError:
        raise OptionError(f"the schedule '{given}' is not text") from None


def _picoseconds(period: Any) -> int:
    """From text with a unit, a whole number of picoseconds, or a real number of seconds."""
    amount = Fraction(0)
    if isinstance(period, Integral):
        amount = Fraction(int(period))
    elif isinstance(period, float) and math.isfinite(period):
        amount = Fraction(str(period)) * PICOSECONDS["s"]
    elif match := re.fullmatch(r"\s*(\d{1,20}(?:\.\d{1,20})?)\s*([pnum]?s)\s*", str(period)):
        amount = Fraction(match[1]) * PICOSECONDS[match[2]]
    if not 2 <= round(amount) < 2**62:
        hint = "give a time of at least 2 ps with its unit, such as '10ns'"
        raise OptionError(f"{period!r} is not a period", hint=hint)
    return round(amount)
