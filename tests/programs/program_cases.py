"""Reads the programs in `<topic>/*.idea` and `*.dspl`, which carry their inputs and their answers.

`// === title` starts a case. Values are Python expressions over NumPy's names, those of
`program_answers.py`, and the inputs and `let`s before them. `//   ` continues a line.

    // input x = arange(8)            converted to the input's type
    // let gain = 0.5
    // option constants = {"n": 4}    for `idea.compile`
    // tokens 5                       for a program without stream inputs
    // rate 8000                      puts `wait` and `wallclock` on logical time
    // output float y = x * gain      integers are exact, and reals are close
    // output float z == x / 3        the same bits, under `strict_fp`
    // pulled y = x[:3]               where `pull` gives other tokens than `tokens=`
    // prints ["first", "second"]

Every output must be listed. A diagnostic is announced on its line, with a part of its text. If
several lines are marked, the error may be on any of them. The kind of a run error is `run`.

    y = z;  // error name: unknown name 'z'
    y += x;  // warning: one term
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

_TITLE = re.compile(r"^// === (.+)$", re.MULTILINE)
_DIRECTIVE = re.compile(
    r"^// (input|let|option|tokens|rate|output|pulled|prints) (.*(?:\n//   .*)*)", re.MULTILINE
)
_OUTPUT = re.compile(r"(.+?) (\w+) (==?) (.*)", re.DOTALL)
_ERROR = re.compile(r"// error (\w+)(?:: (.*))?$")
_WARNING = re.compile(r"// warning: (.*)$")


@dataclass
class Output:
    type: str
    value: str
    exact: bool


@dataclass(eq=False)
class Case:
    path: Path
    title: str
    text: str
    """Padded with empty lines, so that diagnostics give the lines of the file."""
    definitions: list[tuple[str, str, str]] = field(default_factory=list)
    options: dict[str, str] = field(default_factory=dict)
    tokens: int | None = None
    rate: float | None = None
    outputs: dict[str, Output] = field(default_factory=dict)
    pulled: dict[str, str] = field(default_factory=dict)
    prints: str = "[]"
    errors: dict[int, tuple[str, str]] = field(default_factory=dict)
    warnings: dict[int, str] = field(default_factory=dict)

    @property
    def name(self):
        return (
            f"{self.path.parent.name}/{self.path.stem}/{re.sub(r'[^a-zA-Z0-9]+', '-', self.title)}"
        )

    @property
    def compiles(self):
        return all(kind == "run" for kind, _ in self.errors.values())


def cases_in(path):
    text = path.read_text(encoding="utf-8")
    titles = list(_TITLE.finditer(text))
    assert titles, f"{path} has no '// === title'"
    for title, end in zip(titles, [*(later.start() for later in titles[1:]), len(text)]):
        padding = "\n" * text.count("\n", 0, title.start())
        yield _read(Case(path, title[1], padding + text[title.start() : end]))


def _read(case):
    for word, rest in _DIRECTIVE.findall(case.text):
        rest = rest.replace("\n//", " ")
        name, _, value = rest.partition(" = ")
        if word == "output":
            type, name, sign, value = _OUTPUT.fullmatch(rest).groups()
            case.outputs[name] = Output(type, value, sign == "==")
        elif word == "option":
            case.options[name] = value
        elif word == "pulled":
            case.pulled[name] = value
        elif word == "tokens":
            case.tokens = int(rest)
        elif word == "rate":
            case.rate = float(rest)
        elif word == "prints":
            case.prints = rest
        else:
            case.definitions.append((word, name, value))
    for number, line in enumerate(case.text.split("\n"), 1):
        if error := _ERROR.search(line):
            case.errors[number] = error[1], error[2] or ""
        if warning := _WARNING.search(line):
            case.warnings[number] = warning[1]
    assert case.outputs or case.errors or case.prints != "[]", f"{case.name} expects nothing"
    return case
