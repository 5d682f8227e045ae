"""Writes whole programs by the grammar, tracking types, ranges and rates so that all are valid.

Random choices go in, and a program with its inputs comes out. A production for a construct of the
language belongs here. Programs that aim at a rewrite belong in `workloads`.
"""

from collections.abc import Collection, Mapping
from fractions import Fraction
from random import Random

from idea.frontend.ctypes import FLOAT, INT
from idea.testing.example import Example
from idea.testing.generator import equations, inputs, values
from idea.testing.generator.draft import Draft, Grammar, Scope, Site
from idea.testing.generator.model import Rate, Variable


def write(
    random: Random,
    grammar: Grammar,
    exact: bool | None,
    statements: int,
    tokens: int,
    imports: bool = False,
) -> Example:
    draft = Draft(random, grammar)
    draft.exact = not draft.one_in(2) if exact is None else exact
    draft.fuel = statements * draft.pick((3, 5, 5, 10))
    draft.may_fail = draft.one_in(8)
    favourites = (INT, FLOAT, FLOAT, FLOAT, INT, *values.TYPES)
    draft.types = [draft.pick(favourites) for _ in range(draft.integer(1, 2))]
    stream_count = draft.weighted({1: 6, 2: 3, 0: 2, 3: 1})
    length = draft.integer(0, min(tokens, draft.pick((12, 40, 40, 100, 100, tokens))))
    length = length if draft.one_in(6) else min(tokens, length + 16)
    draft.tokens = Fraction(max(length, 4))

    main = Scope(draft)
    for number in range(stream_count):
        rate = Rate(draft.tokens * (draft.weighted({1: 5, 2: 1}) if number else 1))
        inputs.add_input(main, equations.shape(Site(main, rate, None, [])), rate)
    if draft.one_in(3):
        inputs.add_input(main, equations.shape(main.site(None)), None)
    if not stream_count and not draft.one_in(4):
        equations.source(main)
    # A flag before each statement, not a count, lets Hypothesis shrink by deleting any one.
    if grammar.opening and grammar.opening(main):
        draft.note(grammar.opening.__name__)
    else:
        main.write()
    for _ in range(statements - 1):
        if draft.integer(0, 4) == 0 or draft.fuel <= 0:
            break
        main.write()
    if not main.defined:
        equations.equation(main)

    draft.note(("no stream inputs", "one stream input", "several inputs")[min(stream_count, 2)])
    files = _move_to_files(draft) if imports and draft.one_in(2) else {}
    source = _source(main, files.values())
    lengths = {v.name: _length(draft, v, length) for v in draft.inputs if v.rate}
    pulled = None if lengths else length // 3
    return Example(
        source,
        {v.name: inputs.data(draft, v, lengths[v.name]) for v in draft.inputs if v.rate},
        {v.name: inputs.data(draft, v, None) for v in draft.inputs if not v.rate},
        pulled,
        _cuts(draft, lengths or {"tokens": pulled or 0}),
        draft.exact,
        draft.tolerances,
        draft.kernels,
        draft.effect_rates,
        frozenset(draft.constructs),
        draft.sample_rate,
        files=files,
        c_kernels=draft.c_kernels,
    )


def _move_to_files(draft: Draft) -> dict[str, str]:
    """Share the declarations between the program and two files, one of which is imported twice."""
    # A range stays, since it may yet be left for an input to size.
    movable = [text for text in draft.declarations if not text.startswith("range")]
    # In order, since a struct comes after those in it.
    first, second = sorted(draft.integer(0, len(movable)) for _ in range(2))
    inner, outer = movable[:first], ['import "inner";', *movable[first:second]]
    imports = ['import "lib/outer.idea";', 'import "lib/inner.idea";'][: draft.integer(1, 2)]
    draft.declarations = [*imports, *(t for t in draft.declarations if t not in movable[:second])]
    draft.note("import")
    return {"lib/inner.idea": "\n".join([*inner, ""]), "lib/outer.idea": "\n".join([*outer, ""])}


def _source(main: Scope, files: Collection[str]) -> str:
    draft = main.draft
    if not draft.effect_rates and draft.one_in(4):
        draft.note("equations in any order")
        main.statements.reverse()
    if not any(v.rate for v in draft.inputs) and draft.one_in(2):
        draft.note("no main")
        unset = [f"{v.type} {v.indexed()};" for v in draft.inputs]
        return "\n".join([*draft.declarations, *unset, *main.statements, ""])
    # A variable that is not an output can be fused away, which is as much worth testing.
    kept = [v.name for v in main.defined if v.name not in draft.read or draft.one_in(3)]
    outputs = ", ".join(kept or [main.defined[-1].name])
    header = ", ".join(f"{'stream ' * bool(v.rate)}{v.type} {v.indexed()}" for v in draft.inputs)
    # A range that only `main` uses can be left for the inputs to size.
    declarations = list(draft.declarations)
    for over in dict.fromkeys(over for v in draft.inputs for over in v.dimensions):
        line = f"range {over.name} = {over.size};"
        if draft.one_in(2) and sum(over.name in text for text in (*declarations, *files)) == 1:
            draft.note("range sized by an input")
            declarations.remove(line)
    return "\n".join([*declarations, f"{outputs} main({header}) {main.block()}", ""])


def _length(draft: Draft, stream: Variable, first: int) -> int:
    assert stream.rate
    length = int(first * stream.rate.tokens / draft.tokens)
    is_uneven = stream != draft.inputs[0] and draft.one_in(3)
    return max(0, length + draft.integer(-9, 9)) if is_uneven else length


def _cuts(draft: Draft, lengths: Mapping[str, int]) -> list[dict[str, int]]:
    count = draft.integer(1, 3)
    ends = {name: sorted(draft.integer(0, n) for _ in range(count)) for name, n in lengths.items()}
    return [{name: ends[name][block] for name in ends} for block in range(count)]
