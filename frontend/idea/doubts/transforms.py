"""Two transforms along one axis, where a transform in two dimensions was meant."""

from idea.frontend.expressions import Expr
from idea.frontend.idea import model
from idea.frontend.idea.model import Range, Variable
from idea.frontend.sources import Sources

_IS_INVERSE = {"fft": False, "rfft": False, "ifft": True, "irfft": True}


def check_axes(function: model.Function, sources: Sources) -> None:
    calls = (s for s in model.walk(function.body) if isinstance(s, model.Call) and s.members)
    transforms = {call.results[0]: call for call in calls if call.callee.is_transform}
    equations = {e.target: e for e in model.equations(function.body)} if transforms else {}

    def transform_behind(variable: Variable, seen: frozenset[Variable]) -> model.Call | None:
        """The call that it is a copy of, with the same last dimension."""
        equation = equations.get(variable)
        if equation is None or variable in seen or not equation.indices:
            return transforms.get(variable)
        read = equation.value
        if not isinstance(read, model.Read) or [_last_range(read.indices)] != equation.indices[-1]:
            return None
        return transform_behind(read.variable, seen | {variable})

    for call in transforms.values():
        argument, name = call.arguments[0], call.callee.name
        first = transform_behind(argument, frozenset())
        if first is not None and _IS_INVERSE[first.callee.name] == _IS_INVERSE[name]:
            other, last = (over.name for over in argument.dimensions[-2:])
            message = f"this transform goes along '{last}', as the one before it did"
            hint = (
                f"a transform takes the last index: to go along '{other}', first turn the array,"
                f" as in 'turned[{last}][{other}] = ...;',"
                f" and write '{name}(turned[{last}][{other}])'"
            )
            sources.warn(message, call.span, hint)


def _last_range(indices: list[Expr]) -> Range | None:
    return indices[-1].range if indices and isinstance(indices[-1], model.RangeValue) else None
