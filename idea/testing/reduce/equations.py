"""Edits of an Idea program that follow its data, and so remove many equations at once."""

import re
from collections.abc import Collection, Iterator
from functools import partial

from idea.frontend.idea.parse import syntax
from idea.testing.reduce.lines import Edit, Edits, Extent, spliced, without
from idea.testing.reduce.outline import Outline, Part, PortOf

_TYPES = {
    **{"int8": "char", "int16": "short", "int32": "int", "int64": "dint"},
    **{"float32": "float", "float64": "double", "complex64": "complex", "complex128": "dcomplex"},
}


def edits(port_of: PortOf) -> list[Edits]:
    return [_slices, partial(_cuts, port_of), _bypasses, _promotions]


def _units(outline: Outline) -> list[Part]:
    """The statements of the top level and of `main`."""
    main = outline.main
    return [unit for part in outline.parts for unit in (part.parts if part is main else [part])]


def _variables(unit: Part) -> list[str]:
    names: list[str] = []
    for statement in (s for part in unit.walk() for s in part.statements if not unit.function):
        for equation in statement.starts if isinstance(statement, syntax.Loop) else [statement]:
            names += (
                [t.name for t in equation.targets] if isinstance(equation, syntax.Equation) else []
            )
        names += [statement.variable.name] if isinstance(statement, syntax.Machine) else []
    return names


def _defined(unit: Part) -> set[str]:
    declared = (s.target if isinstance(s, syntax.Declaration) else s for s in unit.statements)
    return {*_variables(unit), *(one.name for one in declared if hasattr(one, "name"))}


def _outputs(outline: Outline) -> tuple[list[str], Extent] | None:
    """Those of `main`, and the text before its name."""
    if (main := outline.main) is None or main.function is None:
        return None
    name = next(place for word, place in outline.names_in(main.extent) if word == "main")
    return [output.name for output in main.function.outputs], (main.extent[0], name[0])


def _pruned(text: str, wanted: Collection[str] = (), *, keeps_effects: bool = True) -> str:
    """Without the statements that neither `wanted` nor the header of `main` needs."""
    outline, needed = Outline(text), set(wanted)
    if (main := outline.main) is not None:
        end = main.parts[0].extent[0] if main.parts else main.extent[1]
        needed |= {name for name, _ in outline.names_in((main.extent[0], end))}
    unused = _units(outline)

    def is_needed(unit: Part) -> bool:
        is_import = any(isinstance(statement, syntax.Import) for statement in unit.statements)
        return bool(names & needed) if (names := _defined(unit)) else keeps_effects or is_import

    while kept := [unit for unit in unused if is_needed(unit)]:
        needed |= {name for unit in kept for name, _ in outline.names_in(unit.extent)}
        unused = [unit for unit in unused if all(unit is not other for other in kept)]
    return without(text, (unit.extent for unit in unused))


def _only(text: str, name: str) -> str:
    if outputs := _outputs(Outline.of(text)):
        text = spliced(text, [(outputs[1], f"{name} ")])
    return _pruned(text, [name], keeps_effects=False)


def _slices(text: str) -> Iterator[Edit]:
    """One variable as the only output, from the one that needs the least."""
    names = dict.fromkeys(name for unit in _units(Outline.of(text)) for name in _variables(unit))
    for candidate in sorted((_only(text, name) for name in names), key=len):
        yield partial(str, candidate)


def _equations(outline: Outline) -> Iterator[tuple[Part, syntax.Target]]:
    """The plain ones, the last first."""
    for unit in reversed(_units(outline)):
        match unit.statements:
            case [syntax.Equation(targets=[target])] if not unit.parts:
                yield unit, target


def _cuts(port_of: PortOf, text: str) -> Iterator[Edit]:
    """A variable becomes an input, and what it was made from goes."""
    outline = Outline.of(text)
    main, outputs = outline.main, _outputs(outline)
    if main is None or outputs is None or main.function is None:
        return
    opening = text.index("(", outputs[1][1]) + 1 if main.function.inputs else None

    def cut(unit: Part, target: syntax.Target) -> str | None:
        port = port_of(_only(text, target.name), target.name)
        type = _TYPES.get(port.dtype.name.removeprefix("u")) if port else None
        if port is None or type is None or opening is None:
            return None
        indices = [
            getattr(parts[0], "name", "") if len(parts) == 1 else "" for parts in target.dimensions
        ]
        sizes = [f"[{index or size}]" for index, size in zip(indices, port.shape)]
        sizes.insert(target.families, target.name)
        words = ["stream"] * int(port.stream) + ["unsigned"] * (port.dtype.kind == "u") + [type]
        changes = [(unit.extent, ""), ((opening, opening), f"{' '.join(words)} {''.join(sizes)}, ")]
        # The input now gives these ranges their sizes.
        ranges = (p for p in main.parts if not _variables(p) and _defined(p) & set(indices))
        return _pruned(spliced(text, [*changes, *((part.extent, "") for part in ranges)]))

    for unit, target in _equations(outline):
        if target.name not in outputs[0]:
            yield partial(cut, unit, target)


def _bypasses(text: str) -> Iterator[Edit]:
    """A variable gives way to one that it was made from."""
    outline = Outline.of(text)
    outputs = (_outputs(outline) or ([], None))[0]
    variables = {node.name for node in outline.extents if isinstance(node, syntax.Target)}

    def bypass(unit: Part, name: str, source: str) -> str:
        renamed = re.sub(rf"(?<![\w.]){name}\b", source, without(text, [unit.extent]))
        return _pruned(renamed) if outline.main else renamed

    for unit, target in _equations(outline):
        sources = dict.fromkeys(n for n, _ in outline.names_in(unit.extent) if n in variables)
        for source in sources if target.name not in outputs else ():
            if source != target.name:
                yield partial(bypass, unit, target.name, source)


def _promotions(text: str) -> Iterator[Edit]:
    """A function takes the place of `main`."""
    outline = Outline.of(text)
    if (main := outline.main) is None:
        return

    def promoted(part: Part, function: syntax.Function, type: str, is_stream: bool) -> str:
        name = next(at for word, at in outline.names_in(part.extent) if word == function.name)
        changes = [(main.extent, ""), (name, "main")]
        for number, target in enumerate(function.inputs):
            start = outline.extents[target][0] + len("stream ") * text.startswith(
                "stream ", outline.extents[target][0]
            )
            marker = "stream " * (is_stream and number == 0 and not target.stream)
            changes.append(((start, start), marker + f"{type} " * (target.type is None)))
        return _pruned(spliced(text, changes))

    for part in outline.parts:
        if part is not main and part.function and part.function.body is not None:
            for type, is_stream in ((t, s) for t in ("float", "int") for s in (True, False)):
                yield partial(promoted, part, part.function, type, is_stream)
