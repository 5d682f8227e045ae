"""The one conditional in which a state chooses its transition, and the tests of `from`."""

from collections.abc import Mapping, Sequence

from idea.testing.generator import conditionals
from idea.testing.generator.conditionals import Choice
from idea.testing.generator.draft import Draft, Scope
from idea.testing.generator.model import Variable

SAMPLE_RATE = 10.0


def transition(
    body: Scope, anchor: Variable, moves: Sequence[str], events: Mapping[str, str]
) -> None:
    """Write some of `moves`, and surely the first. `events` has the kind of each, by name."""
    draft = body.draft
    form = draft.weighted({"conditional": 3, "when": 7, "unconditional": 1})
    draft.note(f"{form} transition")
    if form == "unconditional":
        body.statements.append(moves[0])
        return
    if form == "when":
        choice = _chain(body, anchor, events)
    else:
        choice = conditionals.choose(body, anchor, (), complete=draft.one_in(6))
    cases = [body.inner("branch", body.rate, body.rate) for _ in choice.heads]
    for number, case in enumerate(cases):
        move = draft.pick(moves) if number else moves[0]
        if draft.one_in(5):
            draft.note("transition under two conditions")
            test = conditionals.condition(case.site(anchor))
            # Every path through a branch of a `when` must lead somewhere.
            has_else = form == "when" or draft.one_in(2)
            move = f"if ({test}) {move}" + f" else {draft.pick(moves)}" * has_else
        case.statements.append(move)
    body.statements.append(choice.around(cases))


def _chain(body: Scope, anchor: Variable, events: Mapping[str, str]) -> Choice:
    draft = body.draft

    def event() -> str:
        # Logical time is counted on the first stream input.
        if draft.one_in(6) and any(v.rate for v in draft.inputs):
            draft.note("wait")
            draft.sample_rate = SAMPLE_RATE
            return f"wait({draft.pick((0.2, 0, 0.1, 0.25, 0.7, 2))})"
        if not events or draft.one_in(6):
            place = body.inner("selection", body.rate, body.rate)
            return f"({conditionals.condition(place.site(anchor))})"
        name = draft.pick(list(events))
        draft.note(events[name])
        return name

    heads = list[str]()
    for number in range(draft.integer(1, 3)):
        test = event()
        if draft.one_in(3):
            test += f" {draft.pick(('|| ', '&& ', '&& !', '^^ '))}{event()}"
        draft.note(*["else when"] * bool(number))
        heads.append(f"{'else ' * bool(number)}when ({test})")
    return Choice(heads, is_complete=False)


def arrivals(draft: Draft, states: Sequence[str]) -> Choice:
    """A chain of `from` sections."""
    heads = list[str]()
    for number in range(draft.integer(1, 2)):
        form = draft.pick(("A", "!A", "A || B"))
        draft.note(f"from {form}", *["else from"] * number)
        first, second = draft.pick(states), draft.pick(states)
        test = {"A": first, "!A": f"!{first}", "A || B": f"{first} || {second}"}[form]
        heads.append(f"{'else ' * number}from ({test})")
    has_else = draft.one_in(2)
    draft.note(*["from with else"] * has_else)
    return Choice(heads + ["else"] * has_else, has_else)
