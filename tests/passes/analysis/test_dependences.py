"""The analysis of dependences against trying every pair of runs, in random small nests."""

import os
from collections import Counter
from contextlib import ExitStack
from itertools import product
from random import Random

import pytest
from xdsl.dialects import memref, scf
from xdsl.dialects.builtin import MemRefType, ModuleOp, i32

from idea.dialects import ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, integer_of
from idea.dialects.lanes import predicate_of
from idea.passes.analysis.bounds import Interval
from idea.passes.analysis.dependences import EARLIER, LATER, SAME, Dependences, Gap, clashing

NESTS = int(os.environ.get("IDEA_FUZZ_EXAMPLES", 0)) or 40
DISTANCES = (LATER, LATER, EARLIER, SAME, SAME, Interval(1, 2), Interval(-3, 1), Interval(3, 3))
OPERATORS = {
    "addi": lambda a, b: a + b,
    "subi": lambda a, b: a - b,
    "muli": lambda a, b: a * b,
    "divsi": lambda a, b: int(a / b),
    "remsi": lambda a, b: a - b * int(a / b),
    "shrsi": lambda a, b: a >> b,
    "shli": lambda a, b: a << b,
    "andi": lambda a, b: a & b,
    "ori": lambda a, b: a | b,
    "minsi": min,
    "maxsi": max,
    "slt": lambda a, b: a < b,
    "sle": lambda a, b: a <= b,
    "sgt": lambda a, b: a > b,
    "sge": lambda a, b: a >= b,
    "eq": lambda a, b: a == b,
    "ne": lambda a, b: a != b,
}


def evaluate(value, at):
    if value in at:
        return at[value]
    if (number := integer_of(value)) is not None:
        return number
    op = value.owner
    name = predicate_of(op) if op.name == "arith.cmpi" else op.name.removeprefix("arith.")
    return OPERATORS[name](*(evaluate(operand, at) for operand in op.operands))


def address_of(access, at):
    form = access.address
    return form.offset + sum(stride * evaluate(term, at) for term, stride in form.strides.items())


def runs(op, at):
    """Each access that matters, with the values of the indices around it."""
    if isinstance(op, scf.ForOp):
        for step in range(evaluate(op.lb, at), evaluate(op.ub, at)):
            for inner in op.body.ops:
                yield from runs(inner, {**at, op.body.block.args[0]: step})
    elif isinstance(op, scf.IfOp) and evaluate(op.cond, at):
        for inner in op.true_region.ops:
            yield from runs(inner, at)
    elif isinstance(op, ranges.StoreOp):
        yield op, at
        source = op.value.owner
        if source.name == "arith.select":
            source = source.operands[1 if evaluate(source.operands[0], at) else 2].owner
        if isinstance(source, ranges.LoadOp):
            yield source, at


