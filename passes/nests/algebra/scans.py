"""A window of any length from two scans, by van Herk's method.

The terms are cut into blocks as long as the window, so each window is a suffix of one block and a
prefix of the next. Nothing is subtracted: an error or a NaN stays in the windows that have its
term. Along a row, neighbours are first joined in groups, so that the scans step by whole vectors.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from xdsl.ir import Attribute, SSAValue

from idea.dialects import collapse
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, Index, Values
from idea.passes.analysis import accumulators
from idea.passes.nests.algebra.tables import Site, Table, hints
from idea.passes.remarks import fired

_GROUP = 8


def collapse_of(
    b: Build,
    operator: collapse.Operator,
    extents: Sequence[Index],
    names: Sequence[str | None],
    type: Attribute,
    term: Callable[[Values], SSAValue],
) -> SSAValue:
    op = b.insert(collapse.ReduceOp([operator], [b.index(extent) for extent in extents], [type]))
    with b.inside(op.body.block) as indices:
        for index, name in zip(indices, names):
            index.name_hint = name
        b.insert(collapse.YieldOp([term(indices)]))
    return op.results[0]


@dataclass
class Scans:
    site: Site
    place: int
    """Of the axis that the window slides along."""
    length: int
    terms: Table
    is_forward: bool
    keeps_order: bool

    @staticmethod
    def pays(length: int, inner: int) -> bool:
        return length >= (16 if inner >= _GROUP else 48)

    def window(self, b: Build, here: Build) -> SSAValue:
        """Puts the scans where `b` is, and gives the window's total where `here` is."""
        fired("a long window is two scans")
        site, place, (result,) = self.site, self.place, self.site.op.results
        is_row = all(site.size(axis) < _GROUP for axis in site.axes[place + 1 :])
        self.group = _GROUP if is_row and not self.keeps_order else 1
        self.block = self.length - self.length % self.group
        sizes = [site.size(axis) for axis in site.axes]
        sizes[place] = (-(-sizes[place] // self.block) + 1) * self.block
        groups, suffixes, prefixes = (
            Table(b, result, sizes, site.name(name)) for name in ("groups", "suffix", "prefix")
        )
        count = Affine.of(site.map.extents[place])
        with b.map(
            self.along(site.map.extents, count + (self.block - self.group)), hints(site.axes)
        ) as at:
            groups.store(b, self.joined(b, at, 0, self.group), at)
        blocks = b.arith("divsi", b.index(count + (self.block - 1)), self.block)
        self.scan(b, blocks, groups, suffixes, prefixes)
        ahead = self.along(site.axes, Affine.of(site.axes[place]) + self.block)
        total = self.join(here, suffixes.load(here, site.axes), prefixes.load(here, ahead))
        if rest := self.length - self.block:
            total = self.join(here, total, self.joined(here, site.axes, self.block, rest))
        return total

    def along(self, indices: Sequence[Index], value: Index) -> list[Index]:
        return [*indices[: self.place], value, *indices[self.place + 1 :]]

    def joined(self, b: Build, at: Values, first: int, count: int) -> SSAValue:
        def term(indices: Values) -> SSAValue:
            return self.terms.load(
                b, self.along(at, Affine.of(at[self.place]) + indices[0] + first)
            )

        return collapse_of(b, self.site.op.operators[0], [count], ["near"], self.terms.type, term)

    def join(self, b: Build, lower: SSAValue, higher: SSAValue) -> SSAValue:
        """In the order of the collapse, which decides between a maximum's two zeros."""
        pair = (lower, higher) if self.is_forward else (higher, lower)
        return accumulators.merge(b, self.site.op.operators[0], *pair)

    def scan(
        self, b: Build, blocks: SSAValue, groups: Table, suffixes: Table, prefixes: Table
    ) -> None:
        """Past the last window they run over groups that were never made, into totals that are
        never read."""
        site, place, type = self.site, self.place, groups.type
        extents: list[Index] = [
            *site.map.extents[:place],
            blocks,
            self.group,
            *site.map.extents[place + 1 :],
        ]
        names = [*hints(site.axes[:place]), "block", "lane", *hints(site.axes[place + 1 :])]
        with b.map(extents, names) as indices:
            block, lane = indices[place : place + 2]
            at, first = (
                [*indices[: place + 1], *indices[place + 2 :]],
                Affine.of(block) * self.block + lane,
            )

            def step(row: SSAValue, totals: Values) -> Values:
                row.name_hint, down = "row", Affine.of(row) * self.group
                back = self.along(at, first + (self.block - self.group) - down)
                ahead = self.along(at, first + self.block + down)
                suffix = self.join(b, groups.load(b, back), totals[0])
                suffixes.store(b, suffix, back)
                prefixes.store(b, totals[1], ahead)
                return [suffix, self.join(b, totals[1], groups.load(b, ahead))]

            start = b.constant(accumulators.start(site.op.operators[0], type), type)
            b.fold_loop(0, self.block // self.group, 1, [start, start], step)
