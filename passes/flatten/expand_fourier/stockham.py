"""Stockham's transform, which needs no reordering: each stage reads one array and writes another.

After the stages whose radices multiply to `done`, element `j * rest + k` is bin `j` of the
transform of every `rest`-th point from `k`. Each stage is a plain map over `j` and `k`.
"""

from collections.abc import Callable

from xdsl.ir import SSAValue

from idea.dialects.affine import Affine
from idea.dialects.builder import Values
from idea.passes.flatten.expand_fourier.arrays import Workspace
from idea.passes.flatten.expand_fourier.butterflies import butterfly, smallest_factor
from idea.passes.flatten.split_aggregates.complex_arithmetic import multiply

Source = Callable[[Affine], Values]
Sink = Callable[[Values, Affine], None]


def radices(length: int) -> list[int]:
    """The last is as wide as a vector if it can be, so that `k` fills the lanes until then."""
    twos = (length & -length).bit_length() - 1
    odd, rest = [], length >> twos
    while rest > 1:
        odd.append(smallest_factor(rest))
        rest //= odd[-1]
    last = min(twos, 4)
    stages = -(-(twos - last) // 3)
    evens = [1 << (twos - last + stage) // stages for stage in range(stages)]
    return [*odd, *evens, *([1 << last] if last else [])] or [1]


def fixed(work: Workspace, source: Source, sink: Sink, length: int, sign: int) -> None:
    """For a length known at compile time, all of whose factors are small."""
    b, done, plan = work.b, 1, radices(length)
    spare = [work.local(length) for _ in plan[1:3]]
    for stage, radix in enumerate(plan):
        rest = length // (done * radix)
        roots = _roots(work, radix, done, sign) if done > 1 else None
        with b.map([done, rest], ["j", "k"]) as (j, k):
            places = [(Affine.of(j) * radix + q) * rest + k for q in range(radix)]
            points = [
                work.get(spare[(stage - 1) % 2], at) if stage else source(at) for at in places
            ]
            if roots is not None:
                points[1:] = [
                    multiply(b, *z, *work.get(roots, q, j)) for q, z in enumerate(points) if q
                ]
            for p, z in enumerate(butterfly(b, points, sign)):
                at = (Affine.of(j) + p * done) * rest + k
                if stage == len(plan) - 1:
                    sink(z, at)
                else:
                    work.put(z, spare[stage % 2], at)
        done *= radix


def _roots(work: Workspace, radix: int, done: int, sign: int) -> SSAValue:
    def fill(work: Workspace, table: SSAValue) -> None:
        with work.b.map([radix, done]) as (q, j):
            work.put(work.root(work.b.arith("muli", q, j), radix * done, sign), table, q, j)

    return work.table(("stage", radix, done, sign), [radix, done], fill)


def varying(
    work: Workspace, data: SSAValue, spare: SSAValue, stages: SSAValue, most: int, sign: int
) -> None:
    """In place, for a length of `2 ** stages` known only at run time, at most `most`."""
    b, half = work.b, max(most // 2, 1)
    roots = _roots(work, 2, half, sign)
    one = b.constant(1)
    middle = b.arith("shrui", b.arith("shli", one, stages), 1)
    with b.loop(0, stages) as stage:
        done, rest = b.arith("shli", one, stage), b.arith("shrui", middle, stage)
        with b.map([b.arith("minsi", n, half) for n in (done, rest)], ["j", "k"]) as (j, k):
            row = Affine.of(b.arith("muli", j, rest))
            root = work.get(roots, 1, b.arith("muli", j, b.arith("shrui", b.constant(half), stage)))
            odd = multiply(b, *work.get(data, row * 2 + rest + k), *root)
            low, high = butterfly(b, [work.get(data, row * 2 + k), odd], sign)
            work.put(low, spare, row + k)
            work.put(high, spare, row + middle + k)
        with b.map([b.arith("minsi", b.index(Affine.of(middle) * 2), most)]) as (at,):
            work.put(work.get(spare, at), data, at)
