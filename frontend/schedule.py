"""Takes the text of a schedule, and gives a `schedule.sequence`."""

import re
from functools import cache

from xdsl.dialects.builtin import ModuleOp

from idea.base.diagnostics import CompileError, Span, did_you_mean
from idea.dialects import schedule
from idea.dialects.locations import location_of
from idea.dialects.syntax import without_numbering

_NAME = r"[^\s,#]+"
_PARTS = {"factor": r"-?[0-9]{1,18}", "axes": r"\w+(?:\s*,\s*\w+)*"}
_PARTS |= dict.fromkeys(("axis", "outer", "inner", "level"), r"\w+")


@cache
def _pattern(kind: type[schedule.Step]) -> re.Pattern[str]:
    def piece(match: re.Match[str]) -> str:
        if name := match[1]:
            return f"(?P<{name}>{_PARTS.get(name, _NAME)})"
        fixed = {"[": "(?:", "]": ")?", ", ": r"\s*,\s*", " * ": r"\s*\*\s*", " ": r"\s+"}
        return fixed.get(match[0]) or re.escape(match[0])

    return re.compile(re.sub(r"\{(\w+)\}|, | \* |.", piece, kind.SPELLING))


def add_schedule(module: ModuleOp, file: str, text: str) -> None:
    sequence = parse_schedule(file, text)
    if sequence.steps:
        module.body.block.add_op(sequence)


def parse_schedule(file: str, text: str) -> schedule.SequenceOp:
    """One step on each line. A comment starts with `#` or `//`."""
    steps = []
    for number, line in enumerate(text.split("\n"), 1):
        written = re.split("#|//", line)[0].rstrip().removesuffix(";")
        if words := written.strip():
            span = Span(file, number, len(written) - len(written.lstrip()) + 1)
            steps.append(_step(without_numbering(words), span))
            steps[-1].location = location_of(span)
    return schedule.SequenceOp(steps)


def _step(words: str, span: Span) -> schedule.Step:
    for kind in schedule.STEPS:
        if match := _pattern(kind).fullmatch(words):
            parts: dict[str, str | int | list[str] | None] = dict(match.groupdict())
            if "factor" in parts:
                parts["factor"] = int(match["factor"])
            if "axes" in parts:
                parts["axes"] = re.findall(r"\w+", match["axes"])
            del parts["stage"]
            return kind.of(match["stage"], **parts)
    verb, by_verb = words.split()[0], dict[str, list[str]]()
    for kind in schedule.STEPS:
        spelled = re.sub(r"\{(\w+)\}", lambda match: match[1].upper(), kind.SPELLING)
        by_verb.setdefault(kind.SPELLING.split()[0], []).append(f"'{spelled}'")
    if verb in by_verb:
        hint = f"write {' or '.join(by_verb[verb])}"
        raise CompileError("schedule", f"cannot read this '{verb}' step", span, hint=hint)
    hint = did_you_mean(verb, by_verb) or f"the steps are: {', '.join(by_verb)}"
    raise CompileError("schedule", f"there is no step '{verb}'", span, hint=hint)
