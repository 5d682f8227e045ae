"""`if`, `switch` and `when`: selecting, thinning, and reading thinned streams back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from idea.testing.generator import equations, expressions, reads, values
from idea.testing.generator.draft import Scope, Site
from idea.testing.generator.model import Range, Rate, Variable


@dataclass(frozen=True)
class Choice:
    """The text around the bodies of a conditional's cases."""

    heads: Sequence[str]
    is_complete: bool
    """Whether some case is always taken."""
    opening: str = ""
    closing: str = ""

    def around(self, cases: Sequence[Scope]) -> str:
        parts = [f"{head} {case.block()}" for head, case in zip(self.heads, cases)]
        return self.opening + ("\n" if self.opening else " ").join(parts) + self.closing


def conditional(scope: Scope) -> bool:
    """On a stream."""
    anchor = scope.anchor()
    if not (anchor and anchor.rate) or anchor.is_variable_array:
        return False
    _branch(scope, anchor, choose(scope, anchor, (), complete=not scope.draft.one_in(2)))
    return True


def when(scope: Scope) -> bool:
    draft = scope.draft
    thinned = [
        v
        for v in reversed(scope.variables)
        if v.rate and v.rate.thinned_from and scope.can_fire_at(v.rate.thinned_from)
        if not (v.pending or v.is_variable_array or v.type.kind == "struct")
    ]
    if not thinned:
        return False
    first = draft.pick(thinned)
    assert first.rate
    rate = first.rate.thinned_from
    peers = [v for v in thinned if v.rate and v.rate.thinned_from == rate]

    def token(variable: Variable) -> str:
        draft.read.add(variable.name)
        return variable.indexed(["0"] * len(variable.dimensions))

    heads, awaited = list[str](), list[Variable | None]()
    for variable in [first, draft.pick(peers)][: draft.integer(1, 2)]:
        test, alone = token(variable), not draft.one_in(3)
        if not alone:
            test += f" {draft.pick(('||', '&&', '==', '^^'))} {token(draft.pick(peers))}"
        heads.append(f"{'else ' * bool(heads)}when ({test})")
        awaited.append(variable if alone and not variable.dimensions else None)
    complete = not draft.one_in(3)
    _branch(
        scope, replace(first, rate=rate), Choice(heads + ["else"] * complete, complete), awaited
    )
    return True


def selection(scope: Scope) -> bool:
    """Per element, or on parameters: every variable is set in every case."""
    anchor = scope.anchor()
    if anchor and anchor.is_variable_array:
        return False
    site = scope.site(anchor)
    dimensions = equations.shape(site)
    targets = [equations.promise(site, dimensions) for _ in range(scope.draft.integer(1, 2))]
    _select(scope, anchor, targets, may_skip=False)
    for target in targets:
        scope.define(target)
    return True


def assign(
    scope: Scope, anchor: Variable | None, targets: Sequence[Variable], *, may_skip: bool = False
) -> None:
    """Set promised variables, at times under more conditions. With `may_skip`, not on all paths."""
    draft = scope.draft
    if targets and draft.fuel > 0 and len(scope.within) < 3 and draft.one_in(4):
        draft.note("conditional update" if may_skip else "nested selection")
        _select(scope, anchor, targets, may_skip)
        return
    for target in targets:
        value = equations.fulfil(scope.site(anchor, target.dimensions), target)
        # The cast pins the type, which feedback would otherwise be free to infer as narrower.
        scope.statements.append(f"{target.indexed()} = {values.cast(value, target.type).text};")


def _select(
    scope: Scope, anchor: Variable | None, targets: Sequence[Variable], may_skip: bool
) -> None:
    draft, rate = scope.draft, anchor.rate if anchor else None
    shared = [r for r in targets[0].dimensions if all(r in t.dimensions for t in targets)]
    members = shared[: draft.integer(0, len(shared))] if draft.one_in(3) else shared
    on_parameters = not anchor or draft.one_in(4)
    draft.note(*["per-element condition"] * bool(members))
    draft.note(*["condition on parameters"] * on_parameters)
    complete = not (may_skip and draft.one_in(2))
    choice = choose(scope, None if on_parameters else anchor, members, complete)
    cases = [scope.inner("selection", rate, rate) for _ in choice.heads]
    for case in cases:
        assign(case, anchor, targets, may_skip=may_skip)
    scope.statements.append(choice.around(cases))


