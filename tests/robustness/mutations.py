"""Damages the programs in examples/ and tests/programs/, and compiles what is left.

A longer run than the test's, over the seeds from 1000 up to 20000, in Idea, DSPL or Ted:

    python tests/robustness/mutations.py 1000 20000 [dspl|ted]
"""

import random
import re
import signal
import sys
import warnings
from contextlib import chdir, contextmanager
from functools import cache, partial
from pathlib import Path

import numpy as np

import idea

ROOT = Path(__file__).parents[2]
TOKEN = re.compile(r'"[^"\n]*"|\d[\w.]*|\w+|[-+*/%<>=!&|^?]+|\n|\S')
GROUPS = [
    [
        *("0", "1", "2", "3", "7", "64", "-1", "0.5", "1e308", "1e999", "0x7fffffff"),
        *("2147483648", "9223372036854775807", "18446744073709551616"),
    ],
    ["+", "-", "*", "/", "%", "<<", ">>", "&", "|", "^", "<", ">=", "==", "&&", "||", "`"],
    ["=", "+=", "*=", ">?=", "<?=", "&=", "|="],
    ["char", "short", "int", "dint", "unsigned", "float", "double", "complex", "stream"],
]
STRAYS = ["\0", "\\", '"', "'", "/*", "\u2212", "\u00e9", "\ud800", "#", "@", "1e", "0x", "\u0663"]
PATIENCE_SECONDS = 60


class Hang(BaseException):
    """Not an `Exception`, which the compiler would report as its own failure."""


@cache
def corpus(language):
    """Each program's folder and tokens."""
    paths = [*ROOT.glob(f"examples/**/*.{language}"), *ROOT.glob(f"tests/programs/**/*.{language}")]
    return [
        (path.parent, tokens)
        for path in sorted(paths)
        for case in path.read_text(encoding="utf-8").split("// === ")[::-1]
        if (tokens := TOKEN.findall(_code(case, titled=ROOT / "tests" in path.parents)))
    ]


def _code(case, titled):
    code = re.sub(r"//.*", "", case.partition("\n")[2] if titled else case)
    return re.sub(r"\n\s*", "\n", code).strip()


def mutant(seed, language="idea"):
    chance = random.Random(seed)
    folder, tokens = chance.choice(corpus(language))
    damage_syntax = partial(_damage_syntax, others=corpus(language))
    tokens = list(tokens)
    for _ in range(chance.choice((1, 1, 1, 2, 3))):
        if tokens:
            # Most damage to the syntax stops at the parser, so the subtler kinds come more often.
            chance.choice((damage_syntax, _swap_alike, _swap_alike, _move_line))(tokens, chance)
    return folder, " ".join(tokens)


def _damage_syntax(tokens, chance, others):
    at, other = chance.randrange(len(tokens)), chance.choice(others)[1]
    start = chance.randrange(len(other))
    spliced = other[start : start + chance.randint(1, 6)]
    removed = chance.choice((0, 1, 1, 3, len(tokens)))
    tokens[at : at + removed] = chance.choice(([], [chance.choice(STRAYS)], spliced))


def _swap_alike(tokens, chance):
    names = [token for token in tokens if token.isidentifier()]
    for at in chance.sample(range(len(tokens)), len(tokens)):
        token = "0" if tokens[at][0].isdigit() else tokens[at]
        if group := next((group for group in (*GROUPS, names) if token in group), None):
            tokens[at] = chance.choice(group)
            return


def _move_line(tokens, chance):
    lines = " ".join(tokens).split("\n")
    line = chance.choice(lines)
    if chance.random() < 0.7:
        lines.remove(line)
    if chance.random() < 0.7:
        lines.insert(chance.randint(0, len(lines)), line)
    tokens[:] = TOKEN.findall("\n".join(lines))


@contextmanager
def _watchdog():
    def give_up(*_):
        raise Hang

    before = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, PATIENCE_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def outcome(seed, language="idea"):
    """`compiled`, or the label of the diagnostic. It is never run: its loops may be endless."""
    folder, text = mutant(seed, language)
    with _watchdog(), chdir(folder), warnings.catch_warnings(action="ignore"):
        try:
            program = idea.compile(text, language=language, cache=False)
            program.build_for({p.name: _stand_in(p) for p in program.inputs}, pulled=False)
        except (idea.CompileError, idea.InputError, idea.RunError) as error:
            assert error.message in str(error)
            assert error.line is None or error.span.file in error.sources
            return error.label
    return "compiled"


def _stand_in(port):
    sizes = [8 if isinstance(size, str) else size for size in port.shape]
    if port.stream:
        return np.empty((0, *sizes), port.dtype)
    return np.broadcast_to(np.full((), 2, port.dtype), sizes)


if __name__ == "__main__":
    from collections import Counter

    counts = Counter()
    for seed in range(*map(int, sys.argv[1:3])):
        try:
            counts[outcome(seed, *sys.argv[3:])] += 1
        except (Exception, Hang) as failure:
            counts["failed"] += 1
            print(f"// seed {seed}: {failure!r}\n{mutant(seed, *sys.argv[3:])[1]!a}\n", flush=True)
    print(dict(counts))
    sys.exit(counts["failed"] > 0)
