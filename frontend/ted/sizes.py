"""How large a design is once its instances and calls are written out, without writing them."""

from collections.abc import Iterable, Mapping

from idea.base import limits
from idea.frontend.expressions import Apply, Expr, Name, Number, Unary
from idea.frontend.ted import syntax

_OPS = 4
"""What a signal, an instance or a node of an expression becomes, roughly."""
_DATA = 1 / 8
"""What an entry of a table or a part of a constant counts for. It becomes no code."""
_CHECKED = 1 / 4
"""The share that counts of a module which is checked but not compiled."""

Functions = Mapping[str, syntax.Function]


class Sizes:
    def __init__(self, outside: syntax.Module, modules: Mapping[str, syntax.Module]) -> None:
        self._outside, self._modules = outside, modules
        self._visible: dict[syntax.Function, Functions] = {}
        self._everywhere = self._functions_of(outside, {})
        self._known: dict[syntax.Module | syntax.Function, float] = {}
        self._total = 0.0

    def add(self, module: syntax.Module, *, is_compiled: bool) -> None:
        """The sum of what is added has a limit too."""
        size = self._of_module(self._outside, 0) + self._of_module(module, 0)
        self._total += size * (1 if is_compiled else _CHECKED)
        limits.INLINED_SIZE.check(int(self._total), module.span)

    def add_unused(self, function: syntax.Function) -> None:
        self._total += self.of_function(function) * _CHECKED
        limits.INLINED_SIZE.check(int(self._total), function.span)

    def has_reached(self, module: syntax.Module) -> bool:
        return module in self._known

    def _functions_of(self, module: syntax.Module, around: Functions) -> Functions:
        own = [item for item in module.items if isinstance(item, syntax.Function)]
        visible = {**around, **{function.name: function for function in own}} if own else around
        self._visible.update(dict.fromkeys(own, visible))
        return visible

    def _of_module(self, module: syntax.Module, depth: int) -> float:
        if module not in self._known:
            # Recursion gets its own error later.
            self._known[module] = 0
            functions = self._functions_of(module, self._everywhere)
            items = (item for item in module.items if not isinstance(item, syntax.Function))
            self._known[module] = self._of_code(items, functions, depth)
        return self._known[module]

    def of_function(self, function: syntax.Function) -> float:
        if function not in self._known:
            self._known[function] = 0
            self._known[function] = self._of_code([function.body], self._visible[function], 0)
        return self._known[function]

    def _of_code(self, roots: Iterable[Expr], functions: Functions, depth: int) -> float:
        size, pending = 0.0, list(roots)[::-1]
        while pending:
            node = pending.pop()
            code, data = _parts(node)
            size += _OPS + _DATA * sum(1 for part in data for _ in part.walk())
            pending += reversed(code)
            match node:
                case Apply(base=Name(name=name)) if name in functions:
                    size += self.of_function(functions[name])
                case syntax.Instantiation() if node.module.name in self._modules:
                    limits.NESTING.check(depth, node.span)
                    size += self._of_module(self._modules[node.module.name], depth + 1)
            limits.INLINED_SIZE.check(int(size), node.span)
        return size


def _parts(node: Expr) -> tuple[list[Expr], list[Expr]]:
    """Those that become code, and those that are worked out at compile time."""
    match node:
        case syntax.Declared(role="const") | syntax.Struct() | syntax.TypeName():
            return [], list(node.children())
        case syntax.Declared():
            return [node.value] if node.value else [], [node.type] if node.type else []
        case syntax.Instantiation():
            return [outside for _, outside in node.connections if outside], node.arguments
        case syntax.Cast():
            return [node.operand], [node.type]
        case syntax.Slice():
            return [node.base], [node.high, node.low]
        case syntax.ArrayOf():
            return [node.element], [node.count]
        case syntax.Elements():
            code = [item for item in node.items if not _is_literal(item)]
            return code, list(filter(_is_literal, node.items))
        case Apply():
            return node.arguments, []
        case syntax.Assign(target=Name()):
            return [node.value], []
    return list(node.children()), []


def _is_literal(node: Expr) -> bool:
    while isinstance(node, Unary | syntax.Cast):
        node = node.operand
    return isinstance(node, Number)
