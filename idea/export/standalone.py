"""Fits low-level IR to run without Python, and beside other programs."""

from xdsl.dialects import func, scf
from xdsl.dialects.builtin import FunctionType, ModuleOp, StringAttr, SymbolRefAttr

from idea.backends.c.translate import externals
from idea.dialects.abi import GROW, NOW, POLL, PROCESS, SETUP, WAKE
from idea.dialects.builder import Build
from idea.dialects.variables import enclosing
from idea.passes.lower.plan_buffers import BYTES
from idea.passes.rewriting import erase, find

_STATEFUL = (GROW, NOW, WAKE)


def detach(module: ModuleOp) -> None:
    """Drop polls and threads. Imports that keep something get the state as their first argument,
    so that no global variable has to say which copy of the program is running."""
    for call in find(module, func.CallOp):
        if call.callee.string_value() == POLL:
            erase(call)
        elif call.callee.string_value() in _STATEFUL:
            caller = enclosing(call, func.FuncOp)
            assert caller is not None
            call.operands = [caller.body.block.args[0], *call.operands]
    for function in find(module, func.FuncOp):
        if function.sym_name.data == POLL:
            erase(function)
        elif function.sym_name.data in _STATEFUL:
            type = function.function_type
            function.function_type = FunctionType.from_lists([BYTES, *type.inputs], [*type.outputs])
    for tasks in find(module, scf.ParallelOp):
        body = tasks.detach_region(0)
        assert body.block.last_op is not None
        erase(body.block.last_op)
        body.block.add_op(scf.YieldOp())
        start, stop, step = tasks.operands
        Build.before(tasks).insert(scf.ForOp(start, stop, step, [], body))
        erase(tasks)


def prefix_symbols(module: ModuleOp, prefix: str) -> None:
    """Give everything that the linker sees a C name of this program's own."""
    names = {external.symbol: external.name for external in externals(module, prefix)}
    names |= {symbol: f"{prefix}_core_{symbol}" for symbol in (SETUP, PROCESS)}
    for function in find(module, func.FuncOp):
        function.sym_name = StringAttr(names.get(function.sym_name.data, function.sym_name.data))
    for call in find(module, func.CallOp):
        if (callee := call.callee.string_value()) in names:
            call.callee = SymbolRefAttr(names[callee])
