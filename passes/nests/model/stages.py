"""Stages: the stores of one block to one buffer, under the name of the variable."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from xdsl.dialects import func, scf
from xdsl.dialects.builtin import StringAttr
from xdsl.ir import Block, Operation, SSAValue

from idea.base.diagnostics import did_you_mean
from idea.dialects import collapse, ranges, schedule
from idea.dialects.affine import Affine
from idea.dialects.types import INDEX, buffer_element
from idea.passes.analysis.accesses import is_inside
from idea.passes.nests.model.loops import Loop, index_of, loops_around, slice_of
from idea.passes.rewriting import find, walk

_STAGE = "stage"


class Refused(Exception):
    """A step cannot be taken. Nothing has been changed, unless there is a `part`."""

    part: schedule.Step | None = None
    """The lesser step that has been taken on the way."""

    def __init__(self, message: str, hint: str | None = None) -> None:
        super().__init__(message)
        self.message, self.hint = message, hint


def stage_of(store: Operation) -> str | None:
    name = store.attributes.get(_STAGE)
    return name.data if isinstance(name, StringAttr) else None


def stages_in(root: Operation | Block) -> list[str]:
    names = (stage_of(op) for op in walk(root) if op.attributes)
    return list(dict.fromkeys(name for name in names if name is not None))


class Stages:
    """A variable that several stages write is `x`, then `x@2`, and so on. A step copies or moves
    stores with their names, which they carry until `forget`."""

    def __init__(self, functions: Sequence[func.FuncOp]) -> None:
        self.functions = functions
        self._stores: dict[str, list[ranges.StoreOp]] = {}
        self._counts = Counter[str]()
        self.strides: dict[str, list[int]] = {}
        """Of each stage's dimensions, as the source has them."""
        for function in functions:
            groups: dict[tuple[Block | None, SSAValue], list[ranges.StoreOp]] = {}
            for store in find(function, ranges.StoreOp):
                if buffer_element(store.buffer) != INDEX and _is_in_a_nest(store):
                    groups.setdefault((store.parent, store.buffer), []).append(store)
            for (_, buffer), stores in groups.items():
                self.add(variable_of(buffer), stores)
            _name_axes(function.body.block, set())

    def fresh(self, name: str) -> str:
        count = self._counts[name] + 1
        return name if count == 1 else f"{name}@{count}"

    def add(self, variable: str, stores: Sequence[Operation]) -> str:
        name = self.fresh(variable)
        self._counts[variable] += 1
        for store in stores:
            store.attributes[_STAGE] = StringAttr(name)
        self._stores[name] = [store for store in stores if isinstance(store, ranges.StoreOp)]
        self.strides[name] = sorted(
            set(map(abs, own_address(self._stores[name][0]).strides.values())), reverse=True
        )
        return name

    @property
    def names(self) -> list[str]:
        return list(self._stores)

    def adopt(self, root: Operation | Block) -> None:
        """Note the stores of copied loops."""
        for store in find(root, ranges.StoreOp):
            if (name := stage_of(store)) is not None and store not in self._stores[name]:
                self._stores[name].append(store)

    def rename(self, nest: Operation) -> None:
        """Make new stages of the copied stores in a nest."""
        stores = find(nest, ranges.StoreOp)
        for name in stages_in(nest):
            self.add(name.partition("@")[0], [store for store in stores if stage_of(store) == name])

    def exists(self, name: str) -> bool:
        stores = self._stores.get(name, [])
        stores[:] = [store for store in stores if _is_attached(store)]
        return bool(stores)

    def stores(self, name: str) -> list[ranges.StoreOp]:
        if name not in self._stores:
            known = ", ".join(self._stores) or "none"
            hint = did_you_mean(name, self._stores) or f"its stages are: {known}"
            raise Refused(f"the program has no stage '{name}'", hint)
        if not self.exists(name):
            raise Refused(f"'{name}' is no longer stored, so it has no loops of its own")
        return self._stores[name]

    def axes(self, name: str) -> list[SSAValue]:
        """The indices of the loops around a stage, then those of the collapses that it needs."""
        store = self.stores(name)[0]
        loops = loops_around(store)
        return [*map(index_of, loops), *_collapsed(store, loops[0] if loops else None)]

    def axis(self, name: str, axis: str) -> SSAValue:
        store = self.stores(name)[0]
        for index in map(index_of, reversed(loops_around(store))):
            if index.name_hint == axis:
                return index
        axes = self.axes(name)
        if (found := next((index for index in axes if index.name_hint == axis), None)) is None:
            known = ", ".join(dict.fromkeys(index.name_hint or "?" for index in axes)) or "none"
            raise Refused(f"'{name}' has no axis '{axis}'", f"its axes are: {known}")
        return found

    def loop(self, name: str, axis: str) -> Loop:
        around = self.axis(name, axis).owner.parent_op()
        if not isinstance(around, Loop):
            hint = f"make it a loop first, with 'accumulate {name}.{axis} in total'"
            raise Refused(f"'{name}' collapses '{axis}'", hint)
        return around

    def forget(self) -> None:
        for store in (op for f in self.functions for op in walk(f) if op.attributes):
            store.attributes.pop(_STAGE, None)


def variable_of(buffer: SSAValue) -> str:
    return buffer.name_hint or "scratch"


def own_address(store: ranges.StoreOp) -> Affine:
    """Without where the block starts in its buffer."""
    address, around = store.address, loops_around(store)[:1]
    inner = {t: s for t, s in address.strides.items() if around and is_inside(t, around[0])}
    return Affine(address.offset, inner)


def _is_attached(op: Operation | None) -> bool:
    while op is not None and not isinstance(op, func.FuncOp):
        op = op.parent_op()
    return op is not None


def _is_in_a_nest(store: ranges.StoreOp) -> bool:
    return bool(loops_around(store)) or isinstance(store.value.owner, collapse.ReduceOp)


def _collapsed(store: ranges.StoreOp, nest: Operation | None) -> Iterator[SSAValue]:
    within = nest or store.parent_op()
    assert within is not None
    needed = set(slice_of([store.value], within))
    for op in walk(within):
        if op in needed and op.regions:
            for inner in walk(op):
                if isinstance(inner, collapse.ReduceOp):
                    yield from inner.body.block.args
                elif isinstance(inner, Loop):
                    yield index_of(inner)


def _name_axes(block: Block, taken: set[str]) -> None:
    """Give each index a name that none around it has."""
    for op in block.ops:
        for inner in (inner for region in op.regions for inner in region.blocks):
            own = set(taken)
            has_axes = isinstance(op, scf.ForOp | collapse.ReduceOp)
            for index in inner.args[: 1 if isinstance(op, Loop) else None] if has_axes else ():
                index.name_hint = unused(index.name_hint or "d", own)
                own.add(index.name_hint or "")
            _name_axes(inner, own)


def unused(name: str, taken: set[str] | set[str | None]) -> str:
    candidates = (name + (str(count) if count > 1 else "") for count in range(1, len(taken) + 2))
    return next(candidate for candidate in candidates if candidate not in taken)


def names_in(nest: Operation) -> set[str | None]:
    """Of the axes in a nest and around it."""
    blocks = (block for op in walk(nest) for region in op.regions for block in region.blocks)
    outer = {index_of(loop).name_hint for loop in loops_around(nest)}
    return outer | {argument.name_hint for block in blocks for argument in block.args}
