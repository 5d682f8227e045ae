"""Gives each of a few interleaved channels its own decimating filter."""

from dataclasses import dataclass

from xdsl.dialects import memref
from xdsl.dialects.builtin import MemRefType, ModuleOp
from xdsl.ir import SSAValue

from idea.dialects import collapse, ranges
from idea.dialects.affine import Affine
from idea.dialects.builder import Build, integer_of
from idea.passes.analysis import effects
from idea.passes.analysis.accesses import is_inside
from idea.passes.analysis.bounds import Bounds
from idea.passes.base import Level, Pass, functions
from idea.passes.remarks import remark
from idea.passes.rewriting import erase, find, replace, splice

_MOST_CHANNELS = 15
"""With more, the channels fill the lanes."""
_FEWEST_STEPS = _FEWEST_TAPS = 16
_MOST_SAMPLES = 2**24
_PADDING = 16


@dataclass(frozen=True)
class SplitChannels(Pass):
    """Copy a window on a few interleaved channels into one buffer for each, where it moves on by
    several samples at a time. Its taps are then neighbours in memory. No result changes.

        map (t, f) { x[4 * t - k][f] }    ->    for f { map (t) { channels[f][4 * t - k] } }
    """

    name = "split-channels"
    takes = Level.BLOCKS

    def run(self, module: ModuleOp) -> None:
        for function in functions(module):
            for op in find(function, ranges.MapOp):
                if windows := _windows(op):
                    _split(op, windows)


@dataclass
class _Window:
    """A load that reads sample `factor * time ± tap` of one channel."""

    load: ranges.LoadOp
    tap: SSAValue
    taps: int
    factor: int

    def samples(self, steps: Affine) -> Affine:
        return (steps - 1) * self.factor + self.taps


def _windows(op: ranges.MapOp) -> list[_Window]:
    """Empty unless every load that moves with both time and a collapse is such a window."""
    if len(op.extents) != 2 or not 2 <= (integer_of(op.extents[1]) or 0) <= _MOST_CHANNELS:
        return []
    steps = Bounds().of(op.extents[0])
    if steps.low < 1 or steps.high < _FEWEST_STEPS or len(find(op, ranges.MapOp)) > 1:
        return []
    loads = (load for total in find(op, collapse.ReduceOp) for load in find(total, ranges.LoadOp))
    found = [_window(load, op) for load in loads if op.body.block.args[0] in load.terms]
    windows = [w for w in found if w and steps.high * w.factor + w.taps <= _MOST_SAMPLES]
    return windows if len(windows) == len(found) else []


def _window(load: ranges.LoadOp, op: ranges.MapOp) -> _Window | None:
    (time, channel), total, stored = op.body.block.args, load.parent_op(), effects.stores(op)
    # A load under a condition may be out of bounds where it does not run.
    if not isinstance(total, collapse.ReduceOp) or total.parent_op() is not op:
        return None
    if stored is None or load.buffer in stored or is_inside(load.buffer, op):
        return None
    tap, taps = total.body.block.args[0], integer_of(total.extents[0]) or 0
    if {term for term in load.terms if is_inside(term, op)} != {time, channel, tap}:
        return None
    spacing = abs(load.address.stride(tap))
    factor, rest = divmod(load.address.stride(time), spacing)
    if spacing < 2 or rest or factor < 2 or taps < max(2 * factor, _FEWEST_TAPS):
        return None
    return _Window(load, tap, taps, factor)


def _split(op: ranges.MapOp, windows: list[_Window]) -> None:
    b, channels = Build.before(op), integer_of(op.extents[1]) or 0
    remark(op, "split-channels", f"split into {channels} channels")
    for window in windows:
        _deal(b, op, window, channels)
    # A map would be merged with the one inside it again.
    with b.loop(0, channels) as channel, b.map(op.extents[:1], ["t"]) as (time,):
        splice(op.body.block, b, [time, channel])
    erase(op)


def _deal(b: Build, op: ranges.MapOp, window: _Window, channels: int) -> None:
    (time, channel), load, tap = op.body.block.args, window.load, window.tap
    most = window.samples(Affine(Bounds().of(op.extents[0]).high)).offset
    length = most + -most % _PADDING
    type = MemRefType(load.result.type, [channels * length])
    buffer = b.insert(memref.AllocOp([], [], type)).memref
    buffer.name_hint = "channels"
    step, apart = load.address.stride(tap), load.address.stride(channel)
    earliest = window.taps - 1 if step < 0 else 0
    origin = load.address.without(time).without(channel).without(tap) + earliest * step
    with b.map([window.samples(Affine.of(op.extents[0]))], ["m"]) as (m,):
        first = origin + Affine.of(m) * abs(step)
        values = [b.load(load.buffer, first + n * apart) for n in range(channels)]
        for n, value in enumerate(values):
            b.store(value, buffer, Affine.of(m) + n * length)
    sample = Affine.of(time) * window.factor + Affine.of(tap) * (step // abs(step)) + earliest
    dealt = Build.before(load).load(buffer, Affine.of(channel) * length + sample)
    replace(load, [dealt])
