"""`--plot`: a row for each input and output, drawn as suits its shape."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

from idea.base.diagnostics import OptionError
from idea.commands.run.summaries import Envelope, Spectrum
from idea.dialects.ports import Array, Port, fields
from idea.formats.base import optional_module, warn
from idea.formats.layout import field_count, to_numbers
from idea.formats.staging import Staging

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
_MOST_LINES = 8
"""A token with more values than this is a column of a heat map."""
_MOST_ROWS = 16
_DYNAMIC_RANGE = 140


class Plot:
    def __init__(self, path: str, staging: Staging) -> None:
        self._format = Path(path).suffix.lower().removeprefix(".")
        if self._format not in _FORMATS:
            raise OptionError(f"the plot '{path}' must end in .{', .'.join(_FORMATS)}")
        self._figures = optional_module("matplotlib.figure", "plot", "--plot")
        self._file = staging.file(path, seeks=True)
        self._traces: dict[tuple[str, str], _Trace] = {}

    def declare(self, role: str, port: Port, rate: float | None) -> None:
        if len(self._traces) == _MOST_ROWS:
            warn(f"the plot has room for {_MOST_ROWS} rows", "choose outputs with --outputs")
        else:
            self._traces[role, port.name] = _Trace(f"{role} {port.name}", port, rate)

    def add(self, role: str, name: str, value: Array | list[Array]) -> None:
        if trace := self._traces.get((role, name)):
            trace.add(value)

    def finish(self) -> None:
        traces = list(self._traces.values())
        heights = [trace.height for trace in traces] or [1]
        figure = self._figures.Figure(figsize=(11, sum(heights)), layout="constrained")
        grid = figure.add_gridspec(len(heights), 2, height_ratios=heights, width_ratios=(3, 2))
        for row, trace in enumerate(traces):
            if trace.spectrum is not None:
                trace.draw_spectrum(figure.add_subplot(grid[row, 1]))
            trace.draw(figure.add_subplot(grid[row, :] if trace.spectrum is None else grid[row, 0]))
        figure.savefig(self._file, format=self._format, dpi=110, bbox_inches="tight")


class _Trace:
    def __init__(self, title: str, port: Port, rate: float | None) -> None:
        self.title, self.port, self.rate = title, port, rate
        self.envelope: Envelope | None = None
        self.spectrum: Spectrum | None = None
        self.still: Array | None = None
        """A single value, or a picture: a parameter, or the last token of a stream of them."""

    @property
    def height(self) -> float:
        """In inches."""
        if self.still is None:
            return 2.4
        return 4 if self.still.ndim else 0.5

    def add(self, value: Array | list[Array]) -> None:
        if isinstance(value, list):
            # Variable arrays are drawn end to end, which is not in step with time.
            value = np.concatenate([np.empty(0, self.port.dtype), *(t.ravel() for t in value)])
            self.rate = None
        shape = value.shape[self.port.stream :]
        if not value.size:
            return
        if not value.ndim or (
            len(shape) > 1 and min(shape[:2]) > 1 and math.prod(shape) > _MOST_LINES
        ):
            self.still = np.array(value[-1] if self.port.stream else value)
            return
        rows = (to_numbers(value) if value.dtype.names else value).reshape(len(value), -1)
        rows = rows.astype(float) if rows.dtype == object else rows
        if rows.shape[1] > _MOST_LINES:
            rows = np.abs(rows) if rows.dtype.kind == "c" else rows
        elif self.port.stream:
            self.spectrum = self.spectrum or Spectrum(rows.shape[1])
            self.spectrum.add(rows)
        lines = to_numbers(rows).reshape(len(rows), -1).astype(np.float64)
        self.envelope = self.envelope or Envelope(lines.shape[1])
        self.envelope.add(lines)

    def draw(self, axes: Any) -> None:
        axes.set_title(self.title, loc="left", fontsize="medium")
        if self.envelope is not None:
            self._draw_over_time(axes, self.envelope)
        elif self.still is not None and self.still.ndim:
            self._draw_picture(axes, self.still)
        else:
            text = ": no tokens" if self.still is None else f" = {self.still[()]!s}"
            axes.set_title(self.title + text, loc="left", fontsize="medium")
            axes.set_axis_off()

    def _draw_over_time(self, axes: Any, envelope: Envelope) -> None:
        step = 1 / self.rate if self.rate else 1
        axes.set_xlabel("time (s)" if self.rate else "token" if self.port.stream else "index")
        columns = envelope.low.shape[1]
        if self.spectrum is None and columns > _MOST_LINES:
            extent = (0, len(envelope.high) * envelope.stride * step, -0.5, columns - 0.5)
            picture = axes.imshow(envelope.high.T, aspect="auto", origin="lower", extent=extent)
            axes.set_ylabel("element")
            axes.figure.colorbar(picture, ax=axes, pad=0.01)
            return
        times = np.arange(len(envelope.low)) * envelope.stride * step
        for column, label in enumerate(self._labels(columns)):
            low, high = envelope.low[:, column], envelope.high[:, column]
            style = {"color": f"C{column}", "label": label, "alpha": 1 if columns == 1 else 0.7}
            if envelope.stride == 1:
                axes.plot(times, low, marker="." if len(low) <= 100 else "", linewidth=1, **style)
            else:
                axes.fill_between(times, low, high, linewidth=0.6, **style)
        axes.grid(alpha=0.3)
        axes.margins(x=0.01)
        if columns > 1:
            axes.legend(
                loc="lower right",
                bbox_to_anchor=(1, 1),
                ncols=8,
                fontsize="small",
                frameon=False,
                borderaxespad=0,
            )

    def _labels(self, columns: int) -> list[str]:
        dtype = self.port.dtype
        parts = [path for path, _ in fields(dtype)]
        if any(field.kind == "c" for _, field in fields(dtype)):
            parts = [f"{path}.{part}" for path in parts for part in ("re", "im")]
        if len(parts) < field_count(dtype):
            parts = [f".{n}" for n in range(field_count(dtype))]
        elements = columns // len(parts)
        names = [f"[{n}]" for n in range(elements)] if elements > 1 else [self.port.name]
        return [name + part for name in names for part in parts]

    def _draw_picture(self, axes: Any, picture: Array) -> None:
        if self.port.stream:
            axes.set_title(f"{self.title}, last token", loc="left", fontsize="medium")
        picture = np.abs(picture) if picture.dtype.kind == "c" else to_numbers(picture)
        if picture.ndim == 3 and picture.shape[2] in (3, 4):
            axes.imshow(np.clip(picture / (1 if picture.dtype.kind == "f" else 255), 0, 1))
        else:
            flat = picture.reshape(len(picture), -1)
            aspect = "equal" if max(flat.shape) < 8 * min(flat.shape) else "auto"
            shown = axes.imshow(flat, cmap="gray", aspect=aspect)
            axes.figure.colorbar(shown, cax=axes.inset_axes((1.02, 0, 0.03, 1)))
        axes.set_anchor("W")

    def draw_spectrum(self, axes: Any) -> None:
        assert self.spectrum is not None
        frequencies, levels = self.spectrum.decibels()
        rate = self.rate or 1
        unit, hertz = ("MHz", 1e6) if rate > 4e6 else ("kHz", 1e3) if rate > 4e3 else ("Hz", 1)
        axes.plot(frequencies * rate / hertz, levels, linewidth=0.8)
        if np.isfinite(peak := levels.max()):
            axes.set_ylim(max(levels.min(), peak - _DYNAMIC_RANGE) - 5, peak + 5)
        axes.set_title("spectrum", loc="left", fontsize="medium")
        axes.set_xlabel(f"frequency ({unit if self.rate else 'cycles per token'})")
        axes.set_ylabel("dB")
        axes.grid(alpha=0.3)
        axes.margins(x=0)
