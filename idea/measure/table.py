"""A report as text."""

from idea.measure.results import Report, Row

_HEADINGS = ("strategy", "cpu", "tile", "block", "", "spread", "FMA", "memory", "compile", "")
_NUMERIC = range(2, 9)


def scale_of(value: float) -> tuple[float, str]:
    """A power of 1,000 to count `value` in, and its prefix."""
    scales = ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k"))
    return next(((size, prefix) for size, prefix in scales if value >= size), (1, ""))


def throughput_scale(report: Report) -> tuple[float, str]:
    """One unit for all rows, in which the fastest has at least two digits."""
    best = max((row.timing.throughput for row in report.rows if row.timing), default=1)
    size, prefix = scale_of(best / 10)
    return size, f"{prefix}{report.unit}/s"


def figure(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:#.3g}".rstrip(".")


def _amount(value: float, unit: str) -> str:
    size, prefix = scale_of(value)
    return f"{figure(value / size)} {prefix}{unit}"


def table(report: Report) -> str:
    size, unit = throughput_scale(report)
    rows = [[*_HEADINGS[:4], unit, *_HEADINGS[5:]], *(_cells(r, size) for r in report.rows)]
    widths = [max(map(len, column)) for column in zip(*rows)]
    used = [n for n in range(len(widths)) if any(row[n] not in ("", "-") for row in rows[1:])]
    lines = [
        "  ".join((row[n].rjust if n in _NUMERIC else row[n].ljust)(widths[n]) for n in used)
        for row in rows
    ]
    return "\n".join([*_summary(report), "", *map(str.rstrip, lines)])


def _summary(report: Report) -> list[str]:
    inputs = [
        name + "".join(f"[{size}]" for size in shape) + " (generated)" * (name in report.generated)
        for name, shape in report.inputs.items()
    ]
    work = [f"{_amount(report.bytes, 'B')} in and out"]
    if report.flops and report.flops_are_exact:
        work.insert(0, _amount(report.flops, "flop"))
    threads = f"{report.threads} thread{'s' * (report.threads > 1)}"
    return [
        f"{report.program} on {report.processor}, {threads}",
        f"inputs    {', '.join(inputs) or 'none'}",
        f"one run   {', '.join(work)}",
        *(f"verified  against {title}" for title in report.verified_against),
        *(
            f"peak      {cpu}: {_amount(peak.flops_per_second, 'flop/s')},"
            f" {_amount(peak.bytes_per_second, 'B/s')}"
            for cpu, peak in report.peaks.items()
        ),
    ]


def _cells(row: Row, size: float) -> list[str]:
    variant, timing = row.variant, row.timing
    options = [variant.strategy or "custom", variant.cpu]
    options += [str(variant.tile or "-"), str(variant.block or "-")]
    if timing is None:
        return [*options, *["-"] * 5, f"{row.status}: {row.note}"]
    return [
        *options,
        figure(timing.throughput / size),
        f"{(timing.high - timing.low) / timing.throughput:.0%}",
        "-" if timing.fma_share is None else f"{timing.fma_share:.0%}",
        f"{timing.memory_share:.0%}",
        f"{row.compile_seconds:.2f} s",
        row.note,
    ]
