"""Dynamic ranges, variable arrays, and the dynamic rates that they give."""

from idea.testing.generator import equations, reads, values
from idea.testing.generator.draft import Scope
from idea.testing.generator.model import Range, Rate


def dynamic_range(scope: Scope) -> bool:
    draft, anchor = scope.draft, scope.anchor()
    if anchor is None and scope.within:
        return False
    site = scope.site(anchor)
    most = draft.size(min(site.room // 2, 40))
    size = reads.unchecked(site) if anchor in draft.inputs else None
    size = size or values.between(draft, equations.right_side(site, depth=1), most)
    over = Range(draft.name("d"), most, dynamic=True, rate=site.rate)
    scope.statements.append(f"range {over.name} = constrain({size.text}, {most});")
    scope.ranges.append(over)

    site = scope.site(anchor, [over])
    dimensions = [over, site.add_range(5)] if draft.one_in(4) else [over]
    equations.write(site, dimensions[:: draft.pick((1, -1))])
    array = scope.defined[-1]
    site = scope.site(array if anchor else None, [over])
    use = draft.pick(("variable array", "dynamic collapse", "dynamic emission"))
    if use == "dynamic collapse":
        equations.write(site, (), [over])
    elif use == "dynamic emission":
        if not site.rate or scope.lockstep or "mapping" in scope.within:
            return True
        emitted = Rate(site.rate.tokens * most, draft.name("clock"))
        equations.write(site, (), time=over, rate=emitted)
    draft.note(use)
    return True
