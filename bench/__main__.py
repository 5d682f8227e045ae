"""Check Idea and its peers against a reference, then time them in alternation."""

import argparse
import json
import sys
from pathlib import Path

from bench.machine import configure_libraries, describe_machine


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", help="rows, or patterns such as 'fir*' (default: the headline rows)")
    add("--list", action="store_true", help="list the rows and their variants")
    add("--variants", action="store_true", help="also run the variants of the chosen rows")
    add("--cpu", choices=("native", "avx2"), default="native", help="for Idea and the peers")
    add("--quick", action="store_true", help="fewer rounds, and only each peer's first tuning")
    add("--skip-slow", action="store_true", help="skip peers that are slow to build or to run")
    add("--tiny", action="store_true", help="tiny inputs, to check results: timings mean nothing")
    add("--json", type=Path, metavar="FILE", help="save the results")
    add("--markdown", action="store_true", help="print the table as Markdown")
    add("--show", type=Path, nargs="+", metavar="FILE", help="print saved results instead")
    return parser


def main() -> int:
    command = parser()
    args = command.parse_args()
    configure_libraries(args.cpu)

    # These load NumPy, which reads its configuration once.
    from bench import harness, report, workloads
    from bench.model import Settings

    if args.list:
        print(report.listing(workloads.ROWS))
        return 0
    try:
        rows = workloads.select(args.names, variants=args.variants)
        saved = [report.load(path) for path in args.show or ()]
        if args.json and not args.json.parent.is_dir():
            raise ValueError(f"there is no folder '{args.json.parent}'")
    except (OSError, ValueError) as error:
        command.error(str(error))
    if saved:
        print(report.markdown(*saved) if args.markdown else "\n\n".join(map(report.text, saved)))
        return 0

    settings = Settings(args.cpu, args.quick, args.skip_slow, args.tiny)
    results = []
    for row in rows:
        results.append(harness.measure(row, settings))
        progress = sys.stderr if args.markdown else sys.stdout
        print(report.row_text(results[-1]), file=progress, flush=True)
    run = report.Run(settings, describe_machine(), results)
    if args.json:
        args.json.write_text(json.dumps(report.as_json(run), indent=2) + "\n")
    print(report.markdown(run) if args.markdown else report.footer(run))
    return int(any(result.has_errors for result in results))


if __name__ == "__main__":
    sys.exit(main())
