"""Source files: finding their encoding, and keeping their text for diagnostics."""

import codecs
from dataclasses import dataclass, field
from pathlib import Path

from idea.base import limits
from idea.base.diagnostics import CompileError, IdeaWarning, Span

_MOST_BYTES = max(4 * limits.SOURCE_SIZE.most + 4, limits.IR_SIZE.most)


@dataclass
class Sources:
    """The files of one program. A front end adds those it imports, and its warnings."""

    texts: dict[str, str] = field(default_factory=dict)
    warnings: list[IdeaWarning] = field(default_factory=list)
    _warned: set[tuple[str, Span]] = field(default_factory=set, init=False, repr=False)

    def add(self, file: str, text: str) -> None:
        self.texts[file] = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")

    def exists(self, path: Path) -> bool:
        try:
            return str(path) in self.texts or path.is_file()
        except OSError:
            return False

    def read(self, path: Path, wanted_at: Span | None = None) -> None:
        """Add a file, unless its text is already here, as it is in an unpickled program."""
        if str(path) in self.texts:
            return
        start = Span(str(path), 1, 1)
        try:
            with path.open("rb") as file:
                data = file.read(_MOST_BYTES + 1)
        except OSError as error:
            raise CompileError(
                "name", f"cannot read '{path}': {error.strerror}", wanted_at
            ) from None
        if len(data) > _MOST_BYTES:
            raise (limits.IR_SIZE if path.suffix == ".mlir" else limits.SOURCE_SIZE).error(start)
        try:
            self.add(str(path), decode(data))
        except UnicodeDecodeError:
            message = "this is not text in UTF-8, UTF-16 or Windows-1252"
            raise CompileError("syntax", message, start) from None

    def warn(self, message: str, span: Span, hint: str | None = None) -> None:
        # A function is resolved once for each way that it is called.
        if (message, span) not in self._warned:
            self._warned.add((message, span))
            warning = IdeaWarning(message, span, hint=hint)
            warning.sources = self.texts
            self.warnings.append(warning)


def decode(data: bytes) -> str:
    """Text as editors and spreadsheets save it."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if len(data) >= 2 and data[:2].count(0) == 1:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        # One line pasted from an older file must not garble the others.
        lines = data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)
        return "".join(map(_decode_line, lines))


def _decode_line(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("cp1252")
