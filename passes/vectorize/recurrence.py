"""Vectorises along time through a linear recurrence.

Eight outputs are a fixed linear function of their eight inputs and of the outputs before them:
the columns of that matrix are shifts of the impulse response. The matrix and the products are in
double. A float filter then comes out more accurate than its scalar loop, however near 1 its
poles are. A double filter takes this path only while its poles keep their distance.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

from xdsl.dialects import memref
from xdsl.dialects.builtin import MemRefType, f64
from xdsl.ir import Operation, SSAValue

from idea.base.target import Target
from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Values
from idea.passes.analysis import effects
from idea.passes.analysis.bounds import Bounds
from idea.passes.analysis.linear import HIGHEST_ORDER, Recurrence, linear_recurrence
from idea.passes.remarks import fired, legal
from idea.passes.rewriting import copy_ops, find
from idea.passes.vectorize import memory
from idea.passes.vectorize.strategy import Nest, Plan, Refusal

_LANES = HIGHEST_ORDER
_MOST_STEPS = 2**24
_MARGIN = 0.01
"""How far the gains at 0 and at Nyquist, and the product of the poles, stay from the edge."""


def through_recurrence(nest: Nest, target: Target, bounds: Bounds) -> Plan | Refusal:
    found = linear_recurrence(nest)
    if found is None:
        return Refusal(
            f"it is not a linear recurrence with fixed coefficients, up to order {HIGHEST_ORDER}"
        )
    if not legal(not target.strict_fp, "a recurrence may be reordered"):
        return Refusal("strict_fp keeps the order of a recurrence's operations")
    if not legal(found.store.value.type != f64 or found.order <= 2, "it stays accurate"):
        return Refusal("a double recurrence of this order would lose accuracy")
    if len(find(nest, ranges.StoreOp)) > 1:
        return Refusal("its loop makes other variables too, and needs distributing")
    if (steps := effects.trips(nest, bounds)) < _LANES:
        return Refusal("its blocks are too short")
    if bounds.of(found.loop.ub).high > _MOST_STEPS:
        return Refusal("it is too long to solve at once: split it")
    summary = f"{_LANES} lanes along time through a recurrence of order {found.order}"
    return Plan(steps * 2, summary, _Solver(found, target, steps).apply)


class _Solver:
    def __init__(self, found: Recurrence, target: Target, most_steps: int) -> None:
        self.found, self.loop, self.target, self.most_steps = found, found.loop, target, most_steps
        self.time = found.loop.body.block.args[0]
        self.type = found.store.value.type
        self.vectors = 2 if found.order <= 2 and most_steps >= 4 * _LANES else 1
        """In each step. With a low order, one would leave the processor waiting for the state."""
        self._coefficients: dict[SSAValue, dict[int, SSAValue]] = {}

    def apply(self) -> None:
        fired("a recurrence is solved")
        loop, store = self.loop, self.found.store
        self.b = b = Build.before(loop)
        body = list(loop.body.ops)
        by_delay = self.coefficients(store.value)
        poles = [
            by_delay.get(delay) or b.constant(0, f64) for delay in range(1, self.found.order + 1)
        ]
        whole = b.arith("subi", loop.ub, b.arith("remui", loop.ub, self.vectors * _LANES))
        if self.type == f64:
            whole = b.select(self.is_well_conditioned(poles), whole, 0)
        drive = b.insert(memref.AllocOp([], [], MemRefType(f64, [self.most_steps]))).memref
        with b.map([b.arith("minsi", whole, self.most_steps)], ["t"]) as (t,):
            values: dict[SSAValue, SSAValue] = {self.time: t}
            forward = (op for op in body if op.results and op.results[0] not in self.found.fed_back)
            copy_ops(forward, b, values)
            b.store(
                self.wide(self.drive(store.value, values, {}) or b.constant(0, self.type)), drive, t
            )
        last = self.solve(drive, poles, whole)
        # A block that met an infinity or a NaN runs again in order, to spread them as written.
        finite = b.compare("olt", b.math("absf", last), float("inf"))
        loop.operands[0] = b.select(finite, whole, 0)

    def wide(self, value: SSAValue) -> SSAValue:
        return value if value.type == f64 else self.b.cast("extf", value, f64)

    def product_sum(self, total: SSAValue | None, x: SSAValue, y: SSAValue) -> SSAValue:
        if total is None:
            return self.b.arith("mulf", x, y)
        if self.target.cpu.has_fma:
            return self.b.math("fma", x, y, total)
        return self.b.arith("addf", total, self.b.arith("mulf", x, y))

    def coefficients(self, value: SSAValue) -> dict[int, SSAValue]:
        """How much of each earlier output a value holds, by delay."""
        if value not in self.found.fed_back:
            return {}
        if value not in self._coefficients:
            self._coefficients[value] = self._coefficients_of(value)
        return self._coefficients[value]

    def _coefficients_of(self, value: SSAValue) -> dict[int, SSAValue]:
        b, op = self.b, value.owner
        if value in self.found.delays:
            return {self.found.delays[value]: b.constant(1, f64)}
        assert isinstance(op, Operation)
        parts = [self.coefficients(operand) for operand in op.operands]
        if op.name in ("arith.mulf", "math.fma", "arith.divf"):
            name, scaled = "divf" if op.name == "arith.divf" else "mulf", int(not parts[0])
            product = {
                d: b.arith(name, c, self.wide(op.operands[1 - scaled]))
                for d, c in parts[scaled].items()
            }
            parts = [product, *parts[2:]]
        elif op.name in ("arith.subf", "arith.negf"):
            parts[-1] = {delay: b.arith("negf", c) for delay, c in parts[-1].items()}
        total: dict[int, SSAValue] = {}
        for delay, c in (item for part in parts for item in part.items()):
            total[delay] = b.arith("addf", total[delay], c) if delay in total else c
        return total

    def drive(
        self,
        value: SSAValue,
        values: dict[SSAValue, SSAValue],
        known: dict[SSAValue, SSAValue | None],
    ) -> SSAValue | None:
        """The value with the earlier outputs taken as 0; None if that leaves nothing."""
        if value not in self.found.fed_back:
            return values.get(value, value)
        op = value.owner
        if value not in known and value not in self.found.delays and isinstance(op, Operation):
            known[value] = self._without_zeros(
                op.name, [self.drive(v, values, known) for v in op.operands]
            )
        return known.get(value)

    def _without_zeros(self, name: str, operands: Sequence[SSAValue | None]) -> SSAValue | None:
        given = [operand for operand in operands if operand is not None]
        if len(given) == len(operands):
            return self.b.pure(name, given)
        if name == "math.fma":
            return self._without_zeros(
                "arith.addf", [self._without_zeros("arith.mulf", operands[:2]), operands[2]]
            )
        if name not in ("arith.addf", "arith.subf") or not given:
            return None
        return (
            self.b.arith("negf", given[0])
            if name == "arith.subf" and operands[0] is None
            else given[0]
        )

    def is_well_conditioned(self, poles: Values) -> SSAValue:
        b = self.b
        first, second = [*poles, b.constant(0, f64)][:2]
        edges = [b.arith("addf", b.math("absf", first), second), b.math("absf", second)]
        return reduce(b.both, (b.compare("ole", edge, 1 - _MARGIN) for edge in edges))

    def columns(self, poles: Values) -> list[SSAValue]:
        """The response to an input in each lane."""
        b, response = self.b, [self.b.constant(1, f64)]
        for _ in range(1, _LANES):
            total = None
            for pole, earlier in zip(poles, reversed(response)):
                total = self.product_sum(total, pole, earlier)
            assert total is not None
            response.append(total)
        padded = b.insert(memref.AllocOp([], [], MemRefType(f64, [2 * _LANES]))).memref
        for position, sample in enumerate([b.constant(0, f64)] * _LANES + response):
            b.store(sample, padded, position)
        return [
            memory.load(b, padded, Affine(_LANES - n), 1, _LANES, shared=False)
            for n in range(_LANES)
        ]

    def solve(self, drive: SSAValue, poles: Values, steps: SSAValue) -> SSAValue:
        """Gives the last output."""
        b, store, columns = self.b, self.found.store, self.columns(poles)
        start = store.address.without(self.time)
        echoes = []
        for delay in range(len(poles)):
            echo = None
            for pole, column in zip(poles[delay:], columns):
                echo = self.product_sum(echo, b.broadcast(pole, _LANES), column)
            assert echo is not None
            echoes.append(echo)

        def tail(vector: SSAValue) -> Values:
            """The last outputs, each in every lane."""
            return [
                memory.shuffle(b, vector, vector, [_LANES - 1 - n] * _LANES)
                for n in range(len(poles))
            ]

        def plus(total: SSAValue | None, xs: Values, ys: Values) -> SSAValue:
            for x, y in zip(xs, ys):
                total = self.product_sum(total, x, y)
            assert total is not None
            return total

        # A second vector takes the state's echo directly, and so need not wait for the first.
        reaching = [echoes]
        while len(reaching) < self.vectors:
            reaching.append([plus(None, tail(echo), echoes) for echo in reaching[-1]])

        def step(t: SSAValue, earlier: Values) -> Values:
            own: SSAValue | None = None
            for number, echo in enumerate(reaching):
                at = Affine.of(t) + number * _LANES
                inputs = [b.broadcast(b.load(drive, at + n), _LANES) for n in range(_LANES)]
                own = plus(plus(None, inputs, columns), tail(own) if own else (), echoes)
                total = plus(own, earlier, echo)
                stored = total if self.type == f64 else b.cast("truncf", total, self.type)
                memory.store(b, stored, store.buffer, start + at, 1)
            return tail(total)

        history = [self.wide(b.load(store.buffer, start - 1 - n)) for n in range(len(poles))]
        results = b.fold_loop(
            0, steps, self.vectors * _LANES, [b.broadcast(value, _LANES) for value in history], step
        )
        return b.extract(results[0], 0)
