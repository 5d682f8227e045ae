"""Works out how many tokens each equation consumes, and checks that the rates balance."""

from dataclasses import dataclass

from xdsl.ir import Operation, SSAValue

from idea.base.diagnostics import CompileError
from idea.dialects import stream
from idea.dialects.builder import Build
from idea.dialects.locations import span_of
from idea.dialects.ranges import declaration_of
from idea.dialects.variables import enclosing, name_of, size_of
from idea.passes.analysis.clocks import Clocks
from idea.passes.analysis.network import Network, Node
from idea.passes.analysis.rates import Rates
from idea.passes.analysis.windows import Reach, Window, windows_of
from idea.passes.base import ProgramPass
from idea.passes.rewriting import erase, find, statements


@dataclass(frozen=True)
class CheckRates(ProgramPass):
    """Record a `stream.window` for each stream that an equation reads, and check the rates.

        %v = stream.read %x[] at %three_minus_k    ->    stream.window %x consumes 4 history 60

    Paths whose rates differ where they meet are a `rate` error, and a time index without bounds
    is a `range` error.
    """

    name = "check-rates"

    @classmethod
    def is_needed(cls, program: stream.ProgramOp) -> bool:
        return any(
            not {read.variable for read in find(op, stream.ReadOp)} <= windows_of(op).keys()
            for op in _equations(program)
        )

    def rewrite(self, program: stream.ProgramOp) -> None:
        record_windows(program)
        # Once branches are lowered, masks no longer show which dynamic rates are the same.
        if not any(isinstance(op, stream.ThinOp) for op in program.body.ops):
            _check(Network(program))


def _equations(program: stream.ProgramOp) -> list[stream.EquationOp]:
    return [op for op in statements(program.body.block) if isinstance(op, stream.EquationOp)]


def record_windows(program: stream.ProgramOp) -> None:
    reach = Reach()
    windows = {op: _windows(op, reach) for op in _equations(program)}
    shared: dict[tuple[SSAValue, SSAValue], int] = {}
    for op, own in windows.items():
        for variable, window in own.items() if op.anchor else ():
            assert op.anchor is not None
            key = op.anchor, variable
            shared[key] = max(window.consumes, shared.get(key, 1))
    for op, own in windows.items():
        for old in find(op, stream.WindowOp):
            erase(old)
        b = Build.at_start(op.body.block)
        for variable, window in own.items():
            consumes = shared[op.anchor, variable] if op.anchor else window.consumes
            b.insert(stream.WindowOp(variable, consumes, window.history))
        if op.anchor is not None:
            op.drop_anchor()


def _windows(op: stream.EquationOp, reach: Reach) -> dict[SSAValue, Window]:
    windows = {variable: Window(old.consumes) for variable, old in windows_of(op).items()}
    around = enclosing(op, stream.BranchOp) or enclosing(op, stream.LoopOp)
    if around and op.tokens is not None and (op.slack or size_of(op.tokens) > 1):
        raise _rate_change_inside(op, around)
    for read in find(op, stream.ReadOp):
        low, high = reach.of(read)
        if around and high > 0:
            raise _rate_change_inside(read, around)
        window = Window(max(high, 0) + 1, max(-low, 0))
        windows[read.variable] = window.covering(windows.get(read.variable, window))
    return windows


def _rate_change_inside(op: Operation, around: Operation) -> CompileError:
    what = "loop" if isinstance(around, stream.LoopOp) else "branch"
    return CompileError(
        "rate",
        f"the rate cannot change inside a {what}, where every equation takes one token per firing",
        span_of(op),
        notes=[(span_of(around), f"the {what} starts here")],
        hint=f"move the rate change outside the {what}",
    )


def _check(network: Network) -> None:
    clocks, settled = Rates(network).clocks, set[stream.BranchOp]()
    for statement in network.statements:
        for node in statement.nodes:
            if statement.grouped and not any(branch.tolerant for branch, _ in node.cases):
                _require_tokens(node, clocks, settled)
            for variable in node.windows:
                _require_shared_rate(variable, len(node.members), node.op, clocks)
            if clocks.depth(statement) and find(node.op, stream.ClockOp):
                hint = "move it out of the conditional whose condition is a dynamic stream"
                message = "'wait' and 'wallclock' need a static rate to tell the time by"
                raise CompileError("rate", message, span_of(statement.op), hint=hint)
            if node.slack is not None and declaration_of(node.slack).extents:
                raise CompileError(
                    "rate", "a mapped call cannot emit at a dynamic rate", span_of(node.op)
                )
    if isinstance(network.owner, stream.ProgramOp):
        for port in network.owner.outputs:
            _require_shared_rate(port.variable, 0, declaration_of(port.variable), clocks)
    for inner in network.loops():
        _check(inner)


def _require_tokens(node: Node, clocks: Clocks, settled: set[stream.BranchOp]) -> None:
    """`settled` collects the branches whose selectors always have a token, to ask only once."""
    statement = clocks.network.statement_of[node]
    selectors = []
    for depth, (branch, _) in enumerate(node.cases):
        if branch in settled or clocks.implies(node.cases[:depth], branch.selector, statement):
            settled.add(branch)
        else:
            selectors.append(branch.selector)
    for variable in (*node.windows, *selectors):
        if variable not in node.polls and not clocks.implies(node.cases, variable, statement):
            level = clocks.level(variable)
            assert level
            raise CompileError(
                "rate",
                f"'{name_of(variable)}' may have no token when this runs",
                span_of(next((op for op in node.uses if op.operands[0] is variable), node.op)),
                notes=[(span_of(level[-1].statement.op), "its dynamic rate is made here")],
                hint="set it in every branch, or wait for it with 'when'",
            )


def _require_shared_rate(variable: SSAValue, members: int, at: Operation, clocks: Clocks) -> None:
    for thinning in clocks.level(variable) or ():
        if thinning.member_rank > members:
            notes = [
                (span_of(thinning.statement.op), "each member decides here whether it has a token")
            ]
            message = f"the rate of '{name_of(variable)}' differs between the members of a call"
            hint = "set it in every branch and state, and let no member's machine end"
            raise CompileError("rate", message, span_of(at), notes=notes, hint=hint)
