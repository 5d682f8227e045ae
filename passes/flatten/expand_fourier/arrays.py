"""Complex arrays for a transform to work in, and its tables."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace

from xdsl.dialects.builtin import ComplexType, f64, i64
from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges
from idea.dialects.builder import Build, Index, Values
from idea.dialects.types import ArrayType
from idea.passes.rewriting import Definitions


@dataclass
class Workspace:
    b: Build
    element: ComplexType
    definitions: Definitions
    origin: Operation
    tables: dict[Hashable, SSAValue] = field(default_factory=dict)

    def local(self, size: int) -> SSAValue:
        op = ranges.ArrayOp("work", [self.b.constant(size)], ArrayType(self.element), hidden=True)
        return self.b.insert(op).result

    def get(self, array: SSAValue, *at: Index) -> Values:
        return self.parts(self.b.read(array, [self.b.index(index) for index in at]))

    def parts(self, z: SSAValue) -> Values:
        return [
            self.b.pure(name, [z], self.element.element_type)
            for name in ("complex.re", "complex.im")
        ]

    def put(self, parts: Values, array: SSAValue, *at: Index) -> None:
        z = self.b.pure("complex.create", parts, self.element)
        self.b.write(z, array, [self.b.index(index) for index in at])

    def root(self, steps: SSAValue, size: Index, sign: int) -> Values:
        """The point `sign * steps / size` of the way round the unit circle, via double."""
        b = self.b
        whole = b.index(size)
        ratio = [
            b.cast("sitofp", b.resize(n, i64), f64) for n in (b.arith("remui", steps, whole), whole)
        ]
        angle = b.arith("mulf", b.arith("divf", *ratio), sign * 2 * math.pi)
        parts = [b.math(name, angle) for name in ("cos", "sin")]
        return [
            p
            if p.type == self.element.element_type
            else b.cast("truncf", p, self.element.element_type)
            for p in parts
        ]

    def reciprocal(self, count: SSAValue) -> SSAValue:
        real = self.b.cast("sitofp", self.b.resize(count, i64), self.element.element_type)
        return self.b.arith("divf", 1, real)

    def table(
        self, key: Hashable, shape: list[int], fill: Callable[[Workspace, SSAValue], None]
    ) -> SSAValue:
        """A parameter, so that it is computed once and the IR does not grow with the length."""
        if (key, self.element) not in self.tables:
            table = self.definitions.declare(
                "roots", shape, self.element, fires=False, like=self.origin
            )
            self.tables[key, self.element] = table
            with self.definitions.define(table, 0) as (b, _):
                fill(replace(self, b=b), table)
        return self.tables[key, self.element]
