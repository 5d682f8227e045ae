"""Makes up inputs for a user's program: several sizes, several lengths, and each type's edges."""

from __future__ import annotations

import json
import math
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import cycle
from typing import Any, Literal

import numpy as np

from idea.base.diagnostics import CompileError, IdeaError, InputError
from idea.dialects import packing
from idea.dialects.module import target_of
from idea.dialects.ports import Array, Port, scalar_parts
from idea.driver.compiler import Compiler
from idea.inspection.open_sizes import with_forced_sizes
from idea.testing import noise
from idea.testing.example import Example
from idea.testing.isolation import Crash, Timeout
from idea.testing.reference import Reference
from idea.testing.rounding import treats_infinities_freely

SAMPLE_RATE = 48000
"""With a rate, timers follow the tokens and not the clock, so that runs repeat."""
MOST_SECONDS = 10.0
"""For a reference run: an iteration may never converge on generated inputs."""
_FEWEST_TOKENS, _ELEMENTS, _POINTS = 8, 4096, 40_000
"""The interpreter is slow, so a stream of large tokens is shorter, and many ranges are smaller."""
_LONE_INTEGER = 3
"""It is most likely a size, a delay or a divisor."""
_MOST_ATTEMPTS = 24

Integers = Literal["whole", "nonzero", "positive", "byte", "small", "tiny", "bit"]
_LIMITS = {"byte": (0, 255), "small": (0, 99), "tiny": (1, 3), "bit": (0, 1)}


@dataclass(frozen=True)
class Recipe:
    sizes: tuple[int, ...]
    """For the open ranges in turn."""
    tokens: int
    reals: Literal["unit", "large", "special"] = "unit"
    is_wide: bool = True
    """Whether integers fill their types."""


RECIPES = (
    # A vector of 16 lanes and a tail, on data so mild that the allowance for rounding is tight.
    Recipe((19,), 300, is_wide=False),
    Recipe((19,), 257, "large"),
    Recipe((19,), 127, "special"),
    Recipe((64, 16, 32), 192),
    Recipe((65, 31, 7, 2), 299),
)


@dataclass(frozen=True)
class Given:
    """What the user has settled."""

    inputs: Mapping[str, Array] = field(default_factory=dict)
    shapes: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    tokens: int | None = None
    seed: int = 1


