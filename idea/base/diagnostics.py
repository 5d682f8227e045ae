"""Errors and warnings, and how they are shown."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

ErrorKind = Literal[
    "syntax", "name", "type", "range", "rate", "causality", "statemachine", "limit", "schedule"
]

_WORD = re.compile(r"\w+")


@dataclass(frozen=True)
class Span:
    """A place in a source file. Length 0 stands for the word that starts there."""

    file: str
    line: int
    column: int
    length: int = 0
    caller: Span | None = field(default=None, compare=False)
    """Inside a function: the call that this copy of it is for."""

    def through(self, last: Span) -> Span:
        """From here to the end of `last`. A span never leaves its line."""
        if (last.file, last.line) != (self.file, self.line):
            return self
        return Span(self.file, self.line, self.column, last.column + last.length - self.column)

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"


Note = tuple[Span | None, str]


class Diagnostic(Exception):
    """A message about a program, with the places that it concerns."""

    label = "error"

    def __init__(
        self,
        message: str,
        span: Span | None = None,
        *,
        hint: str | None = None,
        notes: Sequence[Note] = (),
    ) -> None:
        super().__init__(message)
        self.message = message
        self.span = span
        self.hint = hint
        self.notes = tuple(notes)
        self.sources: Mapping[str, str] = {}
        """Text by file name. Whoever holds the program's text fills it in."""

    @property
    def line(self) -> int | None:
        return self.span.line if self.span else None

    @property
    def column(self) -> int | None:
        return self.span.column if self.span else None

    def __str__(self) -> str:
        lines = self._paragraph(self.span, f"{self.label}: {self.message}")
        calls, at = list[Note](), self.span
        while at is not None and (at := at.caller) is not None:
            calls.append((at, "called from here"))
        for span, text in (*self.notes, *calls[-4:]):
            lines += self._paragraph(span, f"note: {text}")
        if self.hint:
            lines.append(f"hint: {self.hint}")
        return "\n".join(lines)

    def _paragraph(self, span: Span | None, heading: str) -> list[str]:
        if span is None:
            return [heading]
        return [f"{span}: {heading}", *_excerpt(span, self.sources.get(span.file))]

    def __reduce__(self) -> tuple[Any, ...]:
        # Subclasses take different arguments, so rebuild without calling the constructor.
        return (_blank, (type(self), self.args), self.__dict__)


def _blank(cls: type[Diagnostic], args: tuple[Any, ...]) -> Diagnostic:
    return cls.__new__(cls, *args)


def _excerpt(span: Span, source: str | None, widest: int = 160) -> list[str]:
    lines = source.split("\n") if source is not None else []
    if not 1 <= span.line <= len(lines):
        return []
    text, start = lines[span.line - 1].rstrip(), span.column - 1
    if len(text) > widest:
        cut = max(0, start - widest // 2)
        text, start = text[cut : cut + widest], start - cut
    word = _WORD.match(text, start)
    length = span.length or (len(word.group()) if word else 1)
    indent = re.sub(r"[^\t]", " ", text[:start].ljust(start))
    return [f"    {text}", f"    {indent}{'^' * max(1, min(length, len(text) - start))}"]


class IdeaError(Diagnostic):
    """The base of every error that the compiler or a compiled program raises."""


class CompileError(IdeaError):
    """The program is wrong, or past a documented limit."""

    def __init__(
        self,
        kind: ErrorKind,
        message: str,
        span: Span | None = None,
        *,
        hint: str | None = None,
        notes: Sequence[Note] = (),
    ) -> None:
        super().__init__(message, span, hint=hint, notes=notes)
        self.kind = kind
        self.label = f"error[{kind}]"


class RunError(IdeaError):
    """An operation failed while the program ran. `token` counts the equation's firings from 0."""

    label = "error[run]"

    def __init__(self, message: str, span: Span | None = None, token: int | None = None) -> None:
        super().__init__(message if token is None else f"{message}, at token {token}", span)
        self.token = token


def with_values(message: str, values: Iterable[int]) -> str:
    """Fill in a check's message: `{}` is a signed value, and `{u}` an unsigned one."""
    for value in values:
        if match := re.search(r"\{u?\}", message):
            text = str(value % 2**64 if "u" in match.group() else value)
            message = message[: match.start()] + text + message[match.end() :]
    return message


class InputError(IdeaError):
    """Data given to a program does not suit it. `name` is the input or output at fault."""

    label = "error[input]"

    def __init__(self, name: str, message: str, *, hint: str | None = None) -> None:
        super().__init__(message, hint=hint)
        self.name = name


class OptionError(IdeaError, ValueError):
    """An option has a value that the compiler or this machine does not support."""

    label = "error[option]"


class InternalError(IdeaError):
    """A bug in the compiler. `stage` names the pass or stage that failed."""

    label = "internal error"

    def __init__(self, stage: str, cause: BaseException | str) -> None:
        detail = cause if isinstance(cause, str) else f"{type(cause).__name__}: {cause}"
        super().__init__(
            f"'{stage}' failed: {detail}",
            hint="this is a bug in the compiler, not in your program; please report it",
        )
        self.stage = stage


class IdeaWarning(Diagnostic, UserWarning):
    """The program is legal, but probably not what was meant."""

    label = "warning"


def did_you_mean(name: str, known: Iterable[str]) -> str | None:
    """A hint with the known name nearest to `name`, if any is near."""
    import difflib

    by_lower_case = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.5)
    return f"did you mean '{by_lower_case[nearest[0]]}'?" if nearest else None
