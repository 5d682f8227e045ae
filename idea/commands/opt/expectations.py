"""`idea-opt --verify-diagnostics`: compares diagnostics with the comments that announce them.

y = z;  // expected-error {{unknown name 'z'}}
// expected-error@+1 {{error[rate]}}
// expected-warning-re@below {{no range .* one term}}

As in MLIR, the text is a part of the message. Notes are checked only where they are announced.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from idea.base.diagnostics import CompileError, Diagnostic, IdeaWarning, Span

_COMMENT = re.compile(
    r"expected-(?P<severity>error|warning|note)(?P<regex>-re)?\s*"
    r"(?:@(?P<where>[+-]\d+|above|below|unknown))?\s*\{\{(?P<text>.*?)\}\}(?!\})"
)


@dataclass(frozen=True)
class _Expectation:
    severity: str
    pattern: re.Pattern[str]
    line: int | None
    """None stands for any place."""
    comment: Span

    def is_met_by(self, severity: str, span: Span | None, text: str) -> bool:
        here = span is not None and (span.file, span.line) == (self.comment.file, self.line)
        return (
            severity == self.severity
            and (here or self.line is None)
            and self.pattern.search(text) is not None
        )


def mismatches(file: str, text: str, diagnostics: Sequence[Diagnostic]) -> list[str]:
    """A complaint for each diagnostic that was not expected, and each that did not come."""
    pending, complaints = list(_expectations(file, text)), []

    def claim(severity: str, span: Span | None, message: str) -> bool:
        met = next((one for one in pending if one.is_met_by(severity, span, message)), None)
        if met is not None:
            pending.remove(met)
        return met is not None

    for diagnostic in diagnostics:
        severity = "warning" if isinstance(diagnostic, IdeaWarning) else "error"
        if not claim(severity, diagnostic.span, f"{diagnostic.label}: {diagnostic.message}"):
            complaints.append(f"{diagnostic}\nnote: this {severity} was not expected")
        for span, note in diagnostic.notes:
            claim("note", span, note)
    return complaints + [
        f"{one.comment}: error: the expected {one.severity} was not produced" for one in pending
    ]


def _expectations(file: str, text: str) -> Iterator[_Expectation]:
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        for found in _COMMENT.finditer(line):
            comment = Span(file, number, found.start() + 1)
            try:
                pattern = re.compile(found["text"] if found["regex"] else re.escape(found["text"]))
            except re.error as error:
                message = f"this is not a regular expression: {error}"
                raise CompileError("syntax", message, comment) from None
            target = _target_line(lines, number, found["where"])
            yield _Expectation(found["severity"], pattern, target, comment)


def _target_line(lines: Sequence[str], number: int, where: str | None) -> int | None:
    if where == "unknown":
        return None
    if where not in ("above", "below"):
        return number + int(where or 0)
    # Several comments in a row speak of the same line.
    step = 1 if where == "below" else -1
    number += step
    while 1 <= number <= len(lines) and _COMMENT.search(lines[number - 1]):
        number += step
    return number
