"""Strings: arrays of bytes that are copied when they are assigned."""

from typing import NamedTuple

import numpy as np
from xdsl.dialects.builtin import i8, i32
from xdsl.ir import SSAValue

from idea.dialects.builder import Build
from idea.dialects.ranges import ArrayOp
from idea.dialects.types import ArrayType
from idea.dialects.variables import fill
from idea.frontend.dspl.arrays import Arrays


class String(NamedTuple):
    memory: SSAValue
    room: int
    size: SSAValue
    """How many bytes can be indexed, the final zero included."""


class Strings:
    """Every variable has room for the longest string that any is given. One more zero follows,
    which cannot be indexed, so C finds an end even if the program overwrites the first."""

    def __init__(self, arrays: Arrays, outside: Build, longest: int) -> None:
        self.arrays, self.build, self.outside = arrays, arrays.build, outside
        self.room = longest + 2
        self._variables: dict[str, tuple[SSAValue, SSAValue]] = {}

    def declare(self, name: str) -> None:
        b = self.build
        self._variables[name] = b.local(name, [self.room], i8), b.local(f"{name}.size", [], i32)
        self.assign(name, self.literal(b"", self.room))

    def variable(self, name: str) -> String:
        memory, size = self._variables[name]
        return String(memory, self.room, self.build.read(size))

    def literal(self, data: bytes, room: int = 0) -> String:
        """It is constant: C must be given a `writable` copy."""
        room = room or len(data) + 1

        def define() -> SSAValue:
            sizes = [self.outside.constant(room)]
            array = self.outside.insert(ArrayOp("text", sizes, ArrayType(i8), hidden=True)).result
            self.outside.insert(fill(array, np.frombuffer(data.ljust(room, b"\0"), np.int8)))
            return array

        size = self.build.constant(len(data) + 1, i32)
        return String(self.outside.reuse((data, room), define), room, size)

    def writable(self, string: String) -> SSAValue:
        copy = self.build.local("text", [string.room], i8)
        self.arrays.copy(string.memory, copy, [string.room])
        return copy

    def assign(self, name: str, string: String) -> String:
        memory, size = self._variables[name]
        self.arrays.copy(string.memory, memory, [self.room])
        self.arrays.work += self.room
        self.build.write(string.size, size)
        return string._replace(memory=memory)
