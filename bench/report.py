"""Results as text, Markdown and JSON."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from bench.model import Row, Settings
from bench.results import Result, Score

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Run:
    settings: Settings
    machine: dict[str, Any]
    results: Sequence[Result]


def as_json(run: Run) -> dict[str, Any]:
    rows = [asdict(r) | {"ratio": r.ratio, "verdict": r.verdict} for r in run.results]
    return {
        "format_version": FORMAT_VERSION,
        "settings": asdict(run.settings),
        "machine": run.machine,
        "rows": rows,
    }


def load(path: Path) -> Run:
    try:
        saved = json.loads(path.read_bytes())
        if saved["format_version"] != FORMAT_VERSION:
            raise ValueError(f"its version is {saved['format_version']}")
        results = []
        for row in saved["rows"]:
            del row["ratio"], row["verdict"]
            scores = {"ours": Score(**row["ours"]), "peers": [Score(**p) for p in row["peers"]]}
            results.append(Result(**row | scores))
        return Run(Settings(**saved["settings"]), saved["machine"], results)
    except (KeyError, TypeError, ValueError) as error:
        message = f"'{path}' does not hold results of format version {FORMAT_VERSION}"
        raise ValueError(f"{message} ({error})") from None


def listing(rows: Sequence[Row]) -> str:
    names = [f"  {row.name}" if row.variant_of else row.name for row in rows]
    width = max(map(len, names))
    return "\n".join(f"{name:{width}}  {row.title}" for name, row in zip(names, rows))


def text(run: Run) -> str:
    return "\n".join([*map(row_text, run.results), footer(run)])


def footer(run: Run) -> str:
    return f"{conditions(run)}\nCode for {_level(run)}."


def row_text(result: Result) -> str:
    lines = [f"{result.name}: {result.title}"]
    for score in (result.ours, *result.peers):
        unit = result.unit if score.figure else ""
        note = score.note.replace("\n", "\n      ")
        lines.append(f"  {_name(score):22}{_figure(score):>14} {unit:10} {note}".rstrip())
    summary = []
    if result.ratio and result.fastest_peer:
        summary.append(f"{result.ratio:.2f} times {result.fastest_peer.name}")
    if target := _target(result):
        summary.append(f"target {target}: {result.verdict or 'not measured'}")
    return "\n".join([*lines, "  -> " + ", ".join([*summary, f"{result.rounds} rounds"]), ""])


def markdown(*runs: Run) -> str:
    """One table, with the runs side by side. A variant's row says only what differs."""
    header = ["Work", "Unit", "Target"]
    for run in runs:
        header += [f"Idea, {_level(run)}", "Fastest peer", "Ratio"]
    found = [{result.name: result for result in run.results} for run in runs]
    table, headline = [header, ["---"] * len(header)], None
    for name, result in {r.name: r for run in runs for r in run.results}.items():
        work, _, difference = result.title.partition("; ")
        title = f"… {difference}" if difference and work == headline else result.title
        headline = work
        table.append([title, result.unit, _target(result)])
        for results in found:
            table[-1] += _cells(results[name]) if name in results else [""] * 3
    return "\n".join([*(f"| {' | '.join(cells)} |" for cells in table), "", conditions(*runs)])


def _cells(result: Result) -> list[str]:
    fastest = result.fastest_peer
    shown = (peer for peer in result.peers if peer is fastest or peer.aside or not peer.seconds)
    ratio = f"{result.ratio:.2f}" if result.ratio else ""
    return [
        _figure(result.ours),
        ", ".join(f"{_name(peer)} {_figure(peer)}" for peer in shown),
        f"{ratio} **short**".lstrip() if result.verdict == "short" else ratio,
    ]


def conditions(*runs: Run) -> str:
    lines = [
        "Medians of interleaved rounds, ± half the interquartile range. "
        "Ratios are to the fastest peer that is not aside."
    ]
    for run in runs:
        machine = run.machine
        versions = ", ".join(f"{name} {v or 'missing'}" for name, v in machine["versions"].items())
        lines += f"{machine['processor']}, {machine['cores']} cores.", f"{versions}."
        if run.settings.quick:
            lines.append("A quick run: the peers were not tuned.")
        if run.settings.tiny:
            lines.append("Tiny inputs: the timings mean nothing.")
    return "\n".join(dict.fromkeys(lines))


def _level(run: Run) -> str:
    return run.machine["levels"][-1] if run.settings.cpu == "native" else run.settings.cpu


def _name(score: Score) -> str:
    return f"{score.name} (aside)" if score.aside else score.name


def _figure(score: Score) -> str:
    if score.figure is None or score.spread is None:
        return score.status
    digits = 0 if score.figure >= 100 else 1 if score.figure >= 10 else 2
    return f"{score.figure:.{digits}f} ±{score.spread / 2:.0%}"


def _target(result: Result) -> str:
    if result.limit:
        return f"at most {result.limit:g} {result.unit}"
    return str(result.target or "")