def choose(
    scope: Scope, anchor: Variable | None, members: Sequence[Range], complete: bool
) -> Choice:
    draft, count = scope.draft, scope.draft.weighted({1: 4, 2: 2, 3: 1})
    draft.fuel -= 3 * count
    if draft.one_in(4):
        draft.note("switch")
        site = scope.site(anchor, members)
        value = values.integer(equations.using(site, equations.right_side(site, depth=1), members))
        first = draft.integer(-1, 1)
        heads = [f"case {first + number}:" for number in range(count)] + ["default:"] * complete
        return Choice(heads, complete, f"switch ({value} % 4) {{\n", "\n}")
    draft.note("if", *["else if"] * (count > 1))
    # The test of an `else if` is inside a branch already, where the rate cannot change.
    rate = anchor.rate if anchor else None
    places = [scope, *(scope.inner("selection", rate, rate) for _ in range(count - 1))]
    tests = [condition(place.site(anchor, members)) for place in places]
    heads = [f"{'else ' * bool(number)}if ({test})" for number, test in enumerate(tests)]
    return Choice(heads + ["else"] * complete, complete)


def condition(site: Site) -> str:
    draft = site.draft
    value = reads.read(site, site.anchor) if site.anchor else site.expression(1)
    value = values.real(equations.using(site, value, site.ranges))
    if draft.one_in(4):
        return f"{value} > 0 {draft.pick(('&&', '||', '^^'))} {expressions.condition(site, 1)}"
    if draft.one_in(4):
        return f"{values.integer(value)} & {draft.integer(1, 3)}"
    return f"{value} {draft.pick(('>', '<', '>=', '!='))} {values.real(site.expression(0))}"


def _branch(
    scope: Scope, anchor: Variable, choice: Choice, awaited: Sequence[Variable | None] = ()
) -> None:
    draft, outer, statement = scope.draft, anchor.rate, scope.draft.name("clock")
    assert outer
    every = tuple(range(len(choice.heads)))

    def rate_of(numbers: tuple[int, ...]) -> Rate:
        is_whole = numbers == every and choice.is_complete
        return outer if is_whole else Rate(outer.tokens, f"{statement}{numbers}", outer)

    cases = [scope.inner("branch", outer, rate_of((number,))) for number in every]
    for case, variable in zip(cases, awaited):
        if variable:
            draft.note("awaited stream")
            case.variables.append(replace(variable, rate=case.rate))

    merged: dict[Variable, tuple[int, ...]] = {}
    for _ in range(draft.integer(1, 2)):
        numbers = tuple(n for n in every if not draft.one_in(4)) or every[:1]
        site = scope.site(anchor)
        variable = replace(equations.promise(site, equations.shape(site)), rate=rate_of(numbers))
        merged[variable] = numbers
        draft.note("merge" if variable.rate == outer else "thinning")
        if variable.rate == outer or len(numbers) == 1:
            _offer_history(scope, variable, [cases[number] for number in numbers])

    for number, case in enumerate(cases):
        case.write(draft.weighted({0: 3, 1: 2, 2: 1}))
        targets = [variable for variable, numbers in merged.items() if number in numbers]
        streams = [v for v in case.variables if v.rate == case.rate and not v.is_variable_array]
        assign(case, streams[-1] if streams else None, targets)
    scope.statements.append(choice.around(cases))
    for case in cases:
        for variable in case.defined:
            scope.define(variable, readable=not variable.is_variable_array)
    for variable in merged:
        scope.define(variable)


def _offer_history(scope: Scope, variable: Variable, cases: Sequence[Scope]) -> None:
    """Let the cases read the variable's past: reset on entry, or kept by a delay outside."""
    draft = scope.draft
    kind = draft.pick(("", "reset history", "kept history"))
    if not kind or (kind == "kept history" and not scope.can_fire_at(variable.rate)):
        return
    draft.note(kind)
    past = replace(variable, pending=True)
    if kind == "kept history":
        past = replace(variable, name=draft.name("v"))
        delay = draft.integer(1, 3)
        scope.statements.append(f"{past.indexed()} = {variable.indexed()}(-{delay});")
    for case in cases:
        case.variables.append(replace(past, rate=case.rate))
