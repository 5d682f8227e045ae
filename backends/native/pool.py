"""A pool of threads for compiled code, itself compiled, so that no task waits for the GIL.

The caller publishes a job, runs task 0, and then takes whatever tasks no worker has claimed. It
waits only for tasks that have started, so a pool whose workers are busy, or were lost in a `fork`,
just runs everything in the caller.
"""

import ctypes
import os
import threading
from enum import IntEnum
from functools import cache
from typing import Any

from llvmlite import ir

from idea.backends.jit.calls import POINTER, WORD, Value, call, call_at, repeat
from idea.backends.jit.machine import Loaded, compile_ir
from idea.backends.native.callbacks import poll
from idea.base.libraries import address_of
from idea.base.target import Target

_SPINS = 20_000
"""Pauses before a worker sleeps: a few tenths of a millisecond, enough to catch the next call."""
_CYCLES_BETWEEN_POLLS = 1 << 27


class _Field(IntEnum):
    """The pool's words. Those that threads poll have a cache line each."""

    OWNED = 0
    FUNCTION = 1
    ARGUMENT = 2
    POLL = 3
    """What the caller calls now and then while it waits, to look for an interrupt."""
    POLL_DUE = 4
    UNCLAIMED = 8
    """Counts down. Whoever takes it from a positive number runs the task with that number."""
    UNFINISHED = 16
    SLEEPERS = 24
    SEMAPHORE = 32
    END = 40


class _Code:
    def __init__(self) -> None:
        self.module = ir.Module("pool")
        self.words = ir.GlobalVariable(self.module, ir.ArrayType(WORD, _Field.END), "pool")
        self.words.initializer, self.words.align = ir.Constant(self.words.value_type, None), 64
        self.words.type = POINTER
        self.define_run()
        self.define_work()

    def start(self, name: str, arguments: list[Any]) -> Any:
        function = ir.Function(self.module, ir.FunctionType(ir.VoidType(), arguments), name)
        self.b = ir.IRBuilder(function.append_basic_block())
        return function.args

    def at(self, field: _Field) -> Value:
        return self.b.gep(self.words, [WORD(int(field))], source_etype=WORD)

    def load(self, field: _Field, type: Any = WORD) -> Value:
        return self.b.load_atomic(self.at(field), "seq_cst", 8, typ=type)

    def change(self, how: str, field: _Field, value: Value) -> Value:
        return self.b.atomic_rmw(how, self.at(field), value, "seq_cst")

    def run_task(self, function: Value, argument: Value, number: Value) -> None:
        call_at(self.b, function, [argument, number])

    def claim(self, _: Value) -> Value:
        """Run one task if any is left, and give whether one may have been."""
        b, seen = self.b, self.load(_Field.UNCLAIMED)
        left = b.icmp_signed(">", seen, WORD(0))
        with b.if_then(left):
            swap = b.cmpxchg(self.at(_Field.UNCLAIMED), seen, b.sub(seen, WORD(1)), "seq_cst")
            with b.if_then(b.extract_value(swap, 1)):
                self.run_task(
                    self.load(_Field.FUNCTION, POINTER), self.load(_Field.ARGUMENT, POINTER), seen
                )
                self.change("sub", _Field.UNFINISHED, WORD(1))
        return left

    def pause(self) -> None:
        call(self.b, "llvm.x86.sse2.pause", ir.VoidType(), [])

    def postpone_poll(self) -> None:
        due = self.b.add(self.cycles(), WORD(_CYCLES_BETWEEN_POLLS))
        self.b.store(due, self.at(_Field.POLL_DUE))

    def poll_when_due(self) -> None:
        with self.b.if_then(self.b.icmp_signed(">", self.cycles(), self.load(_Field.POLL_DUE))):
            call_at(self.b, self.load(_Field.POLL, POINTER), [])
            self.postpone_poll()

    def cycles(self) -> Value:
        return call(self.b, "llvm.readcyclecounter", WORD, [])

    def define_run(self) -> None:
        function, argument, tasks = self.start("run", [POINTER, POINTER, WORD])
        b, others = self.b, self.b.sub(tasks, WORD(1))

        def alone(number: Value) -> Value:
            self.run_task(function, argument, number)
            return b.icmp_signed("<", number, others)

        def wake(number: Value) -> Value:
            needed = b.and_(b.icmp_signed("<", number, others), b.icmp_signed("<", number, asleep))
            with b.if_then(needed):
                call(b, "sem_post", ir.IntType(32), [self.at(_Field.SEMAPHORE)])
            return needed

        def wait(number: Value) -> Value:
            with b.if_else(b.icmp_signed("<", number, WORD(_SPINS))) as (soon, late):
                with soon:
                    self.pause()
                with late:
                    call(b, "sched_yield", ir.IntType(32), [])
                    self.poll_when_due()
            return b.icmp_signed(">", self.load(_Field.UNFINISHED), WORD(0))

        with b.if_then(b.icmp_signed("!=", self.change("xchg", _Field.OWNED, WORD(1)), WORD(0))):
            repeat(b, alone)
            b.ret_void()
        b.store(function, self.at(_Field.FUNCTION))
        b.store(argument, self.at(_Field.ARGUMENT))
        self.change("xchg", _Field.UNFINISHED, others)
        self.change("xchg", _Field.UNCLAIMED, others)
        asleep = self.load(_Field.SLEEPERS)
        repeat(b, wake)
        self.run_task(function, argument, WORD(0))
        repeat(b, self.claim)
        self.postpone_poll()
        repeat(b, wait)
        self.change("xchg", _Field.OWNED, WORD(0))
        b.ret_void()

    def define_work(self) -> None:
        self.start("work", [POINTER])
        b = self.b

        def idle(number: Value) -> Value:
            self.pause()
            quiet = b.icmp_signed("==", self.load(_Field.UNCLAIMED), WORD(0))
            return b.and_(quiet, b.icmp_signed("<", number, WORD(_SPINS)))

        def serve(_: Value) -> Value:
            repeat(b, self.claim)
            repeat(b, idle)
            self.change("add", _Field.SLEEPERS, WORD(1))
            with b.if_then(b.icmp_signed("==", self.load(_Field.UNCLAIMED), WORD(0))):
                call(b, "sem_wait", ir.IntType(32), [self.at(_Field.SEMAPHORE)])
            self.change("sub", _Field.SLEEPERS, WORD(1))
            return ir.IntType(1)(1)

        repeat(b, serve)
        b.ret_void()


class Pool:
    def __init__(self) -> None:
        self._code = Loaded(compile_ir(str(_Code().module), Target("sse2")), {})
        self.run = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)(
            self._code.address("run")
        )
        self._libc, self._lock = ctypes.CDLL(None), threading.Lock()
        self._reset()
        os.register_at_fork(after_in_child=self._reset)
        # Workers are still in this code while Python shuts down.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(self._code))

    def _reset(self) -> None:
        words = self._code.variable("pool")
        ctypes.memset(words, 0, 8 * _Field.END)
        ctypes.c_void_p.from_address(words + 8 * _Field.POLL).value = address_of(poll)
        self._libc.sem_init(ctypes.c_void_p(words + 8 * _Field.SEMAPHORE), 0, 0)
        self._workers, self._lock = 0, threading.Lock()

    def reserve(self, threads: int) -> None:
        """Have this many threads, the caller included."""
        with self._lock:
            while self._workers < threads - 1:
                handle, work = ctypes.c_void_p(), ctypes.c_void_p(self._code.address("work"))
                if self._libc.pthread_create(ctypes.byref(handle), None, work, None):
                    return
                self._workers += 1


@cache
def pool() -> Pool:
    return Pool()
