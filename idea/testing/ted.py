"""Writes whole Ted designs, in which every time step ends. Some stop with a run error."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from random import Random
from typing import NamedTuple

import numpy as np

from idea.testing.example import Example

_INTEGERS = {"bit": 1, "u8": 8, "i8": 8, "i16": 16, "u32": 32, "u64": 64, "i64": 64} | {
    f"uint<{bits}>": bits for bits in (3, 13, 63, 65, 128, 150)
}
_DELAYS = ("0", "1", "2", "3ns", "5ns", "12ns", "25ns")


class Design(NamedTuple):
    source: str
    clock: str | None
    inputs: dict[str, list[int]]

    def example(self) -> Example:
        streams = {name: np.array(values, object) for name, values in self.inputs.items()}
        return Example(self.source, streams, language="ted", options={"clock": self.clock})


@dataclass(frozen=True)
class _Context:
    reads: dict[str, str]
    """Types by name, like `writes`."""
    writes: dict[str, str] = field(default_factory=dict)
    temporal: dict[str, str] = field(default_factory=dict)
    """What has a past here. Only timed code has any."""
    exits: tuple[str, ...] = ()


def write(random: Random, statements: int, cycles: int) -> Design:
    writer = _Writer(random, statements)
    for number in _repeats(random, 0, 2):
        writer.function(f"f{number}")
    for number in _repeats(random, 0, 2):
        writer.module(f"part{number}", is_top=False)
    ports = writer.module("top", is_top=True)
    clock = random.choice(("clk", "clk", None))
    # From a seed, so that shrinking spends its time on the text.
    numbers = Random(random.randrange(256))
    inputs = {
        name: [_number(numbers, type) for _ in range(cycles)]
        for name, (role, type) in ports.items()
        if role == "in" and name != clock
    }
    return Design("\n".join(writer.lines) + "\n", clock, inputs)


def _number(random: Random, type: str) -> int:
    count = 1 << _INTEGERS[type]
    word = random.choice((0, 1, count - 1, count // 2, *[random.randrange(count)] * 4))
    return word - count * (type[0] == "i" and word >= count // 2)


def _repeats(random: Random, least: int, most: int) -> Iterator[int]:
    """A flag before each turn, not a count, lets Hypothesis shrink by deleting any one."""
    for number in range(most):
        if number >= least and random.randrange(3) == 0:
            return
        yield number


class _Writer:
    def __init__(self, random: Random, statements: int) -> None:
        self.random, self.pick, self.statements, self.names = random, random.choice, statements, 0
        self.integers = ["bit", *random.sample(list(_INTEGERS), 3)]
        self.fields = {"a": self.pick(self.integers), "b": f"[{self.pick(self.integers)}; 4]"}
        self.types = [*self.integers * 2, "Pair", self.fields["b"], "[Pair; 4]"]
        self.risk = self.pick((0, 0, 0, 0.1, 0.5))
        """How often a divisor, an index or a trigger is one that may fail."""
        self.functions: dict[str, list[str]] = {}
        """The types of the result and the parameters."""
        self.modules: dict[str, dict[str, tuple[str, str]]] = {}
        self.lines = [f"struct Pair {{ a: {self.fields['a']}, b: {self.fields['b']} }}"]

    def chance(self, probability: float) -> bool:
        """Hypothesis shrinks a choice towards its first option, which here is no."""
        return self.random.randrange(20) >= 20 * (1 - probability)

    def name(self, prefix: str) -> str:
        self.names += 1
        return f"{prefix}{self.names}"

    def parts(self, text: str, type: str) -> Iterator[tuple[str, str]]:
        """A place and all those within it. `#` stands for an index."""
        yield text, type
        if type == "Pair":
            for name, inner in self.fields.items():
                yield from self.parts(f"{text}.{name}", inner)
        elif type[0] == "[":
            yield from self.parts(f"{text}[#]", type[1:-4])

    def place(self, names: dict[str, str], types: list[str], at: _Context) -> tuple[str, str]:
        found = [p for item in names.items() for p in self.parts(*item) if p[1] in types]
        text, type = self.pick(found) if found else ("", "")
        while "#" in text:
            index = f"({self.leaf(at)} as uint<{2 + self.chance(self.risk)}>)"
            text = text.replace("#", self.pick((index, self.pick("0123"))), 1)
        return text, type

    def leaf(self, at: _Context) -> str:
        return self.pick([name for name, type in at.reads.items() if type in _INTEGERS])

    def value(self, type: str, at: _Context, depth: int = 2) -> str:
        def of(wanted: str = type) -> str:
            return self.value(wanted, at, depth - 1)

        other, is_integer = self.pick(self.integers), type in _INTEGERS
        rules = ["read"] * 3 + ["literal"] * (depth < 1 or not is_integer)
        if depth > 0:
            rules += ["if", "call", "past"]
            rules += ["binary", "binary", "divide", "shift", "unary", "test", "join"] * is_integer
        rule = self.pick(rules)
        if rule in ("read", "past"):
            names = at.temporal if rule == "past" and at.temporal else at.reads
            text, found = self.place(names, self.integers if is_integer else [type], at)
            if text and names is at.temporal:
                text = f"({text} @ -{self.pick((*_DELAYS, f'({self.leaf(at)} as uint<2>)'))})"
            if text:
                return text if found == type else f"({text} as {type})"
        if rule == "call" and (names_of := [f for f, t in self.functions.items() if t[0] == type]):
            name = self.pick(names_of)
            return f"{name}({', '.join(map(of, self.functions[name][1:]))})"
        match rule:
            case "if":
                return f"(if {of(other)} {{ {of()} }} else {{ {of()} }})"
            case "binary":
                return f"({of()} {self.pick('+-*&|^')} {of()})"
            case "divide":
                guard = "" if self.chance(self.risk) else " | 1"
                return f"({of()} {self.pick('/%')} ({of()}{guard}))"
            case "shift":
                return f"({of()} {self.pick(('<<', '>>'))} ({of(other)} as u8))"
            case "unary":
                return f"({self.pick('-~')}{of()})"
            case "test":
                sign = self.pick(("==", "!=", "<", "<=", ">", ">=", "&&", "||"))
                return f"(({of(other)} {sign} {of(other)}) as {type})"
            case "join":
                return f"({{{of()}, {of(other)}{self.slice(other)}}} as {type})"
        if is_integer:
            return f"({_number(self.random, type)} as {type})"
        if type == "Pair":
            return f"(Pair {{ a: {of(self.fields['a'])}, b: {of(self.fields['b'])} }})"
        return f"[{self.value(type[1:-4], at, 0)}; 4]"

    def slice(self, type: str) -> str:
        low, high = sorted(self.random.randrange(_INTEGERS[type]) for _ in "lh")
        return f"[{high}:{low}]"

    def block(self, at: _Context, depth: int = 2) -> str:
        at, lines = replace(at, reads=dict(at.reads), writes=dict(at.writes)), list[str]()
        for _ in _repeats(self.random, 1, self.statements if depth == 2 else 2):
            lines.append(self.statement(at, depth))
        return "\n".join(lines)

    def statement(self, at: _Context, depth: int) -> str:
        rules = ["assign"] * 4 + ["let", "print", "exit"] + ["if", "if", "loop"] * (depth > 0)
        rule, test = self.pick(rules), self.value(self.pick(self.integers), at, 1)
        if rule == "assign" and at.writes:
            target, type = self.place(at.writes, self.types, at)
            is_sliced = type in _INTEGERS and self.chance(0.2)
            value = f"({test} as bit)" if is_sliced else self.value(type, at)
            wait = f" @ +{self.pick(_DELAYS)}" if at.temporal and self.chance(0.3) else ""
            return f"{target}{self.slice(type) if is_sliced else ''} = {value}{wait};"
        if rule == "exit" and at.exits:
            return f"if {test} {{ {self.pick(at.exits)}; }}"
        if rule == "if":
            other = f" else {{\n{self.block(at, depth - 1)}\n}}" if self.chance(0.5) else ""
            return f"if {test} {{\n{self.block(at, depth - 1)}\n}}{other}"
        if rule == "loop":
            n = self.name("n")
            body = self.block(replace(at, exits=(*at.exits, "break")), depth - 1)
            end = f"if {n} == {self.random.randint(1, 3)} {{ break; }} {n} = {n} + 1;"
            return f"let {n} = 0;\nloop {{ {end}\n{body}\n}}"
        if rule == "print":
            return f'print("{self.name("p")}", {test});'
        name, type = self.name("v"), self.pick(self.types)
        line = f"let {name}: {type} = {self.value(type, at)};"
        at.reads[name] = at.writes[name] = type
        return line

    def function(self, name: str) -> None:
        result, given = self.pick(self.types), {"x": self.pick(self.integers)}
        given["y"] = self.pick(self.types)
        at = _Context(given, given)
        body = self.block(replace(at, exits=(f"return {self.value(result, at, 1)}",)), 1)
        head = f"fn {name}(x: {given['x']}, y: {given['y']}) -> {result}"
        self.lines += [f"{head} {{", body, f"let z = {self.value(result, at)}; z", "}"]
        self.functions[name] = [result, *given.values()]

    def module(self, name: str, *, is_top: bool) -> dict[str, tuple[str, str]]:
        """Unless it takes a risk, a task writes only signals after those that trigger it."""
        ports = {"clk": ("in", "bit"), "i0": ("in", self.pick(self.integers))}
        ports["i1"] = "in", self.pick(self.integers if is_top else self.types)
        ports |= {f"o{n}": ("out", self.pick(self.types)) for n in range(2 + 2 * is_top)}
        ports["bus"] = "inout", self.integers[1]
        signals = {port: type for port, (_, type) in ports.items()}
        lines = [f"mod {name} {{", *(f"{r} {port}: {t}," for port, (r, t) in ports.items())]

        def later_than(first: int) -> dict[str, str]:
            return dict(list(signals.items())[3 if self.chance(self.risk) else max(first + 1, 3) :])

        for _ in _repeats(self.random, 0, 3):
            at, signal, type = _Context(dict(signals)), self.name("s"), self.pick(self.types)
            value = self.value(type, at)
            ways = (";", f" = {self.value(type, at, 0)};", f"; {signal} = {value};")
            lines.append(f"let {signal}: {type}{self.pick(ways)}")
            signals[signal] = type
        for part in (part for part in self.modules if self.chance(0.7)):
            at, wires = _Context(dict(signals)), ["clk: clk"]
            for port, (role, type) in list(self.modules[part].items())[1:]:
                if role == "out":
                    lines.append(f"let {(outside := self.name('w'))}: {type};")
                    signals[outside] = type
                else:
                    outside = self.value(type, at, 1) if role == "in" else self.pick(("bus", "_"))
                wires.append(f"{port}: {outside}")
            lines.append(f"{part} {self.name('u')} {{ {', '.join(wires)} }};")
        for _ in _repeats(self.random, 1, 1 + 2 * is_top):
            first = self.pick((0, self.random.randrange(len(signals))))
            trigger, at = list(signals)[first], _Context(signals, later_than(first), signals)
            if self.chance(0.25):
                at = _Context(signals, later_than(0), signals, ("break",))
                tick = f"bus = bus + 1 @ +{self.pick(_DELAYS[1:])};"
                # A round that skips the wait must do nothing, or it could wake itself for ever.
                start, end = self.pick((("loop {", "}"), ("loop { if clk {", "} }")))
                lines += [start, self.block(at), tick, end]
                continue
            events = ["change", *["rising", "falling"] * (signals[trigger] == "bit")]
            guard = f" if {self.value('bit', at, 1)}" if self.chance(0.3) else ""
            event = self.pick([*(f"{e}({trigger})" for e in events), f"change({trigger}, i0)"])
            lines += [f"on {event}{guard} {{", self.block(replace(at, exits=("return",))), "}"]
        self.lines += [*lines, "}"]
        self.modules[name] = ports
        return ports
