"""Writes whole DSPL programs that end, many of which end in a run error."""

from dataclasses import dataclass
from random import Random

import numpy as np

from idea.dialects.ports import Array
from idea.testing.example import Example

_INTEGERS = {"int": "i4", "uint": "u4", "byte": "i1", "ubyte": "u1"}
_DTYPES = {
    **{name: np.dtype(code) for name, code in _INTEGERS.items()},
    "float": np.dtype("f4"),
    "complex": np.dtype("c8"),
    "complex int": np.dtype([("re", "i4"), ("im", "i4")]),
}
_ROUNDING = ("float", "complex")
_LENGTHS = (1, 2, 3, 5, 9, 16, 17, 33, 64, 70, 131)
_TEXTS = ('""', '"a"', '"two\\twords"', '"a string that needs more than one vector"')


@dataclass(frozen=True)
class _Variable:
    name: str
    type: str
    length: int
    """0 for a scalar."""
    is_small: bool
    """In an exact program, only small reals are operands, and they only get each other's values."""


def write(random: Random, exact: bool, statements: int, scale: int) -> Example:
    writer = _Writer(random, exact, scale)
    body = [writer.statement(2) for _ in range(random.randint(1, statements))]
    declarations = [
        f"{v.type} {v.name}{f'[{v.length}]' * bool(v.length)};" for v in writer.variables
    ]
    source = "\n".join(["{", "string s; string t;", *declarations, *body, "}", ""])
    presets = {v.name: writer.preset(v) for v in writer.variables if random.random() < 0.95}
    return Example(source, parameters=presets, exact=exact, language="dspl")


