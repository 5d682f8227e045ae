"""Finds an element that needs itself, by following reads: a transitive closure is inexact."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from idea.base.diagnostics import CompileError
from idea.dialects.locations import span_of
from idea.dialects.ranges import declaration_of
from idea.dialects.types import is_stream
from idea.dialects.variables import name_of
from idea.passes.analysis.presburger import OverBudget, Solver
from idea.passes.analysis.recurrences.statements import Dependence, Statement

_LONGEST_WALK = 3000
_MOST_SHOWN = 8


def cycle_error(dependences: Sequence[Dependence], solver: Solver) -> CompileError | None:
    statements = list(dict.fromkeys(s for d in dependences for s in (d.reader, d.writer)))
    needs = solver.isl.UnionMap.empty(solver.everything.get_space())
    for dependence in dependences:
        needs = needs.union(_as_map(dependence, statements, solver))
    for find in (_short_cycle, _long_cycle):
        with suppress(OverBudget), solver.budget():
            if points := find(needs, 3 * len(statements) + 2):
                return _error([_describe(p, statements, dependences, solver) for p in points])
    return None


def _as_map(d: Dependence, statements: list[Statement], solver: Solver) -> Any:
    """From a run of the reader to the runs of the writer that it needs."""
    kinds, pairs = solver.isl.dim_type, d.pairs
    sides = (kinds.in_, d.reader, d.reader_axes), (kinds.out, d.writer, d.writer_axes)
    for kind, _, axes in sides:
        tied = (solver.symbol(f"{kind.name}{n}").eq_set(axis) for n, axis in enumerate(axes))
        pairs = solver.all_of([pairs, *tied])
    found = solver.isl.Map.from_range(pairs.from_params())
    for kind, statement, axes in sides:
        for n in range(len(axes)):
            place = found.find_dim_by_name(kinds.param, f"{kind.name}{n}")
            found = found.move_dims(kind, n, kinds.param, place, 1)
        found = found.set_tuple_name(kind, f"S{statements.index(statement)}")
    return found.project_out(kinds.param, 0, found.dim(kinds.param))


def _first(points: Any) -> Any:
    sets = points.get_set_list()
    each = (sets.get_at(number) for number in range(len(sets)))
    first = min((one for one in each if not one.is_empty()), key=lambda one: one.get_tuple_name())
    return type(points).from_set(first.lexmin())


def _short_cycle(needs: Any, longest: int) -> list[Any]:
    powers = [needs]
    while (closed := powers[-1].intersect(needs.domain().identity())).is_empty():
        if len(powers) == longest:
            return []
        powers.append(powers[-1].apply_range(needs).coalesce())
    path = [_first(closed.domain())]
    for rest in reversed(powers[:-1]):
        path.append(_first(path[-1].apply(needs).intersect(path[0].apply(rest.reverse()))))
    return path


def _long_cycle(needs: Any, _: int) -> list[Any]:
    """Depth first, from each run in turn."""
    path: dict[str, Any] = {}
    left = needs.domain()
    for _ in range(_LONGEST_WALK):
        reached = next(reversed(path.values())).apply(needs) if path else left
        if (onward := reached.intersect(left)).is_empty():
            if not path:
                break
            left = left.subtract(path.popitem()[1]).coalesce()
        elif (key := str((point := _first(onward)).sample_point())) in path:
            return list(path.values())[list(path).index(key) :]
        else:
            path[key] = point
    return []


def _describe(
    point: Any, statements: list[Statement], dependences: Sequence[Dependence], solver: Solver
) -> tuple[Dependence, str]:
    """The element that a run makes."""
    at, kind = point.sample_point(), solver.isl.dim_type.set
    statement = statements[int(at.get_space().get_tuple_name(kind)[1:])]
    numbers = [int(at.get_coordinate_val(kind, n).to_python()) for n in range(len(statement.axes))]
    for d in (d for d in dependences if d.writer is statement):
        fixed = (axis.eq_set(solver.constant(n)) for axis, n in zip(d.writer_axes, numbers))
        if not (pairs := solver.all_of([d.pairs, *fixed])).is_empty():
            break
    indices = [f"[{index}]" for index in solver.values_at(pairs, d.element)]
    families = declaration_of(d.variable).families
    indices.insert(families.value.data if families else 0, name_of(d.variable))
    return d, "".join(indices)


def _error(cycle: list[tuple[Dependence, str]]) -> CompileError:
    shown = [step for step in cycle if not declaration_of(step[0].variable).hidden] or cycle
    names, first = [name for _, name in shown], shown[0][0]
    pairs = zip(shown, [*names[1:], names[0]])
    notes = [(span_of(d.writer.node.op), f"'{name}' needs '{other}'") for (d, name), other in pairs]
    if len(names) > _MOST_SHOWN:
        names[_MOST_SHOWN - 2 : -1] = ["..."]
    name = name_of(first.variable)
    return CompileError(
        "causality",
        f"'{name}' needs itself: {' -> '.join([*names, names[0]])}",
        span_of(first.writer.node.op),
        notes=[note for note in notes[1:_MOST_SHOWN] if note[0] != notes[0][0]],
        hint=f"delay one of them, as in '{name}(-1)'" if is_stream(first.variable) else None,
    )
