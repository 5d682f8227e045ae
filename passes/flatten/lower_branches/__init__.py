"""Lowers branches and dynamic rates to masks.

Equations under conditions go in, and masked equations come out. What a branch does to history,
and how its results merge, belong here.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from xdsl.dialects.builtin import i8
from xdsl.ir import Operation, SSAValue

from idea.dialects import ranges, stream
from idea.dialects.builder import Build
from idea.dialects.ranges import declaration_of
from idea.dialects.types import INDEX, element_of, is_stream
from idea.dialects.variables import ancestors, name_of
from idea.passes.analysis.liveness import live_statements
from idea.passes.analysis.network import Case, Network, Node
from idea.passes.analysis.rates import Rates
from idea.passes.base import ProgramPass
from idea.passes.check.rates import record_windows
from idea.passes.flatten.lower_branches.history import Histories
from idea.passes.flatten.lower_branches.masks import Mask, Masks
from idea.passes.flatten.lower_branches.merge import merge
from idea.passes.rewriting import Definitions, erase, find, move, splice, statements, walk


@dataclass(frozen=True)
class LowerBranches(ProgramPass):
    """Replace each branch with masks, so that every variable has one equation and a static rate.

        stream.branch %c case 0 {} case 1 { y = f(x) }
        ->  case1 = c == 1;   y = if (case1) f(x);   stream.thin %y, %packed where %case1

    A dynamic stream is packed by `stream.thin` only on its way to readers at its own rate.
    """

    name = "lower-branches"

    @classmethod
    def is_needed(cls, program: stream.ProgramOp) -> bool:
        for op in statements(program.body.block):
            if isinstance(op, stream.BranchOp) or (isinstance(op, stream.EquationOp) and op.slack):
                return True
            if isinstance(op, ranges.ArrayOp) and op.parent_op() is not program:
                return True
            if isinstance(op, stream.EquationOp) and any(
                r.or_zero for r in find(op, stream.ReadOp)
            ):
                return True
        return False

    def rewrite(self, program: stream.ProgramOp) -> None:
        if self.is_needed(program):
            _defer_checks(program)
            _Lowering(program, program, live_statements(program), ()).run()
            record_windows(program)


def _defer_checks(program: stream.ProgramOp) -> None:
    """A parameter is computed up front, but inside a branch it may fail only when that is taken."""
    for op in live_statements(program):
        if isinstance(op, stream.EquationOp) and op.once and (checks := find(op, ranges.CheckOp)):
            branches = (a for a in ancestors(op) if isinstance(a, stream.BranchOp))
            if any(is_stream(b.selector) for b in branches) or any(
                isinstance(a, stream.LoopOp) for a in ancestors(op)
            ):
                firing = Build.before(op).insert(op.clone())
                del firing.properties["once"]
                for write in find(firing, ranges.WriteOp):
                    if not firing.is_ancestor(declaration_of(write.variable)):
                        erase(write)
                for check in checks:
                    erase(check)


class _Lowering:
    """Of the top level, or of the body of one loop."""

    def __init__(
        self,
        program: stream.ProgramOp,
        owner: stream.ProgramOp | stream.LoopOp,
        live: set[Operation],
        outer_cases: tuple[Case, ...],
    ) -> None:
        self.program, self.owner, self.live, self.outer_cases = program, owner, live, outer_cases

    def run(self) -> None:
        self._hoist_declarations()
        for node in Network(self.owner).nodes:
            if isinstance(node.op, stream.LoopOp):
                _Lowering(self.program, node.op, self.live, self.outer_cases + node.cases).run()
        self.network = network = Network(self.owner)
        self.definitions = Definitions(self.owner.body.block)
        self.masks = masks = Masks(
            Rates(network), self.definitions, Definitions(self.program.body.block)
        )
        self.packed: dict[SSAValue, dict[SSAValue, SSAValue]] = {}
        self.slack_masks: dict[SSAValue, tuple[SSAValue, int]] = {}

        nodes = [node for node in network.nodes if not isinstance(node.op, stream.InputOp)]
        guards = {node: self._mask(node) for node in nodes}
        histories = Histories(masks)
        for node in nodes:
            if not node.once:
                self._read_packed(node)
                histories.rewrite(node, guards[node])
        for port in self.program.outputs if self.owner is self.program else ():
            port.operands = [self._packed(v) or v for v in port.operands]
        self._tie_inputs()
        self._flatten(nodes, guards)
        for mask, packed in self.packed.items():
            consumes = next((n for m, n in self.slack_masks.values() if m is mask), 1)
            thin = stream.ThinOp(mask, list(packed), list(packed.values()), consumes)
            Build(self.owner.body.block, location=declaration_of(mask).location).insert(thin)

    def _outermost(self, op: Operation, block_owner: Operation) -> Operation:
        return next(a for a in (op, *ancestors(op)) if a.parent_op() is block_owner)

    def _hoist_declarations(self) -> None:
        """Parameters do not belong to a loop."""
        if self.owner is not self.program:
            parameters = (
                op for op in self.owner.body.ops if isinstance(op, ranges.ArrayOp | ranges.FillOp)
            )
            move(parameters, Build.before(self._outermost(self.owner, self.program)))

    def _mask(self, node: Node) -> Mask:
        if node.once:
            return self.masks.of_parameters(self.outer_cases + node.cases, len(node.members))
        return self.masks.of_node(node)

    def _packed(self, variable: SSAValue) -> SSAValue | None:
        """The stream without the firings in which it has no token, if there are any."""
        if variable not in self.network.source:
            return None
        node = self.network.definers[variable][0]
        mask = self._slack_mask(node) if node.slack else self.masks.of_variable(variable)
        if mask is None:
            return None
        packed = self.packed.setdefault(mask, {})
        if variable not in packed:
            declaration, element = declaration_of(variable), element_of(variable)
            packed[variable] = self.definitions.declare(
                name_of(variable), declaration.extents, element, fires=True, like=declaration
            )
        return packed[variable]

    def _version(self, variable: SSAValue, working: int) -> SSAValue:
        """What a statement that runs at this depth reads in place of the variable."""
        source = self.network.source.get(variable)
        if source is None or working <= self.masks.working[source]:
            return variable
        return self._packed(variable) or variable

    def _read_packed(self, node: Node) -> None:
        statement = self.network.statement_of[node]
        for op in list(walk(node.op)):
            if isinstance(op, stream.WindowOp) and self.masks.is_lifted(statement):
                erase(op)
            elif isinstance(op, stream.ReadOp | stream.WindowOp | stream.CarryOp):
                at = int(isinstance(op, stream.CarryOp))
                version = self._version(op.operands[at], self.masks.working[statement])
                if op.operands[at] in node.windows:
                    node.windows[version] = node.windows[op.operands[at]]
                op.operands[at] = version

    def _tie_inputs(self) -> None:
        """A conditional consumes a token of every stream that any of its branches reads."""
        for statement, equation in self.masks.roots:
            b, working = Build.at_start(equation.body.block), self.masks.working[statement]
            live = {v for node in statement.nodes if node.op in self.live for v in node.windows}
            for variable in statement.inputs:
                if variable in live:
                    b.insert(stream.WindowOp(self._version(variable, working)))
            for read in find(equation, stream.ReadOp):
                read.operands[0] = self._version(read.variable, working)

    def _slack(self, node: Node) -> SSAValue:
        assert node.slack is not None
        return self._version(node.slack, self.masks.working[self.network.statement_of[node]])

    def _slack_mask(self, node: Node) -> SSAValue:
        """For `b(r) = ...` over a dynamic range: which of the most tokens a firing does make."""
        assert isinstance(node.op, stream.EquationOp) and node.slack is not None
        if node.slack not in self.slack_masks:
            mask = self.definitions.declare("emitted", [], i8, fires=True, like=node.op)
            self.slack_masks[node.slack] = mask, node.produces
            b = Build(self.owner.body.block, location=node.op.location)
            equation = b.insert(stream.EquationOp("emitted", (), node.op.tokens))
            with b.inside(equation.body.block) as (phase,):
                b.write(b.resize(_is_emitted(b, phase, self._slack(node), node.produces), i8), mask)
        return self.slack_masks[node.slack][0]

    def _flatten(self, nodes: Sequence[Node], guards: dict[Node, Mask]) -> None:
        branches = [op for op in self.owner.body.ops if isinstance(op, stream.BranchOp)]
        groups: dict[Operation, list[Node]] = {}
        for node in nodes:
            first = self.network.definers[node.writes[0]][0] if node.writes else node
            groups.setdefault(first.op, []).append(node)
        for op, group in groups.items():
            node, masks = group[0], [guards[node] for node in group]
            b = Build.before(self._outermost(op, self.program if node.once else self.owner))
            if isinstance(op, stream.LoopOp):
                loop = b.insert(stream.LoopOp(op.members, masks[0] or op.guard, once=node.once))
                loop.location = op.location
                loop.body.erase_block(0)
                op.body.move_blocks(loop.body)
                erase(op)
            elif isinstance(op, stream.EquationOp) and op.slack is not None:
                equation = b.insert(stream.EquationOp(op.label.data, (), op.tokens))
                with b.inside(equation.body.block) as (phase,):
                    move(find(op, stream.WindowOp), b)
                    with b.when(_is_emitted(b, phase, self._slack(node), node.produces)):
                        splice(op.body.block, b, [phase])
                erase(op)
            elif any(masks) or len(group) > 1:
                merge(group, masks, b)
            elif op is not b.cursor:
                move([op], b)
        for branch in branches:
            erase(branch)


def _is_emitted(b: Build, phase: SSAValue, slack: SSAValue, most: int) -> SSAValue:
    return b.compare("slt", phase, b.arith("subi", most, b.resize(b.read(slack), INDEX)))
