"""Converts between what a caller passes and the words that cross a packed port."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from idea.backends import Executable, Instance, Kernels, Results
from idea.dialects import packing
from idea.dialects.ports import Array, Port
from idea.driver.builds import Build

_Layouts = Mapping[str, packing.Layout]


def presented_build(build: Build) -> Build:
    """The build as a caller sees it."""
    takes, gives = _in_words(build.inputs), _in_words(build.outputs)
    if not takes and not gives:
        return build
    return replace(
        build,
        executable=_Packed(build.executable, takes, gives),
        inputs=[packing.presented(port) for port in build.inputs],
        outputs=[packing.presented(port) for port in build.outputs],
    )


def _in_words(ports: Sequence[Port]) -> _Layouts:
    layouts = {port.name: json.loads(port.packing) for port in ports if port.packing}
    return {name: layout for name, layout in layouts.items() if packing.is_in_words(layout)}


@dataclass(frozen=True)
class _Packed:
    inner: Executable
    takes: _Layouts
    gives: _Layouts

    def start(self, kernels: Kernels, rate: float | None) -> Instance:
        return _PackedInstance(self.inner.start(kernels, rate), self.takes, self.gives)


@dataclass(frozen=True)
class _PackedInstance:
    inner: Instance
    takes: _Layouts
    gives: _Layouts

    @property
    def ended(self) -> bool:
        return self.inner.ended

    def set(self, parameters: Mapping[str, Array], out: Mapping[str, Array]) -> None:
        self.inner.set(parameters, {})

    def push(self, streams: Mapping[str, Array], tokens: int, out: Mapping[str, Array]) -> Results:
        words = {n: packing.to_words(layout, streams[n]) for n, layout in self.takes.items()}
        direct = {name: array for name, array in out.items() if name not in self.gives}
        results = self.inner.push({**streams, **words}, tokens, direct)
        for name, layout in self.gives.items():
            results[name] = packing.from_words(layout, results[name])
        return results
