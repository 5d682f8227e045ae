"""Emits expressions, from left to right."""

from xdsl.dialects.builtin import i1
from xdsl.ir import SSAValue

from idea.dialects.builder import Build, Values
from idea.dialects.collapse import Operator
from idea.dialects.locations import location_of
from idea.dialects.types import INDEX
from idea.frontend.arithmetic import Typed
from idea.frontend.dspl import calls, syntax
from idea.frontend.dspl.arrays import Arrays, Elements
from idea.frontend.dspl.check import Facts
from idea.frontend.dspl.convolution import convolve
from idea.frontend.dspl.operators import Operators
from idea.frontend.dspl.strings import String, Strings
from idea.frontend.dspl.types import COMPLEX, INT, STRING
from idea.frontend.expressions import Binary, Braces, Expr, Name, Subscript, Unary


class Expressions:
    def __init__(self, build: Build, outside: Build, facts: Facts) -> None:
        self.b, self.facts, self.types = build, facts, facts.types
        self.arrays = Arrays(build)
        self.strings = Strings(self.arrays, outside, facts.longest_string)
        self.scalars, self.lanes = (Operators(build, in_lanes=on) for on in (False, True))
        self.memory: dict[str, SSAValue] = {}
        """The local array of each numeric variable."""

    def locate(self, node: Expr) -> None:
        self.b.location = location_of(node.span)

    def discard(self, node: Expr) -> None:
        """Run an expression for its effects and its errors."""
        if self.types[node] == STRING:
            self.string(node)
        elif not self.types[node].length:
            self.scalar(node)
        elif (elements := self.array(node)).checked_on is not None:
            self.arrays.snapshot(elements)

    def scalar(self, node: Expr) -> Typed:
        b, type = self.b, self.types[node]
        self.arrays.work += 4
        match node:
            case syntax.Constant():
                return self.scalars.constant(node.value, type.scalar)
            case Name() | Subscript():
                return Typed(b.read(*self.place(node)), type.scalar)
            case syntax.Assign():
                place, value = self.place(node.target), self.scalar(node.value)
                b.write(value.value, *place)
                return value
            case Braces():
                real, imaginary = (self.scalar(item).value for item in node.items)
                if type == COMPLEX:
                    return self.scalars.complex(real, imaginary, type.scalar)
                return self.scalars.pair(real, imaginary)
            case syntax.Call():
                arguments = [self.argument(argument) for argument in node.arguments]
                self.locate(node)
                self.arrays.work += calls.work_of(self.facts.functions[node])
                return calls.call(b, self.facts.functions[node], arguments)
        if _gives_truth(node):
            return Typed(b.resize(self.truth(node), INT.scalar.value), INT.scalar)
        return self.operation(self.scalars, node, *map(self.scalar, node.children()))

    def operation(self, operators: Operators, node: Expr, *operands: Typed) -> Typed:
        self.locate(node)
        if isinstance(node, Binary):
            return operators.apply(node.operator, *operands)
        if isinstance(node, syntax.Cast):
            return operators.convert(operands[0], node.type.scalar)
        return operators.negative(*operands)

    def truth(self, node: Expr) -> SSAValue:
        b = self.b
        if not _gives_truth(node):
            return self.scalars.truth(self.scalar(node))
        if isinstance(node, Unary):
            return b.negate(self.truth(node.operand))
        assert isinstance(node, Binary)
        if node.operator == "&&":
            arms = (lambda: [self.truth(node.right)], lambda: [b.constant(0, i1)])
            return b.choose(self.truth(node.left), *arms)[0]
        if node.operator == "||":
            arms = (lambda: [b.constant(1, i1)], lambda: [self.truth(node.right)])
            return b.choose(self.truth(node.left), *arms)[0]
        if self.types[node.left].length:
            return self.holds_everywhere(node)
        return self.scalars.compare(node.operator, self.scalar(node.left), self.scalar(node.right))

    def holds_everywhere(self, node: Binary) -> SSAValue:
        left, right = self.operands(node)

        def holds(index: SSAValue) -> Values:
            return [self.lanes.compare(node.operator, left.at(index), right.at(index))]

        self.locate(node)
        self.arrays.work += left.type.shape[0]
        with self.arrays.in_order(bool(left.checked_on or right.checked_on)):
            return self.arrays.reduce(left.type.shape, [(Operator.AND, i1)], holds)[0]

    def place(self, node: Expr) -> tuple[SSAValue, Values]:
        """The memory and the indices of a number that can be assigned to."""
        if isinstance(node, Name):
            return self.memory[node.name], []
        assert isinstance(node, Subscript) and isinstance(node.base, Name)
        b, name, type = self.b, node.base.name, self.types[node.base]
        index = self.scalars.index(self.scalar(node.parts[0]))
        if type == STRING:
            memory, room, size = self.strings.variable(name)
            size = b.resize(size, INDEX)
        else:
            memory, room, size = self.memory[name], type.shape[0], b.constant(type.shape[0])
        self.locate(node)
        message = f"index {{}} is out of bounds for '{name}', of size {{}}"
        self.scalars.check(b.compare("ult", index, size), message, index, size)
        # Compiled code carries on after a failed check.
        return memory, [b.arith("minui", index, room - 1)]

    def argument(self, node: Expr) -> Typed | SSAValue:
        if isinstance(node, syntax.Text):
            return self.strings.writable(self.strings.literal(node.data))
        if self.types[node] == STRING:
            return self.string(node).memory
        if self.types[node].length:
            return self.arrays.memory_of(self.array(node))
        return self.scalar(node)

    def string(self, node: Expr) -> String:
        match node:
            case Name():
                return self.strings.variable(node.name)
            case syntax.Assign(target=Name(name=name)):
                return self.strings.assign(name, self.string(node.value))
        assert isinstance(node, syntax.Text)
        return self.strings.literal(node.data, max(self.strings.room, len(node.data) + 1))

    def array(self, node: Expr) -> Elements:
        """Assignments and convolutions are done now. The rest waits, to become one map."""
        type = self.types[node]
        match node:
            case Name():
                return self.arrays.held_in(self.memory[node.name], type)
            case syntax.Assign(target=Name(name=name), value=Binary(operator="~") as value):
                return self.convolution(value, self.memory[name])
            case syntax.Assign(target=Name(name=name)):
                elements = self.array(node.value)
                self.locate(node)
                return self.arrays.store(elements, self.memory[name])
            case Binary(operator="~"):
                return self.convolution(node, None)
            case Binary():
                operands = self.operands(node)
            case _:
                operands = [self.on_line_of(node, self.array(*node.children()))]
        can_fail = type.can_overflow and not isinstance(node, syntax.Cast)
        checked = can_fail or any(operand.checked_on for operand in operands)

        def at(index: SSAValue) -> Typed:
            return self.operation(self.lanes, node, *[operand.at(index) for operand in operands])

        return Elements(type, at, checked_on=node.span.line if checked else None)

    def on_line_of(self, node: Expr, operand: Elements) -> Elements:
        """One map goes element by element, so it may only hold checks that name one line."""
        is_here = operand.checked_on in (None, node.span.line)
        return operand if is_here else self.arrays.snapshot(operand)

    def operands(self, node: Binary) -> list[Elements]:
        """The left is finished first if the right could change it, or could fail before it."""
        left, later = self.on_line_of(node, self.array(node.left)), list(node.right.walk())
        is_overtaken = left.checked_on and any(
            _is_convolution(inner) or inner.span.line != node.span.line for inner in later
        )
        if is_overtaken or any(isinstance(inner, syntax.Assign) for inner in later):
            left = self.arrays.snapshot(left)
        return [left, self.on_line_of(node, self.array(node.right))]

    def convolution(self, node: Binary, target: SSAValue | None) -> Elements:
        arrays, type = self.arrays, self.types[node]
        left, right = (arrays.held_in(arrays.memory_of(e), e.type) for e in self.operands(node))
        self.locate(node)
        is_apart = target is not None and target not in (left.memory, right.memory)
        memory = target if target is not None and is_apart else arrays.new("convolution", type)
        convolve(arrays, left, right, memory)
        result = arrays.held_in(memory, type)
        return result if is_apart or target is None else arrays.store(result, target)


def _is_convolution(node: Expr) -> bool:
    return isinstance(node, Binary) and node.operator == "~"


def _gives_truth(node: Expr) -> bool:
    truths = ("!", "&&", "||", *syntax.COMPARISONS)
    return isinstance(node, Unary | Binary) and node.operator in truths
