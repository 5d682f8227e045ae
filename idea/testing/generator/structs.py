"""Constructors of structs and complex numbers, and copies of whole structs."""

from dataclasses import replace

from idea.frontend.ctypes import COMPLEX, DCOMPLEX, Type
from idea.testing.generator import equations, inputs, reads, values
from idea.testing.generator.draft import Scope, Site
from idea.testing.generator.model import SMALL


def constructor(scope: Scope) -> bool:
    draft, site = scope.draft, scope.site(scope.anchor())
    dimensions = equations.shape(site, dynamic=True)
    type = draft.pick((COMPLEX, DCOMPLEX)) if draft.one_in(3) else inputs.struct_type(draft)
    draft.note(f"{type.kind} constructor")
    draft.note(*["array of structs"] * bool(dimensions and type.kind == "struct"))
    variable = equations.result(site, type, SMALL, dimensions)
    scope.statements.append(f"{type} {variable.indexed()} = {_items(site, type)};")
    scope.define(variable)
    return True


def _items(site: Site, type: Type) -> str:
    parts = [field for _, field in type.fields] or [type.part] * 2
    items = [
        _items(site, part)
        if part.kind == "struct"
        else values.storable(site.draft, equations.right_side(site, depth=1), part).text
        for part in parts
    ]
    return f"{{{', '.join(items)}}}"


def struct_copy(scope: Scope) -> bool:
    structs = [
        v
        for v in scope.variables
        if v.type.kind == "struct" and scope.can_fire_at(v.rate) and not v.is_variable_array
    ]
    if not structs:
        return False
    original = scope.draft.pick(structs)
    site = scope.site(original if original.rate else None, original.dimensions)
    value = reads.whole(site, original, original.dimensions)
    copy = replace(original, name=scope.draft.name("v"))
    scope.statements.append(f"{copy.indexed()} = {value.text};")
    scope.define(copy)
    return True