class _Writer:
    def __init__(self, random: Random, exact: bool, scale: int) -> None:
        self.random, self.exact = random, exact
        self.variables: list[_Variable] = []
        self.counters: list[tuple[str, int]] = []
        self.loops = 0
        self.types = random.sample(list(_DTYPES), random.randint(1, 3))
        self.lengths = [random.choice(_LENGTHS) * scale + random.randrange(scale) for _ in "ab"]
        self.risk = random.choice((0, 0, 0.02, 0.1))
        """How often a choice is one that may well fail."""

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def variable(self, type: str, length: int, small: bool) -> str:
        small = small and self.exact and type in _ROUNDING
        known = [
            v for v in self.variables if (v.type, v.length, v.is_small) == (type, length, small)
        ]
        if known and (len(known) > 2 or self.chance(0.7)):
            return self.random.choice(known).name
        self.variables.append(_Variable(f"v{len(self.variables)}", type, length, small))
        return self.variables[-1].name

    def preset(self, variable: _Variable) -> Array:
        numbers = np.random.default_rng(self.random.getrandbits(32))

        def values(dtype: np.dtype[np.generic]) -> Array:
            choices = [1, 1, 2, 3] if dtype.kind == "u" else [-2, -1, 1, 2]
            array = np.array(numbers.choice(choices, variable.length or ()), dtype)
            if dtype.kind == "f" and not self.exact:
                array *= numbers.random(array.shape, np.float32)
            if self.chance(4 * self.risk) and not (dtype.kind == "f" and self.exact):
                limits = np.finfo(np.float32) if dtype.kind == "f" else np.iinfo(dtype.name)
                extreme = self.random.choice((0, limits.min, limits.max))
                array.flat[self.random.randrange(array.size)] = extreme
            return array

        dtype = _DTYPES[variable.type]
        if not variable.type.startswith("complex"):
            return values(dtype)
        parts = [values(np.dtype("i4" if dtype.names else "f4")) for _ in "ri"]
        return np.stack(parts, -1).view(dtype)[..., 0]

    def statement(self, depth: int) -> str:
        random = self.random
        kinds = ["array"] * 4 + ["scalar", "element", "element", "convolution", "string", "call"]
        kind = random.choice(kinds + ["if", "else", "while", "for"] * bool(depth))
        type, length = random.choice(self.types), random.choice(self.lengths)
        match kind:
            case "if" | "else":
                otherwise = f" else {self.block(depth)}" if kind == "else" else ""
                return f"if ({self.condition(2)}) {self.block(depth)}{otherwise}"
            case "while" | "for":
                return self.loop(kind, depth)
            case "string":
                name, other = random.sample("st", 2)
                if self.chance(0.7):
                    return f"{name} = {random.choice((*_TEXTS, other))};"
                return f"{name}[{self.index(1)}] = {self.value('byte', 0, 1)};"
            case "call":
                array = self.variable(type, length, True)
                return f'ccall "memset"({array}, 0, {_DTYPES[type].itemsize * (length // 2)});'
            case "convolution":
                taps = random.choice((*_LENGTHS[:7], min(self.lengths[0], 200)))
                length += taps - 1
                value = self.convolution(type, length, taps, 1)
                return f"{self.variable(type, length, False)} = {value};"
            case "element":
                small = self.chance(0.5)
                target = f"{self.variable(type, length, small)}[{self.index(length)}]"
                return f"{target} = {self.value(type, 0, 2, small)};"
        return f"{self.assignment(type, length * (kind == 'array'), 3, self.chance(0.3))};"

    def block(self, depth: int) -> str:
        statements = [self.statement(depth - 1) for _ in range(self.random.randint(1, 3))]
        return "\n".join(["{", *statements, "}"])

    def loop(self, kind: str, depth: int) -> str:
        self.loops += 1
        name, turns = f"i{self.loops}", self.random.choice((0, 1, 2, 3, 5))
        also = f" && {self.condition(1)}" if self.chance(0.2) else ""
        self.counters.append((name, turns))
        body = self.block(depth)
        self.counters.pop()
        if kind == "for":
            return f"for (int {name} = 0; {name} < {turns}{also}; {name} = {name} + 1) {body}"
        return f"int {name} = -1;\nwhile (({name} = {name} + 1) < {turns}{also}) {body}"

    def index(self, length: int) -> str:
        if self.chance(self.risk):
            return self.random.choice((str(length), self.value("int", 0, 1)))
        name, turns = self.random.choice([("0", 1), *self.counters, *self.counters])
        if turns > length:
            return f"{name} % {length}"
        offset = self.random.randint(0, length - max(turns, 1))
        return self.random.choice((f"{name} + {offset}", f"{length - 1 - offset} - {name}"))

    def assignment(self, type: str, length: int, depth: int, small: bool) -> str:
        return f"{self.variable(type, length, small)} = {self.value(type, length, depth, small)}"

    def convolution(self, type: str, length: int, taps: int, depth: int) -> str:
        operands = [self.value(type, n, depth, True) for n in (taps, length + 1 - taps)]
        return "({} ~ {})".format(*self.random.sample(operands, 2))

    def value(self, type: str, length: int, depth: int, small: bool = False) -> str:
        random = self.random
        if not depth or self.chance(0.2):
            return self.leaf(type, length)
        if self.chance(0.1):
            return f"({self.assignment(type, length, depth - 1, True)})"
        is_unsigned = type.startswith("u") and not self.chance(5 * self.risk)
        if self.chance(0.1) and not is_unsigned:
            return f"(-{self.value(type, length, depth - 1, small)})"
        if small and self.exact and type in _ROUNDING:
            return self.leaf(type, length)
        if type in _INTEGERS and self.chance(0.2):
            return f"(({type}) {self.value(random.choice(list(_INTEGERS)), length, depth - 1)})"
        if length and self.chance(0.1):
            return self.convolution(type, length, random.randint(1, min(length, 4)), depth - 1)
        if not length and self.chance(0.3) and (special := self.only_scalar(type, depth - 1)):
            return special
        operators = "+*" + "-" * (not is_unsigned) + "%" * (type == "int")
        operator = random.choice(operators + "/" * (not self.exact or type not in _ROUNDING))
        left, right = (self.value(type, length, depth - 1, True) for _ in "lr")
        if operator in "/%" and not self.chance(5 * self.risk):
            right = self.leaf(type, length)
        space = "\n" if self.chance(0.1) else " "
        return f"({left} {operator}{space}{right})"

    def only_scalar(self, type: str, depth: int) -> str | None:
        if type.startswith("complex"):
            part = "int" if type == "complex int" else "float"
            return "{{{}, {}}}".format(*(self.value(part, 0, depth, True) for _ in "ri"))
        if type == "float":
            function = self.random.choice(("fabs", "floorf", "fabs" if self.exact else "sin"))
            return f'ccall "{function}"({self.value(type, 0, depth, True)})'
        if type == "byte":
            return f"s[{self.index(1)}]"
        if type == "int":
            return self.condition(depth) if self.chance(0.7) else 'ccall "strlen"(t)'
        return None

    def condition(self, depth: int) -> str:
        random, type = self.random, self.random.choice(self.types)
        if depth and self.chance(0.3):
            operator = random.choice(("&&", "||"))
            return f"({self.condition(depth - 1)} {operator} {self.condition(depth - 1)})"
        if self.chance(0.1):
            return f"(!{self.value(type, 0, depth)})"
        orderings = () if type.startswith("complex") else ("<", "<=", ">", ">=")
        operator, length = (
            random.choice(("==", "!=", *orderings)),
            random.choice((0, *self.lengths)),
        )
        return f"({self.value(type, length, depth)} {operator} {self.value(type, length, depth)})"

    def leaf(self, type: str, length: int) -> str:
        if length or self.chance(0.3):
            return self.variable(type, length, True)
        if self.chance(0.6):
            length = self.random.choice(self.lengths)
            return f"{self.variable(type, length, True)}[{self.index(length)}]"
        if type.startswith("complex"):
            part = "int" if type == "complex int" else "float"
            return f"{{{self.leaf(part, 0)}, {self.leaf(part, 0)}}}"
        number = self.random.randint(1, 3)
        if type == "float":
            return f"{number}.{0 if self.exact else 1}"
        if self.chance(self.risk):
            number = self.random.choice((0, -1, 127, 2**31 - 1, -(2**31)))
        return f"(({type}) {number})" if type != "int" else str(number)