class Nests:
    """Two nests side by side in an outer loop. Plain ones are rectangles, read at linear places."""

    def __init__(self, seed):
        self.random, self.is_plain = Random(seed), seed % 2 == 0
        self.module = ModuleOp([])
        self.b = b = Build(self.module.body.block)
        self.buffer = b.insert(memref.AllocOp([], [], MemRefType(i32, [1000]))).memref
        self.strides = self.random.choice([(1, 5), (6, 1), (1, 1), (2, 3), (4, -2), (0, 1)])
        with b.loop(0, self.random.randint(1, 3)) as self.outer:
            self.nests = [self.nest(), self.nest()]

    def rarely(self):
        return not self.is_plain and self.random.random() < 0.35

    def sum(self, indices):
        pick = self.random.choice
        form = Affine(pick(range(-3, 4)), {pick(indices): pick((1, 1, -1, 2))})
        return self.b.index(form + pick(indices) if self.rarely() else form)

    def term(self, indices):
        name, number = self.random.choice(
            [
                *(("divsi", 2), ("divsi", -2), ("remsi", 3), ("minsi", 2), ("maxsi", 1)),
                *(("shrsi", 1), ("shli", 1), ("andi", 3)),
            ]
        )
        return self.b.arith(name, self.sum(indices), number)

    def condition(self, indices):
        left = self.term(indices) if self.rarely() else self.sum(indices)
        predicate = self.random.choice(["slt", "sge", "eq", "ne"])
        test = self.b.compare(predicate, left, self.random.choice(indices))
        if self.rarely():
            return self.b.arith(self.random.choice(["andi", "ori"]), test, self.condition(indices))
        return test

    def address(self, indices):
        pick = self.random.choice
        strides = pick([self.strides] * 4 + [self.strides[::-1], (pick(range(-3, 9)), 1)])
        form = Affine(pick(range(100, 112))) + Affine.of(indices[0]) * pick((0, 0, 0, 1, 7))
        for index, stride in zip(indices[1:], strides):
            form += Affine.of(self.term(indices) if self.rarely() else index) * stride
        return form

    def nest(self):
        b, indices = self.b, [self.outer]
        with ExitStack() as stack:
            for _ in range(2):
                start, stop = self.random.choice((0, 0, 1)), self.random.randint(2, 5)
                start = b.arith("maxsi", self.sum(indices), start) if self.rarely() else start
                stop = b.arith("minsi", self.sum(indices), stop) if self.rarely() else stop
                indices.append(stack.enter_context(b.loop(start, stop)))
            with b.when(self.condition(indices) if self.rarely() else None):
                value = b.load(self.buffer, self.address(indices))
                if self.rarely():
                    sides = self.random.sample([value, b.constant(0, i32)], 2)
                    value = b.select(self.condition(indices), *sides)
                b.store(value, self.buffer, self.address(indices))
        return indices[1:]

    def agrees(self, conflict, do_meet):
        """Intervals do not ask whether limits from outside let a rectangle run at all."""
        may_be_idle = conflict and conflict.evaluate is None and not self.is_plain
        return may_be_idle or (conflict is not None) == do_meet

    def meetings(self, first, second, gaps):
        """The pairs of accesses that meet, with the two places."""
        found = set()
        for step in range(integer_of(loop_of(self.outer).ub)):
            for at in self.around(first, step):
                ones, others = (list(runs(loop, at)) for loop in (first, second))
                for (one, here), (other, there) in product(ones, others):
                    distances = ((there[g.second] - here[g.first], g.distance) for g in gaps)
                    is_apart = all(low <= d <= high for d, (low, high) in distances)
                    if is_apart and address_of(one, here) == address_of(other, there):
                        found.add((one, other, place(here, first), place(there, second)))
        return found

    def around(self, loop, step):
        at, parent = {self.outer: step}, loop.parent_op()
        if parent is loop_of(self.outer):
            return [at]
        steps = range(evaluate(parent.lb, at), evaluate(parent.ub, at))
        return [{**at, parent.body.block.args[0]: index} for index in steps]


def loop_of(index):
    return index.owner.parent_op()


def place(at, loop):
    return at[loop.body.block.args[0]]


def accesses(loop):
    return [op for op in loop.walk() if isinstance(op, ranges.LoadOp | ranges.StoreOp)]


def questions(nests):
    (a, b), (c, d) = nests.nests
    for pairs in ([(a, a), (b, b)], [(c, c)], [(a, c)], [(a, c), (b, d)], [(d, d)]):
        gaps = [Gap(*pair, nests.random.choice(DISTANCES)) for pair in pairs]
        yield *map(loop_of, pairs[0]), gaps


@pytest.mark.parametrize("with_witness", [False, True], ids=["intervals first", "isl"])
def test_a_conflict_is_found_exactly_when_two_runs_meet(with_witness):
    answers = Counter()
    for seed in range(NESTS):
        nests, dependences = Nests(seed), Dependences(with_witness=with_witness)
        for first, second, gaps in questions(nests):
            met, roots = nests.meetings(first, second, gaps), list(dict.fromkeys([first, second]))
            for pair in clashing(accesses(first), accesses(second)):
                places = [list(meeting[2:]) for meeting in met if meeting[:2] == pair]
                conflict = dependences.conflict(roots, [pair], gaps)
                assert nests.agrees(conflict, bool(places)), f"{seed}, {gaps}\n{nests.module}"
                assert dependences.may_conflict(roots, [pair], gaps) or not places
                if conflict and with_witness:
                    indices = Affine.of(gaps[0].first), Affine.of(gaps[0].second)
                    assert conflict.evaluate(*indices) in places
                answers[conflict and conflict.evaluate is None] += 1
    assert answers[None] > NESTS and answers[False] > NESTS // 2
    assert with_witness or answers[True] > NESTS // 2, "intervals settle too few"


def test_a_loop_carries_a_dependence_exactly_when_two_of_its_steps_meet():
    answers = Counter()
    for seed in range(NESTS):
        nests = Nests(seed)
        for index in nests.nests[0]:
            loop, distance = loop_of(index), nests.random.choice((LATER, Interval(1, 2)))
            met = nests.meetings(loop, loop, [Gap(index, index, distance)])
            is_carried = any(isinstance(op, ranges.StoreOp) for pair in met for op in pair[:2])
            found = Dependences().carried_by(loop, distance)
            assert nests.agrees(found, is_carried), f"{seed}\n{nests.module}"
            answers[is_carried] += 1
    assert min(answers[True], answers[False]) > NESTS // 4
