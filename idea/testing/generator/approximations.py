"""Operations whose results may differ between backends. Nothing reads these outputs."""

from collections.abc import Sequence

from idea.frontend import ctypes
from idea.frontend.ctypes import COMPLEX, DCOMPLEX, DOUBLE, FLOAT, Type
from idea.testing.generator import equations, values
from idea.testing.generator.draft import Scope, Site
from idea.testing.generator.model import ANYTHING, Range, Value
from idea.testing.tolerances import Tolerance

ULPS = 4
REAL_FUNCTIONS = (
    *("sqrt", "exp", "log", "log2", "log10", "sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "pow", "atan2", "hypot", "real `"),
)
COMPLEX_FUNCTIONS = ("complex /", "complex abs", "complex arg", "complex exp", "complex sqrt")


def _finish(site: Site, value: Value, dimensions: Sequence[Range], tolerance: Tolerance) -> bool:
    variable = equations.result(site, value.type, ANYTHING, dimensions)
    site.scope.statements.append(f"{variable.indexed()} = {value.text};")
    site.scope.define(variable, readable=False)
    site.draft.tolerances[variable.name] = tolerance
    return True


def _moderate(site: Site, type: Type) -> Value:
    """Finite, and small enough that no function of it is denormal or overflows on the way."""
    return Value(f"({type})({values.integer(equations.right_side(site, depth=1))} % 17) / 4", type)


def real_function(scope: Scope) -> bool:
    if scope.within:
        return False
    draft, site = scope.draft, scope.site(scope.anchor())
    dimensions = equations.shape(site, dynamic=True)
    name, type = draft.pick(REAL_FUNCTIONS), draft.pick((FLOAT, DOUBLE))
    draft.note(name)
    is_binary = name in ("pow", "atan2", "hypot") or (name == "real `" and draft.one_in(2))
    # Without `strict_fp`, denormals may be flushed and a zero may have either sign.
    arguments = [
        _moderate(site, type) if draft.exact else values.cast(equations.right_side(site), type)
        for _ in range(1 + is_binary)
    ]
    value = values.call(name, type, ANYTHING, *arguments)
    if name == "real `":
        exponent = arguments[1] if is_binary else draft.pick((2, 3, -1, 0.5))
        value = Value(f"{arguments[0]} ` {exponent}", type)
    return _finish(site, value, dimensions, Tolerance(ULPS))


def _complex_variable(site: Site, type: Type, dimensions: Sequence[Range]) -> Value:
    """Written as a variable, since a constructor cannot stand in an expression."""
    own = site.scope.site(site.anchor, site.ranges)
    variable = equations.result(own, type, ANYTHING, dimensions)
    # The offset keeps it off zero and off the branch cut.
    parts = f"{_moderate(own, type.part).text}, {_moderate(own, type.part).text} + 0.125"
    site.scope.statements.append(f"{type} {variable.indexed()} = {{{parts}}};")
    return Value(variable.indexed(), type, atomic=True)


def complex_function(scope: Scope) -> bool:
    if scope.within:
        return False
    draft, site = scope.draft, scope.site(scope.anchor())
    dimensions = equations.shape(site, dynamic=True)
    name, type = draft.pick(COMPLEX_FUNCTIONS), draft.pick((COMPLEX, DCOMPLEX))
    draft.note(name)
    operand = _complex_variable(site, type, dimensions)
    if name == "complex /":
        value = Value(f"{_complex_variable(site, type, dimensions)} / {operand}", type)
    else:
        value = values.call(name.removeprefix("complex "), type, ANYTHING, operand)
    return _finish(site, value, dimensions, Tolerance(ULPS))


def transform(scope: Scope) -> bool:
    if scope.within:
        return False
    draft, site = scope.draft, scope.site(scope.anchor())
    along = site.add_range(dynamic=True)
    dimensions = [site.add_range(5), along] if draft.one_in(3) else [along]
    name, type = draft.pick(("fft", "ifft")), draft.pick((COMPLEX, DCOMPLEX, FLOAT, DOUBLE))
    draft.note(name, *["dynamic transform"] * along.dynamic)
    if type.kind == "complex":
        signal = _complex_variable(site, type, dimensions)
    else:
        variable = equations.result(site, type, ANYTHING, dimensions)
        scope.statements.append(f"{variable.indexed()} = {_moderate(site, type).text};")
        signal = Value(variable.indexed(), type)
    value = values.call(name, ctypes.common(type, COMPLEX), ANYTHING, signal)
    return _finish(site, value, dimensions, Tolerance(ULPS, of_norm=True))
