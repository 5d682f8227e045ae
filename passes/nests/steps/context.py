"""What every step is checked and applied with."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from xdsl.ir import Block, Operation, SSAValue

from idea.base.diagnostics import Span
from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import integer_of
from idea.passes.analysis.dependences import Access, Conflict, Dependences
from idea.passes.analysis.presburger import OverBudget
from idea.passes.nests.model.footprints import ordered_checks
from idea.passes.nests.model.loops import (
    Loop,
    is_independent,
    is_loop,
    is_plain,
    loops_around,
    set_independent,
    slice_of,
)
from idea.passes.nests.model.stages import Refused, Stages, names_in, own_address, stage_of
from idea.passes.remarks import legal, remark
from idea.passes.rewriting import find
from idea.passes.simplify import simplify
from idea.passes.simplify.forwarding import forward_stores

Apply = Callable[[], None]
OVER_BUDGET = "the analysis of its dependences went past its limit"


@dataclass
class Context:
    stages: Stages
    explains: bool = False
    """A refusal shows two elements, which takes isl even for a rectangle."""
    span: Span | None = None
    """Of the step."""

    def dependences(self) -> Dependences:
        return Dependences(with_witness=self.explains)

    def plain_loop(self, stage: str, axis: str) -> Loop:
        loop = self.stages.loop(stage, axis)
        if not is_loop(loop):
            raise Refused(f"the loop over '{axis}' carries values from step to step")
        if not is_plain(loop):
            raise Refused(f"the loop over '{axis}' has effects, or a loop of unknown length")
        return loop

    def broken(self, conflict: Conflict) -> Refused:
        first, second = _statement(conflict.first), _statement(conflict.second)
        if conflict.evaluate is None or first is None or second is None:
            return Refused("it would reverse a dependence")
        at = conflict.evaluate(own_address(first), own_address(second))
        one, other = (self._element(store, address) for store, address in zip((first, second), at))
        if isinstance(conflict.second, ranges.LoadOp):
            return Refused(f"'{other}' needs '{one}', which would no longer be made before it")
        return Refused(f"'{other}' could overwrite an element before '{one}' is done with it")

    def _element(self, store: ranges.StoreOp, address: int) -> str:
        name, subscripts = stage_of(store) or "?", []
        for stride in self.stages.strides.get(name, ()):
            subscript, address = divmod(address, stride)
            subscripts.append(f"[{subscript}]")
        return name + "".join(subscripts)


def _statement(access: Access) -> ranges.StoreOp | None:
    """The store that an access is, or the first that needs it."""
    if isinstance(access, ranges.StoreOp):
        return access
    for loop in reversed(loops_around(access)):
        for store in find(loop, ranges.StoreOp):
            if any(op.is_ancestor(access) for op in slice_of(store.operands, loop)):
                return store
    return None


def find_independent(root: Operation) -> None:
    """Mark the loops that carry no dependence."""
    dependences = Dependences()
    for loop in find(root, Loop):
        if is_loop(loop) and not is_independent(loop) and is_plain(loop):
            # Lanes keep the order of the checks in the innermost loop only.
            if any(check.parent_op() is not loop for check in ordered_checks(loop)):
                continue
            with within_budget(loop, "a loop stays sequential"):
                set_independent(loop, dependences.carried_by(loop) is None)


def require_no_ordered_checks(*nests: Operation) -> None:
    """Of a step that mixes the runs of these nests, or of one nest among themselves."""
    if not legal(not all(map(ordered_checks, nests)), "the first run error stays the first"):
        raise Refused("it could change which run error comes first")


def tidy(block: Block | None) -> None:
    assert block is not None
    simplify(block)
    if forward_stores(block):
        simplify(block)


def require_new_names(nest: Operation, *names: str, replacing: SSAValue | None = None) -> None:
    taken = names_in(nest) - {replacing.name_hint if replacing else None}
    for name in names:
        if name in taken:
            raise Refused(f"there is already an axis '{name}' here", "choose another name")
        if not SSAValue.is_valid_name(name) or SSAValue.extract_valid_name(name) != name:
            raise Refused(f"'{name}' cannot name an axis", "use letters, then any digits")
        taken.add(name)


def start_of(loop: Loop) -> Affine:
    number = integer_of(loop.lb)
    return Affine.of(loop.lb if number is None else number)


@contextmanager
def within_budget(op: Operation, skipped: str) -> Iterator[None]:
    """Say what is skipped if the analysis gives up."""
    try:
        yield
    except OverBudget:
        remark(op, "schedule", f"{skipped}: {OVER_BUDGET}", done=False)
