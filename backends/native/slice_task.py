"""The task that takes slices of time from a long push. `native/time_slices.py` plans the job."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir

from idea.backends.jit.calls import POINTER, WORD, Value, call_at, repeat
from idea.backends.jit.machine import Loaded, compile_ir
from idea.backends.native.slice_job import Job, Route
from idea.base.target import Target
from idea.dialects.abi import Word

_NEVER = -(2**62)
"""As the work done: no poll falls due. Only the calling thread may call back."""


@cache
def slice_task() -> int:
    """The address of a task for the pool, which takes a `Job` and the task's number."""
    code = Loaded(compile_ir(str(_Code().module), Target("sse2")), {})
    # Only the address is kept, so the code must never be freed.
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(code))
    return code.address("task")


class _Code:
    def __init__(self) -> None:
        self.module, type = ir.Module("slices"), ir.FunctionType(ir.VoidType(), [POINTER, WORD])
        function = ir.Function(self.module, type, "task")
        self.b = b = ir.IRBuilder(function.append_basic_block())
        self.job, number = function.args
        own = b.add(b.mul(number, WORD(2)), WORD(int(Job.INSTANCES)))
        self.state, self.slots = (self.get(self.job, b.add(own, WORD(n)), POINTER) for n in (0, 1))
        self.is_caller = b.icmp_signed("==", number, WORD(0))
        last = b.sub(self.get(self.job, Job.SLICES), WORD(1))

        def take(_: Value) -> Value:
            index = b.atomic_rmw("add", self.at(self.job, Job.NEXT), WORD(1), "seq_cst")
            with b.if_then(is_left := b.icmp_signed("<", index, last)):
                with b.if_then(self.is_well()):
                    self.warm_up_and_run(index)
                with b.if_then(b.not_(self.is_well())):
                    b.atomic_rmw("max", self.at(self.job, Job.NEXT), last, "seq_cst")
            return is_left

        # The caller's copy has the history for the first slice, and must keep that of the last.
        with b.if_then(self.is_caller):
            self.each_route(self.withdraw)
            self.feed(WORD(0), self.bound(WORD(1)), WORD(0))
        repeat(b, take)
        with b.if_then(b.and_(self.is_caller, self.is_well())):
            self.warm_up_and_run(last)
            self.each_route(lambda route: self.count_from_the_start(route, self.bound(last)))
        b.ret_void()

    def at(self, words: Value, index: Value | int) -> Value:
        index = WORD(int(index)) if isinstance(index, int) else index
        return self.b.gep(words, [index], source_etype=WORD)

    def get(self, words: Value, index: Value | int, type: Any = WORD) -> Value:
        return self.b.load(self.at(words, index), typ=type)

    def bound(self, index: Value) -> Value:
        return self.get(self.get(self.job, Job.BOUNDS, POINTER), index)

    def is_well(self) -> Value:
        return self.b.icmp_signed("==", self.get(self.state, Word.STATUS), WORD(0))

    def each_route(self, visit: Callable[[Value], None]) -> None:
        b, routes = self.b, self.get(self.job, Job.ROUTES, POINTER)

        def step(index: Value) -> Value:
            visit(self.at(routes, b.mul(index, WORD(len(Route)))))
            return b.icmp_signed("<", b.add(index, WORD(1)), self.get(self.job, Job.ROUTE_COUNT))

        repeat(b, step)

    def scaled(self, route: Value, tokens: Value) -> Value:
        """The slot's tokens for so many of the input's."""
        product = self.b.mul(tokens, self.get(route, Route.NUMERATOR))
        return self.b.udiv(product, self.get(route, Route.DENOMINATOR))

    def words(self, route: Value) -> tuple[Value, Value]:
        """The addresses of the slot's first token's number, and of its count."""
        first = self.at(self.state, self.get(route, Route.WORD))
        return first, self.at(first, 1)

    def is_input(self, route: Value) -> Value:
        return self.b.icmp_signed("==", self.get(route, Route.COUNTER), WORD(0))

    def withdraw(self, route: Value) -> None:
        self.b.store(WORD(0), self.words(route)[1])

    def count_from_the_start(self, route: Value, start: Value) -> None:
        """Make an output look as if one call had filled it."""
        b, (first, _) = self.b, self.words(route)
        with b.if_then(b.not_(self.is_input(route))):
            b.store(b.sub(b.load(first, typ=WORD), self.scaled(route, start)), first)

    def warm_up_and_run(self, index: Value) -> None:
        b, start, warm_up = self.b, self.bound(index), self.get(self.job, Job.WARM_UP)
        # What the warm-up gives lands in the slice, which then overwrites it.
        self.feed(b.sub(start, warm_up), start, start)
        with b.if_then(self.is_well()):
            self.feed(start, self.bound(b.add(index, WORD(1))), start)

    def feed(self, start: Value, stop: Value, target: Value) -> None:
        """Process these tokens, and put the results where those from `target` on belong."""
        b = self.b

        def offer(route: Value) -> None:
            is_input, (first, count) = self.is_input(route), self.words(route)
            taken = b.add(b.load(first, typ=WORD), b.load(count, typ=WORD))
            counter = self.get(self.state, self.get(route, Route.COUNTER))
            given = b.mul(counter, self.get(route, Route.PER_COUNT))
            b.store(b.select(is_input, taken, given), first)
            b.store(self.scaled(route, b.sub(stop, start)), count)
            number = self.get(route, Route.NUMBER)
            whole = self.get(self.get(self.job, Job.BUFFERS, POINTER), number)
            skipped = self.scaled(route, b.select(is_input, start, target))
            offset = b.mul(skipped, self.get(route, Route.TOKEN_BYTES))
            b.store(b.add(whole, offset), self.at(self.slots, number))

        self.each_route(offer)
        with b.if_then(b.not_(self.is_caller)):
            b.store(WORD(_NEVER), self.at(self.state, Word.WORK))
        call_at(b, self.get(self.job, Job.PROCESS, POINTER), [self.state, self.slots])
