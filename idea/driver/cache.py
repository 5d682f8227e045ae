"""The folder that keeps compiled code between processes.

An entry is one file: a checksum, JSON, a zero byte, and object code. Nothing here raises: whatever
cannot be read is a miss, and whatever cannot be written is dropped.
"""

from __future__ import annotations

import hashlib
import json
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

MOST_BYTES = 256 << 20
MOST_ENTRIES = 2000
"""Every write lists the folder."""

_CHECKSUM_BYTES = 32
# The folder may be one that the user keeps other things in.
_OUR_FILES = re.compile(r"[0-9a-f]{64}\.(entry|[0-9a-f]{16}\.draft)")


class Entry(NamedTuple):
    data: Any
    code: bytes = b""


def folder() -> str | None:
    """Where the cache is, if this system can keep one private."""
    if not hasattr(os, "geteuid"):
        return None
    if chosen := os.environ.get("IDEA_CACHE_DIR"):
        return None if chosen == os.devnull else os.path.abspath(chosen)
    homes = os.environ.get("XDG_CACHE_HOME", ""), os.path.expanduser("~/.cache")
    return next((os.path.join(h, "idea-compiler") for h in homes if os.path.isabs(h)), None)


def read(place: str, key: str) -> Entry | None:
    with suppress(OSError), _opened(place) as directory:
        flags = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK
        with _closing(os.open(f"{key}.entry", flags, dir_fd=directory)) as descriptor:
            status = os.fstat(descriptor)
            if not stat.S_ISREG(status.st_mode) or not _is_private(status):
                return None
            content = os.read(descriptor, min(status.st_size, MOST_BYTES))
            checksum, body = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum != _checksum(key, body):
                return None
            with suppress(OSError):
                os.utime(descriptor)  # Eviction goes by the time of the last use.
            text, _, code = body.partition(b"\0")
            return Entry(json.loads(text), code)
    return None


def write(place: str, key: str, entry: Entry) -> None:
    """Readers see the old entry or the new one. The checksum covers for a crash, so no `fsync`."""
    body = json.dumps(entry.data).encode() + b"\0" + entry.code
    if _CHECKSUM_BYTES + len(body) > MOST_BYTES:
        return
    draft = f"{key}.{os.urandom(8).hex()}.draft"
    with suppress(OSError):
        os.makedirs(place, 0o700, exist_ok=True)
        with _opened(place) as directory:
            flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
            try:
                with open(os.open(draft, flags, 0o600, dir_fd=directory), "wb") as file:
                    file.write(_checksum(key, body) + body)
                os.replace(draft, f"{key}.entry", src_dir_fd=directory, dst_dir_fd=directory)
            finally:
                with suppress(FileNotFoundError):
                    os.unlink(draft, dir_fd=directory)
            _evict(directory)


def _checksum(key: str, body: bytes) -> bytes:
    return hashlib.sha256(key.encode() + body).digest()


def _is_private(status: os.stat_result) -> bool:
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


@contextmanager
def _closing(descriptor: int) -> Iterator[int]:
    try:
        yield descriptor
    finally:
        os.close(descriptor)


@contextmanager
def _opened(place: str) -> Iterator[int]:
    """Entries get executed. Going by descriptor, the folder cannot be swapped after its check."""
    with _closing(os.open(place, os.O_RDONLY | os.O_DIRECTORY)) as directory:
        if not _is_private(os.fstat(directory)):
            raise PermissionError(f"others can write to {place}")
        yield directory


def _evict(directory: int) -> None:
    """Other processes may be removing the same files."""
    files = []
    for name in filter(_OUR_FILES.fullmatch, os.listdir(directory)):
        with suppress(OSError):
            status = os.stat(name, dir_fd=directory, follow_symlinks=False)
            files.append((status.st_mtime_ns, status.st_size, name))
    total = 0
    for count, (_, size, name) in enumerate(sorted(files, reverse=True), 1):
        total += size
        if total > MOST_BYTES or count > MOST_ENTRIES:
            with suppress(OSError):
                os.unlink(name, dir_fd=directory)
