"""A report as bars: a group for each set of options, and a colour for each CPU level."""

import textwrap
from pathlib import Path
from typing import Any

from idea.base.diagnostics import OptionError
from idea.formats.base import optional_module
from idea.formats.staging import Staging
from idea.measure.results import Report, Row
from idea.measure.table import figure, throughput_scale

_FORMATS = ("png", "svg", "pdf")
_COLOURS = ("#4477aa", "#ee7733", "#228833", "#aa3377")
_GROUP_HEIGHT = 0.84


class Chart:
    def __init__(self, path: str, staging: Staging) -> None:
        """Fails now, before the measuring, if the chart cannot be made."""
        self._format = Path(path).suffix.lower().removeprefix(".")
        if self._format not in _FORMATS:
            raise OptionError(f"the plot '{path}' must end in .{', .'.join(_FORMATS)}")
        self._figures = optional_module("matplotlib.figure", "plot", "--plot")
        self._file = staging.file(path, seeks=True)

    def draw(self, report: Report) -> None:
        titles = list(dict.fromkeys(row.variant.title for row in report.rows))
        cpus = list(dict.fromkeys(row.variant.cpu for row in report.rows))
        height = 1.5 + len(titles) * (0.12 + 0.2 * len(cpus))
        page = self._figures.Figure(figsize=(10, height), layout="constrained")
        speed, compiling = page.subplots(1, 2, sharey=True, width_ratios=(4, 1))
        thickness, bars = _GROUP_HEIGHT / len(cpus), {}
        for row in report.rows:
            level = cpus.index(row.variant.cpu)
            y = titles.index(row.variant.title) + (level - (len(cpus) - 1) / 2) * thickness
            style = {"height": thickness * 0.9, "color": _COLOURS[level % len(_COLOURS)]}
            if (bar := _draw_speed(speed, report, row, y, style)) is not None:
                bars[row.variant.cpu] = bar
                compiling.barh(y, row.compile_seconds, **style)
        speed.set_yticks(range(len(titles)), titles)
        speed.set_ylim(len(titles) - 0.5, -0.5)
        speed.set_xlim(0, max(speed.get_xlim()[1], 1) * 1.28)
        speed.set_xlabel(f"{throughput_scale(report)[1]} (median and quartiles)")
        compiling.set_xlabel("compile time, s")
        title = f"{Path(report.program).name} on {report.processor}"
        speed.set_title(title, loc="left", parse_math=False)
        for axes in (speed, compiling):
            axes.spines[["top", "right"]].set_visible(False)
            axes.tick_params(axis="y", length=0)
            axes.grid(axis="x", color="#e6e6e6")
            axes.set_axisbelow(True)
        if bars:
            page.legend(bars.values(), bars, loc="outside lower center", ncols=4, frameon=False)
        page.savefig(self._file, format=self._format, dpi=110)


def _draw_speed(axes: Any, report: Report, row: Row, y: float, style: dict[str, Any]) -> Any:
    def label(text: str, x: float, colour: str) -> None:
        place = {"xytext": (4, 0), "textcoords": "offset points", "va": "center"}
        axes.annotate(text, (x, y), fontsize=8, color=colour, parse_math=False, **place)

    if (timing := row.timing) is None:
        is_fault = row.status in ("wrong", "failed")
        text = textwrap.shorten(f"{row.variant.cpu}, {row.status}: {row.note}", 110)
        label(text, 0, "#cc3311" if is_fault else "#777777")
        return None
    size = throughput_scale(report)[0]
    low, median, high = (value / size for value in (timing.low, timing.throughput, timing.high))
    share, peak = max((timing.fma_share or 0, "FMA"), (timing.memory_share, "memory"))
    label(f"{figure(median)}  ({share:.0%} of {peak} peak)", high, "#222222")
    spread = {"xerr": [[median - low], [high - median]], "error_kw": {"linewidth": 0.8}}
    return axes.barh(y, median, **spread, **style)
