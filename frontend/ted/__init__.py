"""The Ted front end: flattens the top module into one `timed.design`.

Source text goes in, and source-level IR comes out. Ted's grammar, types and constants belong here.
"""

from collections.abc import Mapping

from xdsl.dialects.builtin import ModuleOp, UnitAttr, i64

from idea.base.diagnostics import CompileError, OptionError, did_you_mean
from idea.dialects import stream, timed
from idea.dialects.builder import Build
from idea.dialects.locations import location_of
from idea.dialects.module import ERRORS_IN_ORDER
from idea.frontend.expressions import Expr, Member, Name, Subscript
from idea.frontend.settings import HOLD, Settings
from idea.frontend.sources import Sources
from idea.frontend.ted import syntax
from idea.frontend.ted.constants import evaluate
from idea.frontend.ted.design import Design
from idea.frontend.ted.expressions import Shared
from idea.frontend.ted.instances import Elaboration, Instance
from idea.frontend.ted.parser import Parser
from idea.frontend.ted.ports import add_traces, connect_ports
from idea.frontend.ted.sizes import Sizes


def translate(file: str, sources: Sources, settings: Settings) -> ModuleOp:
    outside, listed = Parser(sources.texts[file], file).file()
    modules: dict[str, syntax.Module] = {}
    for module in listed:
        if modules.setdefault(module.name, module) is not module:
            raise CompileError("name", f"the module '{module.name}' is defined twice", module.span)
    if not modules:
        hint = "write 'mod name { ... }'"
        raise CompileError("syntax", "the file has no module", outside.span, hint=hint)
    items = [item for module in (outside, *listed) for item in module.items]
    shared = Shared(sources, {name for item in items for name in _assigned(item)}, evaluate)

    def elaborate(module: syntax.Module) -> Instance:
        op = timed.DesignOp(module.name, settings.period)
        op.location = location_of(module.span)
        whole = Elaboration(Design(op), modules, shared, sizes)
        everywhere = Instance(whole, outside, None)
        top = Instance(whole, module, everywhere)
        for instance in (everywhere, top):
            instance.emit()
        for instance in (everywhere, top):
            instance.check_functions()
        whole.design.drivers.warn_of_conflicts(sources)
        return top

    chosen, sizes, others = _top(modules, settings.top), Sizes(outside, modules), []
    sizes.add(chosen, is_compiled=True)
    # The other modules are checked too, if they can stand alone.
    for module in reversed(listed):
        if not sizes.has_reached(module) and all(generic.value for generic in module.generics):
            sizes.add(module, is_compiled=False)
            others.append(module)
    top = elaborate(chosen)
    program = stream.ProgramOp()
    connect_ports(top, b := Build(program.body.block), settings)
    if settings.hold:
        lasting = b.insert(stream.declare(HOLD, [], i64, stream=True)).results[0]
        b.insert(stream.InputOp(HOLD, lasting))
        top.design.op.operands = [lasting]
    if settings.trace:
        add_traces(top)
    top.design.finish()
    b.insert(top.design.op)
    for module in others:
        elaborate(module).design.finish()
    return ModuleOp([program], {ERRORS_IN_ORDER: UnitAttr()})


def _top(modules: Mapping[str, syntax.Module], name: str | None) -> syntax.Module:
    if name is None:
        used = {
            item.module.name
            for module in modules.values()
            for item in module.items
            if isinstance(item, syntax.Instantiation) and item.module.name != module.name
        }
        name = [*modules, *(name for name in modules if name not in used)][-1]
    if name not in modules:
        hint = did_you_mean(name, modules) or f"the modules are: {', '.join(modules)}"
        raise OptionError(f"there is no module '{name}'", hint=hint)
    return modules[name]


def _assigned(item: Expr) -> list[str]:
    connected = item.connections if isinstance(item, syntax.Instantiation) else ()
    nodes = (node for root in (item, *(e for _, e in connected if e)) for node in root.walk())
    names = []
    for target in (node.target for node in nodes if isinstance(node, syntax.Assign)):
        while isinstance(target, Member | Subscript | syntax.Slice):
            target = target.base
        names += [target.name] if isinstance(target, Name) else []
    return names
