"""Small native kernels that show the most that this machine can compute and move."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from llvmlite import ir

from idea.backends.jit.machine import Loaded, compile_ir
from idea.backends.native.instance import address_of, aligned_zeros
from idea.base.target import Target
from idea.measure.timing import Call

_CHAINS = 12
"""Enough independent sums to hide an FMA's latency, and few enough for 16 registers."""
_STEPS = 500_000
_UNROLL = 4
_LEAST_BYTES = 1 << 24
"""Moved by one call, so that the cost of calling does not count."""
_WORD = ir.IntType(64)
_KERNEL = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)

_Step = Callable[[Any, Any, Any, Any, Sequence[Any]], Sequence[Any]]
"""From a builder, the source, the target, the step's number and the sums, to the next sums."""


class Probe(NamedTuple):
    call: Call
    amount: float
    """The flops or bytes of one call."""


class Kernels:
    """For one CPU level."""

    def __init__(self, target: Target) -> None:
        self._threads, self._lanes = target.thread_count, target.cpu.vector_bits // 32
        self._vector = ir.VectorType(ir.FloatType(), self._lanes)
        self._module = ir.Module()
        self._define("fma", _CHAINS, _multiply_add)
        self._define("copy", _UNROLL, _copy)
        self._define("read", _UNROLL, _read)
        self._define("write", _UNROLL, _write)
        self._code = Loaded(compile_ir(str(self._module), target), {})

    def arithmetic(self) -> Probe:
        """In single precision."""
        call = self._on_each_thread([("fma", _STEPS)], _CHAINS * self._lanes * 4, 1)
        return Probe(call, 2 * _CHAINS * self._lanes * _STEPS * self._threads)

    def memory(self, read: int, written: int) -> Probe:
        """Moves about as many bytes as a program's ports, so that the same caches serve both."""
        step = _UNROLL * self._lanes * 4
        reads, writes = (-(-max(size, 1) // (step * self._threads)) for size in (read, written))
        rest = "read" if reads > writes else "write", abs(reads - writes)
        size = (reads + writes) * step
        repeats = -(-_LEAST_BYTES // size)
        call = self._on_each_thread([("copy", min(reads, writes)), rest], size, repeats)
        return Probe(call, size * repeats * self._threads)

    def _on_each_thread(self, stages: Sequence[tuple[str, int]], size: int, repeats: int) -> Call:
        kernels = [(_KERNEL(self._code.address(name)), steps) for name, steps in stages]
        buffers = [(aligned_zeros(size), aligned_zeros(size)) for _ in range(self._threads)]
        for source, _ in buffers:
            # Pages that were never written all share one page of zeros, which stays in the cache.
            source.view("f4")[...] = 0.5

        def run(thread: int) -> None:
            source, target = map(address_of, buffers[thread])
            for kernel, steps in kernels:
                if steps:
                    kernel(source, target, steps, repeats)
                source, target = (at + steps * _UNROLL * self._lanes * 4 for at in (source, target))

        if self._threads == 1:
            return lambda: run(0)
        pool = ThreadPoolExecutor(self._threads)
        return lambda: list(pool.map(run, range(self._threads)))

    def _define(self, name: str, count: int, step: _Step) -> None:
        """`name(source, target, steps, repeats)`, with `count` vectors carried between steps."""
        pointer = self._vector.as_pointer()
        type = ir.FunctionType(ir.VoidType(), [pointer, pointer, _WORD, _WORD])
        function = ir.Function(self._module, type, name)
        function.attributes.add("nounwind")
        source, target, steps, repeats = function.args
        b = ir.IRBuilder(function.append_basic_block())
        cells = [b.alloca(self._vector) for _ in range(count)]
        for number, cell in enumerate(cells):
            b.store(b.load(b.gep(source, [_WORD(number)])), cell)

        def one_step(number: Any) -> None:
            sums = step(b, source, target, number, [b.load(cell) for cell in cells])
            for value, cell in zip(sums, cells):
                b.store(value, cell)

        def one_pass(_: Any) -> None:
            _repeat(b, steps, one_step)
            # Otherwise LLVM would see that only the last pass matters.
            b.fence("acq_rel")

        _repeat(b, repeats, one_pass)
        for number, cell in enumerate(cells):
            b.store(b.load(cell), b.gep(target, [_WORD(number)]))
        b.ret_void()


def _repeat(b: Any, count: Any, body: Callable[[Any], None]) -> None:
    """At least once."""
    entry, loop, after = b.block, b.append_basic_block(), b.append_basic_block()
    b.branch(loop)
    b.position_at_end(loop)
    number = b.phi(_WORD)
    body(number)
    following = b.add(number, _WORD(1))
    number.add_incoming(_WORD(0), entry)
    number.add_incoming(following, b.block)
    b.cbranch(b.icmp_signed("<", following, count), loop, after)
    b.position_at_end(after)


def _places(b: Any, buffer: Any, number: Any) -> list[Any]:
    first = b.mul(number, _WORD(_UNROLL))
    return [b.gep(buffer, [b.add(first, _WORD(offset))]) for offset in range(_UNROLL)]


def _multiply_add(b: Any, source: Any, _: Any, __: Any, sums: Sequence[Any]) -> list[Any]:
    half, flags = b.load(source), ["contract"]
    return [b.fadd(b.fmul(sum, half, flags=flags), half, flags=flags) for sum in sums]


def _copy(b: Any, source: Any, target: Any, number: Any, sums: Sequence[Any]) -> Sequence[Any]:
    for origin, place in zip(_places(b, source, number), _places(b, target, number)):
        b.store(b.load(origin), place)
    return sums


def _read(b: Any, source: Any, _: Any, number: Any, sums: Sequence[Any]) -> list[Any]:
    # Exclusive or, whose latency does not hold the loads back.
    bits = ir.VectorType(ir.IntType(32), sums[0].type.count)
    return [
        b.bitcast(b.xor(b.bitcast(sum, bits), b.bitcast(b.load(place), bits)), sum.type)
        for sum, place in zip(sums, _places(b, source, number))
    ]


def _write(b: Any, _: Any, target: Any, number: Any, sums: Sequence[Any]) -> Sequence[Any]:
    for sum, place in zip(sums, _places(b, target, number)):
        b.store(sum, place)
    return sums
