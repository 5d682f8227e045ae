"""Searches for the fastest options, one at a time, since every try costs a compilation."""

from collections.abc import Sequence
from dataclasses import replace

from idea.measure.comparison import Comparison
from idea.measure.results import Report, Row, Variant

TILES = (None, 16, 64, 256)
BLOCKS = (None, 256, 1024, 8192)


def search(
    comparison: Comparison,
    cpu: str,
    strategies: Sequence[str | None],
    tiles: Sequence[int | None],
    blocks: Sequence[int | None],
    seconds: float,
) -> None:
    """Enters each strategy, then the best one with each tile, then that with each block."""
    best = comparison.fastest([Variant(s, cpu, tiles[0], blocks[0]) for s in strategies], seconds)
    if best is not None:
        best = comparison.fastest([replace(best, tile=tile) for tile in tiles], seconds)
    if best is not None:
        comparison.enter([replace(best, block=block) for block in blocks])


def winner(report: Report) -> Row | None:
    timed = (row for row in report.rows if row.timing)
    return max(timed, key=lambda row: row.timing.throughput if row.timing else 0, default=None)
