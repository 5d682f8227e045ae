"""Lets a command follow what the compiler is doing. Without one, nothing is told."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

Watcher = Callable[[str], AbstractContextManager[None]]

_WATCHER: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watched_by(watcher: Watcher | None) -> Iterator[None]:
    token = _WATCHER.set(watcher)
    try:
        yield
    finally:
        _WATCHER.reset(token)


def stage(name: str) -> AbstractContextManager[None]:
    """Work that can be long, and that prints nothing itself. Stages may nest."""
    watcher = _WATCHER.get()
    return nullcontext() if watcher is None else watcher(name)
