"""Lets a process fork while its other threads use the compiler.

The child has only the forking thread, so any lock that another held stays locked there. Those of
Python's imports and of LLVM cannot be mended afterwards, so the fork waits for compiles to end.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, Protocol
from weakref import WeakSet

_LONGEST_WAIT = 30
"""Seconds. A plugin may itself be waiting for the thread that forks."""


class Mendable(Protocol):
    def _mend_after_fork(self) -> None: ...


class _Gate:
    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.compiling: list[int] = []
        self.forking: dict[int, ExitStack] = {}

    def before_fork(self) -> None:
        with self.changed:
            held = self.forking[threading.get_ident()] = ExitStack()
            self.changed.notify_all()
            self.changed.wait_for(lambda: self.forking.keys() >= {*self.compiling}, _LONGEST_WAIT)
        for lock in _held_across:
            held.enter_context(lock)

    def in_parent(self) -> None:
        with self.changed:
            self.forking.pop(threading.get_ident(), ExitStack()).close()
            self.changed.notify_all()

    def in_child(self) -> None:
        own = threading.get_ident()
        self.forking.pop(own, ExitStack()).close()
        self.changed, self.forking = threading.Condition(), {}
        self.compiling = [thread for thread in self.compiling if thread == own]
        for one in list(_mendables):
            one._mend_after_fork()


_gate = _Gate()
_held_across: list[AbstractContextManager[Any]] = []
_mendables: WeakSet[Mendable] = WeakSet()
os.register_at_fork(
    before=_gate.before_fork, after_in_parent=_gate.in_parent, after_in_child=_gate.in_child
)


@contextmanager
def postponed() -> Iterator[None]:
    """No other thread forks meanwhile. Enter this before taking any lock."""
    own = threading.get_ident()
    with _gate.changed:
        _gate.changed.wait_for(lambda: not _gate.forking or own in _gate.compiling)
        _gate.compiling.append(own)
    try:
        yield
    finally:
        with _gate.changed:
            _gate.compiling.remove(own)
            _gate.changed.notify_all()


def hold_across(*locks: AbstractContextManager[Any]) -> None:
    """Have every fork take these re-entrant locks, in this order."""
    _held_across.extend(locks)


def mend_in_child(one: Mendable) -> None:
    _mendables.add(one)
