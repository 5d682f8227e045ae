"""Index arithmetic and conditions as exact integer sets, on isl.

Every index, and every integer that is not quasi-affine, is a named isl parameter. A question about
two runs of some code gives each run its own names, and is then whether one set is empty.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import Any, TypeAlias

from xdsl.dialects import scf
from xdsl.dialects.builtin import i1
from xdsl.ir import BlockArgument, Operation, SSAValue

from idea.base import limits
from idea.dialects import collapse, ranges, stream
from idea.dialects.affine import Affine
from idea.dialects.builder import integer_of
from idea.dialects.lanes import predicate_of
from idea.passes.analysis import effects
from idea.passes.analysis.bounds import Bounds, extent_of, is_integer

Set: TypeAlias = Any
Function: TypeAlias = Any
"""An `isl.Set` and an `isl.PwAff`. Importing islpy takes a tenth of a second, so it waits."""

_OPPOSITE = {"eq": "ne", "ne": "eq", "lt": "ge", "ge": "lt", "le": "gt", "gt": "le"}


class OverBudget(Exception):
    """The analysis has taken as many steps as it may."""


class Solver:
    def __init__(self) -> None:
        import islpy

        self.isl: Any = islpy
        self.context = self.isl.Context()
        self.context.set_on_error(1)  # Raise, and print nothing.
        self.everything: Set = self.isl.Set.universe(self.isl.Space.params_alloc(self.context, 0))
        self.nothing: Set = self.isl.Set.empty(self.everything.get_space())
        self._names: dict[tuple[object, SSAValue], str] = {}

    @contextmanager
    def budget(self) -> Iterator[None]:
        self.context.reset_operations()
        self.context.set_max_operations(limits.ANALYSIS.most)
        try:
            yield
        except self.isl.Error as error:
            raise OverBudget from error
        finally:
            self.context.set_max_operations(0)

    def name(self, run: object, value: SSAValue) -> str:
        return self._names.setdefault((run, value), f"v{len(self._names)}")

    def symbol(self, name: str) -> Function:
        identifier = self.isl.Id(name, context=self.context)
        return self.isl.PwAff.param_on_domain_id(self.everything, identifier)

    def number(self, number: int) -> Any:
        return self.isl.Val(str(number), context=self.context)

    def constant(self, number: int) -> Function:
        return self.isl.PwAff.val_on_domain(self.everything, self.number(number))

    def all_of(self, sets: Iterable[Set]) -> Set:
        return reduce(lambda a, b: a.intersect(b), sets, self.everything)

    def any_of(self, sets: Iterable[Set]) -> Set:
        return reduce(lambda a, b: a.union(b), sets, self.nothing).coalesce()

    def values_at(self, points: Set, functions: Sequence[Function]) -> list[int]:
        """The functions at one point of a set that is not empty."""
        names = [f"w{number}" for number in range(len(functions))]
        tied = (self.symbol(name).eq_set(f) for name, f in zip(names, functions))
        point, kind = self.all_of([points, *tied]).sample_point(), self.isl.dim_type.param
        places = (point.get_space().find_dim_by_name(kind, name) for name in names)
        return [int(point.get_coordinate_val(kind, place).to_python()) for place in places]


class Run:
    """One run of some ops, with a symbol for each index around them.

    Values for which `is_own` is false are the same in every run, and belong to `shared`. With
    `static_only`, the rules are the language's: a condition counts only if all of it is static.
    """

    def __init__(
        self,
        solver: Solver,
        bounds: Bounds,
        is_own: Callable[[SSAValue], bool] = lambda _: True,
        shared: Run | None = None,
        *,
        static_only: bool = False,
        given: Mapping[SSAValue, Function] | None = None,
    ) -> None:
        self.solver, self.bounds, self.is_own, self.shared = solver, bounds, is_own, shared
        self.static_only = static_only
        self._values: dict[SSAValue, Function] = dict(given or {})
        self._static: dict[SSAValue, bool] = {}
        self._truths: dict[tuple[SSAValue, bool], Set] = {}
        self._demands: dict[SSAValue, Set] = {}

    def value(self, value: SSAValue) -> Function:
        if self.shared is not None and not self.is_own(value):
            return self.shared.value(value)
        if value not in self._values:
            found = self._translated(value) if self._is_translatable(value) else None
            self._values[value] = self._unknown(value) if found is None else found
        return self._values[value]

    def form(self, form: Affine) -> Function:
        total = self.solver.constant(form.offset)
        for term, stride in form.strides.items():
            total = total.add(self.value(term).scale_val(self.solver.number(stride)))
        return total

    def _unknown(self, value: SSAValue) -> Function:
        solver, (low, high) = self.solver, self.bounds.of(value)
        symbol = solver.symbol(solver.name(self, value))
        limited = [symbol.ge_set(solver.constant(low))] * (low > -(2**31))
        limited += [symbol.le_set(solver.constant(high))] * (high < 2**31 - 1)
        return symbol.intersect_params(solver.all_of(limited))

    def _is_translatable(self, value: SSAValue) -> bool:
        """Whether the op that makes this value is quasi-affine in its operands."""
        op = value.owner
        if integer_of(value) is not None:
            return True
        if not isinstance(op, Operation) or not is_integer(value) or not op.operands:
            return False
        name, last = op.name.removeprefix("arith."), op.operands[-1]
        if not effects.is_pure(op) or not all(map(is_integer, op.operands)):
            return False
        if name == "select":
            return self.is_static(op.operands[0])
        is_natural = all(self.bounds.of(operand).low >= 0 for operand in op.operands)
        if name == "cmpi":
            return is_natural or not predicate_of(op).startswith("u")
        if value.type == i1:
            return name in ("andi", "ori", "xori")
        if self.bounds.wraps(value):
            return False
        constant = integer_of(last)
        match name:
            case "addi" | "subi" | "minsi" | "maxsi" | "index_cast" | "extsi" | "trunci":
                return last.type != i1
            case "extui" | "minui" | "maxui":
                return is_natural
            case "muli":
                return any(self.constant_of(operand) is not None for operand in op.operands)
            case "divsi" | "remsi" | "divui" | "remui":
                return bool(self.constant_of(last)) and (is_natural or name.endswith("si"))
            case "shli" | "shrsi" if not self.static_only:
                return constant is not None and 0 <= constant < 63
            case "andi" if not self.static_only:
                return constant is not None and constant > 0 and constant & constant + 1 == 0
        return False

    def constant_of(self, value: SSAValue) -> int | None:
        return integer_of(value)

    def _translated(self, value: SSAValue) -> Function:
        solver, op = self.solver, value.owner
        if (constant := integer_of(value)) is not None:
            return solver.constant(constant)
        assert isinstance(op, Operation)
        name = op.name.removeprefix("arith.")
        if name == "select" or value.type == i1:
            condition = op.operands[0] if name == "select" else value
            if not self.is_static(condition):
                return None
            sides = (
                map(self.value, op.operands[1:])
                if name == "select"
                else map(solver.constant, (1, 0))
            )
            yes, no = (
                side.intersect_params(self.truth(condition, wanted))
                for side, wanted in zip(sides, (True, False))
            )
            return yes.union_add(no).coalesce()
        a, b = self.value(op.operands[0]), self.value(op.operands[-1])
        constant = self.constant_of(op.operands[-1]) or 0
        match name:
            case "addi" | "subi" | "muli" | "minsi" | "maxsi" | "minui" | "maxui":
                return getattr(a, name[:3])(b).coalesce()
            case "divsi" | "divui":
                quotient = a.tdiv_q(solver.constant(abs(constant)))
                return quotient if constant > 0 else quotient.neg()
            case "remsi" | "remui":
                return a.tdiv_r(solver.constant(abs(constant)))
            case "shli":
                return a.scale_val(solver.number(1 << constant))
            case "shrsi":
                return a.scale_down_val(solver.number(1 << constant)).floor()
            case "andi":
                return a.mod_val(solver.number(constant + 1))
        return a

    def is_static(self, value: SSAValue) -> bool:
        """Whether it follows from indices and from integers that all runs share."""
        if value not in self._static:
            if is_index(value) or (self.shared is not None and not self.is_own(value)):
                self._static[value] = is_integer(value)
            else:
                operands = value.owner.operands if isinstance(value.owner, Operation) else ()
                self._static[value] = self._is_translatable(value) and all(
                    map(self.is_static, operands)
                )
        return self._static[value]

    def truth(self, condition: SSAValue, wanted: bool = True) -> Set:
        """Where a condition may have this value. Exact if the condition is static."""
        if (condition, wanted) not in self._truths:
            self._truths[condition, wanted] = self._truth(condition, wanted)
        return self._truths[condition, wanted]

    def _truth(self, condition: SSAValue, wanted: bool) -> Set:
        solver, op = self.solver, condition.owner
        if (constant := integer_of(condition)) is not None:
            return solver.everything if bool(constant) == wanted else solver.nothing
        if not isinstance(op, Operation) or not self._is_translatable(condition):
            if not self.is_static(condition):
                return solver.everything
            return self.value(condition).eq_set(solver.constant(int(wanted)))
        a, b = op.operands[-2:]
        match op.name:
            case "arith.cmpi":
                if not self.is_static(condition):
                    return solver.everything
                test = predicate_of(op)[-2:]
                compare = getattr(self.value(a), f"{test if wanted else _OPPOSITE[test]}_set")
                return compare(self.value(b)).coalesce()
            case "arith.andi" | "arith.ori":
                join = solver.all_of if wanted == (op.name == "arith.andi") else solver.any_of
                return join([self.truth(a, wanted), self.truth(b, wanted)])
            case "arith.xori":
                cases = [
                    (self.truth(a, one), self.truth(b, one != wanted)) for one in (True, False)
                ]
            case _:
                sides = zip((True, False), (a, b))
                cases = [
                    (self.truth(op.operands[0], one), self.truth(v, wanted)) for one, v in sides
                ]
        return solver.any_of(map(solver.all_of, cases))

    def domain(self, op: Operation) -> Set:
        """The values of the indices around an op for which it runs."""
        found, block = [], op.parent
        while block is not None and (around := block.parent_op()) is not None:
            if isinstance(around, scf.IfOp):
                found.append(self._condition(around.cond, block.parent is around.true_region))
            for index in filter(is_index, block.args):
                at = self.value(index)
                if isinstance(around, scf.ForOp):
                    found += (at.ge_set(self.value(v)) for v in sides(around.lb, "arith.maxsi"))
                else:
                    found.append(at.nonneg_set())
                stop = around.ub if isinstance(around, scf.ForOp) else extent_of(index)
                assert stop is not None
                found += (at.lt_set(self.value(v)) for v in sides(stop, "arith.minsi"))
            block = around.parent
        return self.solver.all_of(found)

    def _condition(self, condition: SSAValue, wanted: bool) -> Set:
        counts = not self.static_only or self.is_static(condition)
        return self.truth(condition, wanted) if counts else self.solver.everything

    def demand(self, value: SSAValue) -> Set:
        """Where a value can matter: not on the side of a `select` that is not taken."""
        if value not in self._demands:
            found, everything = [], self.solver.everything
            for use in value.uses:
                if (where := self._demand_by(use.operation, use.index)) is everything:
                    self._demands[value] = everything
                    return everything
                found.append(where)
            self._demands[value] = found[0] if len(found) == 1 else self.solver.any_of(found)
        return self._demands[value]

    def _demand_by(self, user: Operation, place: int) -> Set:
        everything = self.solver.everything
        if isinstance(user, collapse.YieldOp):
            return self.demand(user.parent_op().results[place])  # type: ignore[union-attr]
        if isinstance(user, ranges.CheckOp):
            return self.truth(user.ok, False) if place else everything
        is_read = isinstance(user, ranges.LoadOp | ranges.ReadOp | stream.ReadOp)
        if not (is_read or effects.is_pure(user)) or not self.is_own(user.results[0]):
            return everything
        after, condition = self.demand(user.results[0]), user.operands[0]
        if place and user.name == "arith.select":
            limit = self.truth if _guards_a_read(user) else self._condition
            taken = limit(condition, place == 1)
        elif place and condition.type == i1 and user.name in ("arith.andi", "arith.ori"):
            limit = self.truth if _is_checked(user) else self._condition
            taken = limit(condition, user.name == "arith.andi")
        else:
            return after
        if after is everything or taken is everything:
            return taken if after is everything else after
        return after.intersect(taken)


def is_index(value: SSAValue) -> bool:
    if not isinstance(value, BlockArgument):
        return False
    is_counter = isinstance(value.block.parent_op(), scf.ForOp) and value.index == 0
    return is_counter or extent_of(value) is not None


def sides(value: SSAValue, name: str) -> list[SSAValue]:
    """The operands of nested minima, or of nested maxima."""
    op = value.owner
    if isinstance(op, Operation) and op.name == name:
        return [side for operand in op.operands for side in sides(operand, name)]
    return [value]


def _guards_a_read(select: Operation) -> bool:
    """`check-bounds` gives 0 for a read that is out of bounds, which reads no element."""
    read = select.operands[1].owner
    if not isinstance(read, ranges.ReadOp | stream.ReadOp):
        return False
    tests = (test.owner for test in sides(select.operands[0], "arith.andi"))
    return all(
        isinstance(test, Operation)
        and test.name == "arith.cmpi"
        and test.operands[1] in read.indices
        for test in tests
    )


def _is_checked(op: Operation) -> bool:
    users = [use.operation for use in op.results[0].uses]
    return all(
        isinstance(user, ranges.CheckOp) or (user.name == "arith.ori" and _is_checked(user))
        for user in users
    )
