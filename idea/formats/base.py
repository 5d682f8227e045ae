"""What a format is asked for, and what it gives back."""

from __future__ import annotations

import os
import stat
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import IO, Any, Protocol

from idea.base.diagnostics import IdeaError, IdeaWarning, InputError
from idea.dialects.ports import Array, Port

CHUNK_BYTES = 1 << 18
"""About how much of a file is in memory at a time."""


@dataclass(frozen=True)
class Request:
    """A file to read a port from, or to write it to."""

    port: Port
    path: str
    format: str
    part: str = ""
    """The columns of a table, or the member of an archive."""
    decimal: str | None = None
    """The decimal mark of a text file, if the user has said."""
    typed: bool = True
    """False when the port is a stand-in, and values are to stay as the file has them."""
    rate: float | None = None
    """Of an output, in tokens a second."""
    sample_format: str | None = None
    """Of an audio output, if the user has said."""
    input_samples: str | None = None
    """Of an audio output: the `integer_samples` of the program's input."""
    input_has_pairs: bool = False
    """Of a SigMF output: whether an input of the program `has_pairs`."""

    @property
    def row_shape(self) -> tuple[int | str, ...]:
        """Files are made of rows: a stream's tokens, or the first dimension of a parameter."""
        return self.port.shape if self.port.stream else self.port.shape[1:]

    @property
    def label(self) -> str:
        return f"the pipe of '{self.port.name}'" if self.path == "-" else f"'{self.path}'"

    def error(self, predicate: str, hint: str | None = None) -> InputError:
        return InputError(self.port.name, f"{self.label} {predicate}", hint=hint)

    def warn(self, predicate: str, hint: str | None = None) -> None:
        warn(f"{self.label} {predicate}", hint)

    def open(self, resources: ExitStack) -> IO[bytes]:
        if self.path == "-":
            return sys.stdin.buffer
        try:
            return resources.enter_context(open(self.path, "rb"))
        except OSError as error:
            raise self.error(f"cannot be read: {error.strerror}") from None


@dataclass
class Source:
    """An open input."""

    chunks: Iterator[Array]
    """Rows, in their port's shape but not yet in its type."""
    rows: int | None = None
    """How many the file says it has."""
    rate: float | None = None
    integer_samples: str | None = None
    """How the audio that an integer port reads is stored, by libsndfile's name."""
    has_pairs: bool = False
    """Whether it gives complex samples to a port that is not complex, as I and Q."""


class Writer(Protocol):
    def write(self, rows: Array) -> None:
        """Take the next tokens of a stream, or the whole of a parameter."""

    def finish(self) -> None: ...


def warn(message: str, hint: str | None = None) -> None:
    warnings.warn(IdeaWarning(message, hint=hint), stacklevel=2)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def size_of(file: IO[bytes]) -> int | None:
    """In bytes. A pipe has none."""
    try:
        status = os.fstat(file.fileno())
    except (OSError, AttributeError):
        return None
    return status.st_size if stat.S_ISREG(status.st_mode) else None


def optional_module(module: str, extra: str, purpose: str) -> Any:
    """Import a heavy dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise IdeaError(
            f"{purpose} needs the '{extra}' extra, which is not installed",
            hint=f"{sys.executable} -m pip install {_requirement(extra)}",
        ) from None


def _requirement(extra: str) -> str:
    """The project is not on PyPI, so it is named by where it came from."""
    import json
    from importlib import metadata

    checkout = Path(__file__).resolve().parents[2]
    if (checkout / "pyproject.toml").is_file():
        return f"-e '{checkout}[{extra}]'"
    try:
        origin = json.loads(
            metadata.distribution("idea-compiler").read_text("direct_url.json") or ""
        )
        scheme = f"{origin['vcs_info']['vcs']}+" if "vcs_info" in origin else ""
        return f"'idea-compiler[{extra}] @ {scheme}{origin['url']}'"
    except (metadata.PackageNotFoundError, ValueError, KeyError):
        return f"'path/to/idea-compiler[{extra}]'"
