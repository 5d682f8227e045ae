"""Computes a stage where it is read."""

from __future__ import annotations

from dataclasses import dataclass

from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build
from idea.dialects.variables import ancestors
from idea.passes.analysis import effects
from idea.passes.analysis.bounds import Bounds
from idea.passes.nests.model.footprints import siblings, statement_in, stays_unwritten
from idea.passes.nests.model.loops import indices_in, is_loop, slice_of
from idea.passes.nests.model.stages import Refused, variable_of
from idea.passes.nests.model.subscripts import (
    Dimension,
    all_subscripts,
    dimensions,
    is_scratch,
    length_of,
    loads_of,
    stores_of,
)
from idea.passes.nests.steps.context import Apply, Context
from idea.passes.remarks import legal
from idea.passes.rewriting import copy_ops, erase, replace
from idea.passes.simplify import remove_dead, simplify


@dataclass
class Definition:
    """A scratch buffer as a function of its subscripts."""

    store: ranges.StoreOp
    nest: Operation
    base: Affine
    dimensions: list[Dimension]
    ops: list[Operation]
    loads: list[ranges.LoadOp]
    """Of the buffer."""

    @staticmethod
    def of(store: ranges.StoreOp, bounds: Bounds) -> Definition:
        buffer, name = store.buffer, variable_of(store.buffer)
        if not is_scratch(buffer):
            raise Refused(f"'{name}' is an output, or has history, so it must be stored")
        if not legal(len(stores_of(buffer)) == 1, "one store makes all that is inlined"):
            raise Refused(f"'{name}' is written in more than one place")
        if not (loads := loads_of(buffer)):
            raise Refused(f"nothing reads '{name}'")
        nest = max(
            (siblings(store, load)[0] for load in loads), key=lambda op: -len([*ancestors(op)])
        )
        loops = [op for op in ancestors(store) if nest.is_ancestor(op)]
        is_own = any(nest.is_ancestor(load) for load in loads)
        if is_own or not loops or not all(map(is_loop, loops)):
            raise Refused(f"'{name}' is read in its own loop, or made under a condition")
        found, ops = dimensions(store, nest, bounds), slice_of([store.value], nest)
        if found is None or not indices_in([store.value], nest) <= {d.term for d in found[1]}:
            raise Refused(f"the subscripts of '{name}' are not its axes")
        return Definition(store, nest, *found, ops, loads)

    def check(self, bounds: Bounds) -> None:
        name, nest = variable_of(self.store.buffer), self.nest
        if not legal(all(map(effects.is_removable, self.ops)), "what is inlined cannot fail"):
            raise Refused(f"making an element of '{name}' can be a run error")
        size = self.dimensions[0].size * self.dimensions[0].stride if self.dimensions else 1
        readers = {statement_in(nest.parent, load) for load in self.loads}
        passed, op = [nest], nest.next_op
        while readers and op is not None:
            passed.append(op)
            readers.discard(op)
            op = op.next_op
        is_whole = self.base == Affine() and size == length_of(self.store.buffer)
        is_covered = is_whole or all(
            bounds.of_form(load.address - self.base).within(0, size - 1) for load in self.loads
        )
        if not legal(is_covered and not readers, "only what was just made is read"):
            raise Refused(f"'{name}' is read from an earlier step of the loop around it")
        inputs = {access.buffer for op in self.ops for access in effects.accesses(op)}
        if not legal(stays_unwritten(inputs, passed), "the inputs of what is inlined stay"):
            raise Refused(f"what '{name}' is made from changes before it is read")

    def compute_at(self, load: ranges.LoadOp, bounds: Bounds) -> SSAValue:
        b, strides = Build.before(load), [d.stride for d in self.dimensions]
        values: dict[SSAValue, SSAValue] = {}
        for d, at in zip(
            self.dimensions, all_subscripts(b, load.address - self.base, strides, bounds)
        ):
            values[d.term] = b.index(Affine(d.size - 1) - at if d.reversed else at)
        copy_ops(self.ops, b, values)
        return values.get(self.store.value, self.store.value)


def inline(context: Context, stage: str) -> Apply:
    bounds = Bounds()
    definition = Definition.of(context.stages.stores(stage)[0], bounds)
    definition.check(bounds)

    def apply() -> None:
        nest, buffer = definition.nest, definition.store.buffer.owner
        readers = dict.fromkeys(statement_in(nest.parent, load) for load in definition.loads)
        for load in definition.loads:
            replace(load, [definition.compute_at(load, bounds)])
        erase(definition.store)
        assert isinstance(buffer, Operation)
        erase(buffer)
        remove_dead(nest.regions[0].block)
        if effects.is_removable(nest):
            erase(nest)
        for reader in readers:
            for region in reader.regions if reader else ():
                for block in region.blocks:
                    simplify(block)

    return apply