class Trials:
    """`program` is an example without inputs, and `compiler` has been through its front end."""

    def __init__(
        self,
        program: Example,
        compiler: Compiler,
        options: Mapping[str, Any],
        given: Given,
        *,
        rounds: bool = True,
    ) -> None:
        self._rounds = rounds
        self._program, self._compiler, self._options = program, compiler, options
        self._given, self._strict_fp = given, target_of(compiler.module).strict_fp
        ports = {port.name: packing.presented(port) for port in compiler.inputs}
        self._ports = with_forced_sizes(compiler, ports, {})
        self.generated = [name for name in ports if name not in given.inputs]
        self._seconds, self._is_large = MOST_SECONDS, program.large

    def all(self) -> list[Reference]:
        """The first has to work, and raises what stops it. The others are left out if they fail."""
        found = [first := self.of(RECIPES[0])]
        self._seconds = 1 + 8 * first.seconds
        for recipe in RECIPES[1:]:
            with suppress(IdeaError):
                one = self.of(recipe, found)
                if not one.expected.error and not any(_alike(one, other) for other in found):
                    found.append(one)
        return found

    def of(self, recipe: Recipe, earlier: list[Reference] | None = None) -> Reference:
        """`earlier` trials may have the shapes that this one needs."""
        try:
            start = self._start(recipe, earlier or [])
        except (CompileError, InputError):
            if len(recipe.sizes) == 1:
                raise
            # Some of the ranges may have to be equal.
            recipe = replace(recipe, sizes=recipe.sizes[1:2])
            start = self._start(recipe, earlier or [])
        try:
            return self._widest(start, recipe)
        except Crash as crash:
            if isinstance(crash, Timeout) and not earlier and not self._is_large:
                self._is_large = True
                return self.of(recipe)
            hint = "give inputs that suit it with -i, or smaller ones with --shape and --tokens"
            raise IdeaError(f"{start.title} gives no result: it {crash}", hint=hint) from None

    def _start(self, recipe: Recipe, earlier: list[Reference]) -> Reference:
        shapes = self._shapes(recipe)
        for one in earlier:
            if one.shapes == shapes:
                return one
        example = self._example(recipe, shapes, {}, {})
        return Reference(example, self._options, strict_fp=self._strict_fp, rounds=self._rounds)

    def _widest(self, start: Reference, recipe: Recipe) -> Reference:
        """Each integer input as wide as the program takes without a run error."""
        names = [
            n for n in self.generated if _has_integers(self._ports[n]) and n not in start.values
        ]

        def run(kinds: Mapping[str, Integers]) -> Reference:
            example = self._example(recipe, start.shapes, kinds, start.values)
            return start.run(self._seconds, example)

        def works(kinds: Mapping[str, Integers]) -> Reference | None:
            with suppress(Timeout):
                return None if (one := run(kinds)).expected.error else one
            return None

        if recipe.is_wide and names and (found := works(dict.fromkeys(names, "whole"))):
            return self._finite(found, recipe)
        kinds: dict[str, Integers] = dict.fromkeys(names, "small")
        best = run(kinds)
        milder: tuple[Integers, ...] = ("tiny", "bit")
        for kind in milder if names else ():
            if best.expected.error and (found := works(dict.fromkeys(names, kind))):
                best, kinds = found, dict.fromkeys(names, kind)
        wider: tuple[Integers, ...] = ("whole", "nonzero", "positive", "byte")
        for name in names[: _MOST_ATTEMPTS // len(wider)] if recipe.is_wide else ():
            for kind in wider if not best.expected.error else ():
                if found := works({**kinds, name: kind}):
                    best, kinds[name] = found, kind
                    break
        return self._finite(best, recipe)

    def _finite(self, reference: Reference, recipe: Recipe) -> Reference:
        """Where reals overflow, fusing and reordering decide which results are finite."""
        may_overflow = recipe.is_wide and recipe.reals != "special" and not reference.is_exact
        if may_overflow and not all(np.isfinite(part).all() for part in _reals(reference)):
            raise IdeaError("the results overflow on these inputs")
        return reference

    def _shapes(self, recipe: Recipe) -> dict[str, tuple[int, ...]]:
        known = dict(self._given.shapes)
        for name, array in self._given.inputs.items():
            known[name] = array.shape[self._ports[name].stream :]
        sizes: dict[int | str, int] = {}
        for name, shape in known.items():
            sizes |= {d: n for d, n in zip(self._ports[name].shape, shape) if isinstance(d, str)}
        wanted = (d for port in self._ports.values() for d in port.shape if isinstance(d, str))
        made = dict(zip((d for d in dict.fromkeys(wanted) if d not in sizes), cycle(recipe.sizes)))
        while len(recipe.sizes) > 1 and math.prod(made.values()) > _POINTS:
            made[max(made, key=made.__getitem__)] //= 2
        sizes.update(made.items())
        return {
            name: known.get(name) or tuple(sizes[d] if isinstance(d, str) else d for d in p.shape)
            for name, p in self._ports.items()
        }

    def _example(
        self,
        recipe: Recipe,
        shapes: Mapping[str, tuple[int, ...]],
        kinds: Mapping[str, Integers],
        fixed: Mapping[str, Array],
    ) -> Example:
        given, streams = self._given, [name for name, port in self._ports.items() if port.stream]
        largest = max([1, *(math.prod(shapes[name]) for name in streams)])
        affordable = max(_FEWEST_TOKENS, _ELEMENTS // largest) - recipe.tokens % 2
        lengths = [len(given.inputs[name]) for name in streams if name in given.inputs]
        tokens = max(lengths, default=given.tokens or min(recipe.tokens, affordable))
        arrays = {**given.inputs, **fixed}
        for name in (name for name in self._ports if name not in arrays):
            shape = (tokens, *shapes[name]) if name in streams else shapes[name]
            arrays[name] = self._data(self._ports[name], shape, recipe, kinds.get(name, "small"))
        ends = {name: len(arrays[name]) for name in streams} or {"tokens": tokens}
        return replace(
            self._program,
            streams={name: arrays[name] for name in streams},
            parameters={name: arrays[name] for name in self._ports if name not in streams},
            tokens=None if streams else tokens,
            cuts=[
                {n: min(cut.get(n, 0), end) for n, end in ends.items()}
                for cut in self._program.cuts
            ],
            rate=self._program.rate or SAMPLE_RATE,
            large=self._is_large,
        )

    def _data(self, port: Port, shape: tuple[int, ...], recipe: Recipe, kind: Integers) -> Array:
        seed = self._given.seed, zlib.crc32(port.name.encode()), recipe.tokens
        random, array = np.random.default_rng(seed), np.zeros(shape, port.dtype)
        if port.packing:
            packing.fill_at_random(json.loads(port.packing), array, random)
        # The program counts on a lone optional one starting at 0.
        elif shape or not port.optional:
            for part in scalar_parts(array):
                is_real = part.dtype.kind == "f"
                part[...] = (
                    self._reals(random, part, recipe) if is_real else _integers(random, part, kind)
                )
        return array

    def _reals(self, random: np.random.Generator, like: Array, recipe: Recipe) -> Array:
        if not like.ndim:
            # A lone real is most likely a gain or a step, and a negative one may be unstable.
            return np.asarray(random.uniform(0.1, 1))
        reals = random.uniform(-1, 1, like.shape).astype(like.dtype)
        if recipe.reals == "large":
            return np.asarray(reals * 2.0 ** random.integers(-8, 34, like.shape))
        if recipe.reals == "unit":
            return reals
        specials = [0.0, -0.0, 1.0, -1.0, 0.5]
        if not treats_infinities_freely(self._compiler.module):
            specials += [np.nan, np.inf, -np.inf, *noise.real_edges(like.dtype) * self._strict_fp]
        return noise.sprinkled(random, reals, specials)


def _integers(random: np.random.Generator, like: Array, kind: Integers) -> Array:
    if like.dtype.kind == "b":
        return random.integers(0, 2, like.shape)
    if kind == "small" and not like.ndim:
        return np.asarray(_LONE_INTEGER)
    limits = np.iinfo(like.dtype)
    low, high = _LIMITS.get(kind, (0 if kind == "positive" else limits.min, limits.max))
    if kind in ("small", "tiny", "bit"):
        return random.integers(low, high + 1, like.shape)
    numbers = noise.integers(random, like.shape, like.dtype, (low, min(high, limits.max)))
    return numbers + (numbers == 0) if kind == "nonzero" else numbers


def _has_integers(port: Port) -> bool:
    parts = () if port.packing else scalar_parts(np.zeros(1, port.dtype))
    return any(part.dtype.kind in "iu" for part in parts)


def _reals(reference: Reference) -> Iterator[Array]:
    for output in (output for block in reference.expected.blocks for output in block.values()):
        for token in output if isinstance(output, list) else [output]:
            yield from (part for part in scalar_parts(np.asarray(token)) if part.dtype.kind == "f")


def _alike(one: Reference, other: Reference) -> bool:
    ours, theirs = one.example, other.example
    return ours.tokens == theirs.tokens and all(
        np.array_equal(array, theirs.inputs[name]) for name, array in ours.inputs.items()
    )
