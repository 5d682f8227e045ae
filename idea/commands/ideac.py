"""The `ideac` command. Each subcommand is a module with `add_arguments` and `main`."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module

from idea.commands.common import add_compile_flags, guarded

COMMANDS = {
    "run": ("idea.commands.run", "run a program on files"),
    "check": ("idea.commands.check", "check a program, and list its variables"),
    "build": ("idea.commands.build", "write a program as a library or an executable"),
    "bench": ("idea.commands.bench", "verify and time a program under several options"),
    "graph": ("idea.commands.graph", "draw a program's dataflow and state machines"),
    "fuzz": ("idea.commands.fuzz", "check the compiler or a plugin on generated programs"),
    "reduce": ("idea.commands.reduce", "shrink a program that crashes or is miscompiled"),
}


@guarded
def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="ideac", description="Compiles array equations over streams to x86 SIMD."
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, (module, summary) in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        # Only the command that is wanted is imported.
        if arguments[:1] == [name]:
            if getattr(import_module(module), "TAKES_A_PROGRAM", True):
                command.add_argument("file", metavar="PROGRAM")
            add_compile_flags(command)
            # Last, so that a command can put a flag of its own in the place of one of those.
            import_module(module).add_arguments(command)
    args = parser.parse_args(arguments)
    if args.version:
        from importlib import metadata

        print(f"ideac {metadata.version('idea-compiler')}")
        return 0
    if args.command is None:
        parser.error(f"a command is needed: {', '.join(COMMANDS)}")
    return import_module(COMMANDS[args.command][0]).main(args) or 0


if __name__ == "__main__":
    sys.exit(main())
