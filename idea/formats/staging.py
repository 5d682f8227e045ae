"""Output files that appear only when they are complete."""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

from idea.base.diagnostics import InputError, OptionError


class Staging:
    """Gives out files to write. Without a `commit`, what was at their paths stays as it was."""

    def __init__(self) -> None:
        self.resources = ExitStack()
        self._claimed: dict[str, tuple[IO[bytes], bool]] = {}
        self._moves: list[tuple[IO[bytes], Path, Path]] = []
        self._copies: list[tuple[IO[bytes], IO[bytes]]] = []

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, *_: object) -> None:
        try:
            # Closing flushes, which fails again if a full disk is why we are here.
            with suppress(OSError):
                self.resources.close()
        finally:
            for _file, draft, _target in self._moves:
                draft.unlink(missing_ok=True)

    @property
    def pending(self) -> list[Path]:
        """The files that are not in place yet."""
        return [target for _, _, target in self._moves]

    def file(self, path: str, *, seeks: bool = False, shared: bool = False) -> IO[bytes]:
        """A writer that `seeks` reaches a pipe only at the end. A `shared` file has several."""
        key = path if path == "-" else os.path.realpath(path)
        if key in self._claimed and key != os.devnull:
            file, is_shared = self._claimed[key]
            if shared and is_shared:
                return file
            raise OptionError(f"two outputs go to '{path}'", hint="only a .npz file takes several")
        try:
            file = self._open(path, seeks)
        except OSError as error:
            raise InputError("", f"'{path}' cannot be written: {error.strerror}") from None
        self._claimed[key] = file, shared
        return file

    def scratch(self) -> IO[bytes]:
        return self.resources.enter_context(tempfile.TemporaryFile())

    def _open(self, path: str, seeks: bool) -> IO[bytes]:
        if path != "-" and (os.path.isfile(path) or not os.path.exists(path)):
            return self._draft(Path(os.path.realpath(path)))
        # A pipe or a device cannot be replaced, only written to.
        pipe = sys.stdout.buffer if path == "-" else self.resources.enter_context(open(path, "wb"))  # noqa: SIM115
        if not seeks:
            return pipe
        self._copies.append((spool := self.scratch(), pipe))
        return spool

    def _draft(self, target: Path) -> IO[bytes]:
        if target.exists():
            # Renaming would get round a file's being read-only.
            os.close(os.open(target, os.O_WRONLY))
        draft = target.with_name(f".{target.name[:40]}.{os.urandom(4).hex()}.part")
        file = self.resources.enter_context(draft.open("x+b"))
        self._moves.append((file, draft, target))
        if target.exists():
            shutil.copymode(target, draft)
        return file

    def commit(self) -> None:
        for file, _, _ in self._moves:
            file.flush()
        while self._moves:
            _, draft, target = self._moves[-1]
            draft.replace(target)
            self._moves.pop()
        for spool, pipe in self._copies:
            spool.seek(0)
            shutil.copyfileobj(spool, pipe)
            pipe.flush()
