"""Bluestein's transform of any length, as a convolution whose length is a power of two.

With the chirp `c[k] = exp(sign * pi * i * k * k / n)`, the transform of `x` is
`c * convolve(x * c, conj(c))`.
"""

from xdsl.ir import SSAValue

from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Index, Values
from idea.passes.flatten.expand_fourier import stockham
from idea.passes.flatten.expand_fourier.arrays import Workspace
from idea.passes.flatten.expand_fourier.stockham import Sink, Source
from idea.passes.flatten.split_aggregates.complex_arithmetic import multiply


def _padded(length: int) -> int:
    return 1 << (2 * length - 2).bit_length()


def _chirp(work: Workspace, k: SSAValue, length: Index, sign: int) -> Values:
    return work.root(work.b.arith("muli", k, k), Affine.of(length) * 2, sign)


def _kernel(work: Workspace, at: SSAValue, length: Index, size: Index, sign: int) -> Values:
    """The conjugate chirp, wrapped round a circle of `size` points."""
    b = work.b
    distance = b.arith("minsi", at, b.index(Affine.of(size) - at))
    inside = b.compare("slt", distance, b.index(length))
    return [b.select(inside, part, 0) for part in _chirp(work, distance, length, -sign)]


def scaled(b: Build, z: Values, factor: SSAValue | float) -> Values:
    return [b.arith("mulf", part, factor) for part in z]


def fixed(work: Workspace, source: Source, sink: Sink, length: int, sign: int) -> None:
    b, size = work.b, _padded(length)

    def fill_chirp(work: Workspace, table: SSAValue) -> None:
        with work.b.map([length]) as (k,):
            work.put(_chirp(work, k, length, sign), table, k)

    def fill_spectrum(work: Workspace, table: SSAValue) -> None:
        kernel = work.local(size)
        with work.b.map([size]) as (at,):
            work.put(scaled(work.b, _kernel(work, at, length, size, sign), 1 / size), kernel, at)
        stockham.fixed(
            work, lambda at: work.get(kernel, at), lambda z, at: work.put(z, table, at), size, -1
        )

    chirp = work.table(("chirp", length, sign), [length], fill_chirp)
    spectrum = work.table(("spectrum", length, sign), [size], fill_spectrum)
    signal, product = work.local(size), work.local(size)
    with b.map([length]) as (k,):
        work.put(multiply(b, *source(Affine.of(k)), *work.get(chirp, k)), signal, k)
    with b.map([size - length]) as (k,):
        work.put([b.constant(0, work.element.element_type)] * 2, signal, Affine.of(k) + length)

    def filtered(z: Values, at: Affine) -> None:
        work.put(multiply(b, *z, *work.get(spectrum, at)), product, at)

    stockham.fixed(work, lambda at: work.get(signal, at), filtered, size, -1)
    stockham.fixed(
        work, lambda at: work.get(product, at), lambda z, at: work.put(z, signal, at), size, 1
    )
    with b.map([length]) as (k,):
        sink(multiply(b, *work.get(signal, k), *work.get(chirp, k)), Affine.of(k))


def varying(
    work: Workspace, source: Source, sink: Sink, length: SSAValue, most: int, sign: int
) -> None:
    """For a length known only at run time. A power of two needs no convolution."""
    b, largest = work.b, _padded(most)
    signal, kernel, spare = (work.local(largest) for _ in range(3))

    def stages_for(points: SSAValue) -> SSAValue:
        def count(stage: SSAValue, carried: Values) -> Values:
            short = b.compare("slt", b.arith("shli", 1, stage), points)
            return [b.select(short, b.arith("addi", stage, 1), carried[0])]

        return b.fold_loop(0, largest.bit_length() - 1, 1, [b.constant(0)], count)[0]

    def directly() -> Values:
        with b.map([length]) as (k,):
            work.put(source(Affine.of(k)), signal, k)
        stockham.varying(work, signal, spare, stages_for(length), largest, sign)
        with b.map([length]) as (k,):
            sink(work.get(signal, k), Affine.of(k))
        return ()

    def by_convolution() -> Values:
        stages = stages_for(b.index(Affine.of(length) * 2 - 1))
        size, zero = (
            b.arith("minsi", b.arith("shli", 1, stages), largest),
            b.constant(0, work.element.element_type),
        )
        chirp = work.local(largest)
        with b.map([size]) as (at,):
            real, imaginary = _kernel(work, at, length, size, sign)
            work.put([real, imaginary], kernel, at)
            work.put([real, b.arith("negf", imaginary)], chirp, at)
            work.put([zero, zero], signal, at)
        with b.map([length]) as (k,):
            work.put(multiply(b, *source(Affine.of(k)), *work.get(chirp, k)), signal, k)
        for data in (signal, kernel):
            stockham.varying(work, data, spare, stages, largest, -1)
        with b.map([size]) as (at,):
            product = multiply(b, *work.get(signal, at), *work.get(kernel, at))
            work.put(scaled(b, product, work.reciprocal(size)), signal, at)
        stockham.varying(work, signal, spare, stages, largest, 1)
        with b.map([length]) as (k,):
            sink(multiply(b, *work.get(signal, k), *work.get(chirp, k)), Affine.of(k))
        return ()

    is_power = b.compare("eq", b.arith("andi", length, b.arith("subi", length, 1)), 0)
    b.choose(is_power, directly, by_convolution)
