"""Arrays beside a page that cannot be touched, so that even a stray load is a crash."""

import ctypes
import mmap

import numpy as np

from idea.base import poison
from idea.dialects.ports import Array

_NO_ACCESS = 0


def fenced(array: Array, *, in_front: bool) -> Array:
    """A copy that has such a page right in front of it or right behind it, and poison opposite."""
    page = mmap.PAGESIZE
    room = (array.nbytes // page + 2) * page
    memory = np.frombuffer(mmap.mmap(-1, room + page, mmap.MAP_PRIVATE), np.uint8)
    poison.spoil(memory)
    fence = ctypes.c_void_p(memory.ctypes.data + (0 if in_front else room))
    ctypes.CDLL(None).mprotect(fence, ctypes.c_size_t(page), _NO_ACCESS)
    start = page if in_front else room - array.nbytes
    copy = memory[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy
