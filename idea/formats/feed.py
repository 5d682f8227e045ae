"""An input file as tokens of its port's type, whatever its format."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from idea.base.diagnostics import InputError
from idea.dialects.ports import Array
from idea.driver.inputs import as_input, describe
from idea.formats.base import Request, Source, counted


class Feed:
    def __init__(self, request: Request, read: Callable[[Request, ExitStack], Source]) -> None:
        self.request = request
        self.taken = 0
        self._row_port = replace(request.port, shape=request.row_shape, stream=True)
        with ExitStack() as resources:
            self.source = read(request, resources)
            # The first rows give the sizes that the program leaves open.
            first = self._next()
            self._waiting = self._no_rows() if first is None else first
            self._resources = resources.pop_all()

    def __enter__(self) -> Feed:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    @property
    def token_shape(self) -> tuple[int, ...]:
        return self._waiting.shape[1:]

    @property
    def waiting(self) -> int:
        """How many tokens `take` can give now."""
        return len(self._waiting)

    def has_more(self) -> bool:
        while not len(self._waiting):
            if (chunk := self._next()) is None:
                return False
            self._waiting = chunk
        return True

    def take(self, most: int) -> Array:
        """Up to `most` of the tokens that `has_more` has read."""
        tokens, self._waiting = self._waiting[:most], self._waiting[most:]
        self.taken += len(tokens)
        return tokens

    def whole(self) -> Array:
        """All the rest, in the shape of the port."""
        port, chunks = self.request.port, [self.take(len(self._waiting))]
        while self.has_more():
            chunks.append(self.take(len(self._waiting)))
        rows = np.concatenate(chunks)
        if port.stream or not self.request.typed:
            return rows
        wanted = port.shape[0] if port.shape else 1
        if not len(rows) or (isinstance(wanted, int) and len(rows) != wanted):
            found = counted(len(rows), "row" if self.token_shape else "value")
            raise self.request.error(f"has {found}, but '{port.name}' needs {describe(port)}")
        return rows if port.shape else rows.reshape(())

    def _next(self) -> Array | None:
        chunk, port = next(self.source.chunks, None), self.request.port
        if chunk is None or not self.request.typed:
            return chunk
        if chunk.dtype.kind == "c" and port.dtype.kind in "iuf":
            hint = f"declare '{port.name}' as complex"
            raise self.request.error(f"has complex values, but '{port.name}' is real", hint)
        try:
            return as_input(self._row_port, chunk)
        except InputError as error:
            where = f"counting from row {self.taken:,} of" if self.taken else "in"
            raise InputError(port.name, f"{error.message}, {where} {self.request.label}") from None

    def _no_rows(self) -> Array:
        shape = [size if isinstance(size, int) else 1 for size in self.request.row_shape]
        return np.empty((0, *shape), self.request.port.dtype)
