"""`idea-opt`: runs any pipeline of passes on a program or on printed IR.

A command line goes in; IR, remarks or a verdict come out. Its flags and printing belong here.
"""

import argparse
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from xdsl.dialects.builtin import ModuleOp
from xdsl.passes import ModulePass

from idea.base import progress
from idea.base.diagnostics import (
    CompileError,
    Diagnostic,
    InputError,
    OptionError,
    Span,
    did_you_mean,
)
from idea.commands.common import (
    add_compile_flags,
    compile_options,
    guarded,
    report,
    shapes,
)
from idea.commands.kernels import load_kernels
from idea.commands.opt.check import Checker
from idea.commands.opt.expectations import mismatches
from idea.commands.opt.passes import Session, pass_list
from idea.commands.opt.remarks import input_spans, remarks_by_line
from idea.commands.trials import add_input_flags
from idea.dialects import stream
from idea.dialects.module import set_target, target_of
from idea.driver import registry
from idea.driver.compiler import Compiler, reporting
from idea.driver.options import Options
from idea.driver.registry import pipeline_string
from idea.frontend.sources import Sources, decode
from idea.passes.lower.lower_ranges import LowerRanges
from idea.passes.remarks import collecting, collecting_schedule
from idea.passes.rewriting import find

_STANDARD_INPUT = "<stdin>"
_SPLIT_MARKER = "// -----"
# After its comments, IR starts with a quoted or dotted op name, a value or an alias. Idea cannot.
_LOOKS_LIKE_IR = re.compile(r'(?:\s|//.*)*+(?:["%#!]|\w+\.\w|module\s*(?:\{|@|attributes\b))')


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="idea-opt",
        description="Run passes on a program or on printed IR. Without -p, print the front end's "
        "IR. A pass first runs whatever earlier lowering it needs.",
        epilog="example: idea-opt examples/fir.idea --shape h=64 -p 'fuse,vectorize'",
    )
    add = parser.add_argument
    add("file", nargs="?", default="-", help="a .idea or .mlir file (default: standard input)")
    add("-p", dest="passes", metavar="PIPELINE", help="the passes to run, as in 'a,b{option=1}'")
    add(
        *("-t", "--target"),
        choices=("mlir", "llvm", "asm", "c"),
        help="what to print; all but mlir finish the lowering, by the default pipeline without -p",
    )
    add("-o", "--output-file", metavar="FILE", help="where to write (default: standard output)")
    for flags, text in (
        (["--split-input-file"], f"treat the parts between '{_SPLIT_MARKER}' lines separately"),
        (["--verify-diagnostics"], "check errors against '// expected-error {{text}}' comments"),
        (
            ["--print-between-passes", "--mlir-print-ir-after-all"],
            "print the IR to standard error after each pass",
        ),
        (["--time-passes", "--mlir-timing"], "print each pass's time to standard error"),
        (["--print-op-generic", "--mlir-print-op-generic"], "print ops in the generic form"),
        (["--print-debuginfo", "--mlir-print-debuginfo"], "print the location of every op"),
        (["--remarks"], "say what was fused, tiled and vectorised on each line, or why not"),
        (["--print-schedule"], "print the whole schedule that was used, as --schedule takes it"),
        (["--list-passes"], "list the passes with their options, and stop"),
        (["--print-pipeline"], "print the default pipeline, or that of -p, as a string, and stop"),
    ):
        add(*flags, action="store_true", help=text)
    _add_check_flags(parser)
    add_compile_flags(parser)
    return parser


def _add_check_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("checking results")
    add = group.add_argument
    add("--check-each", action="store_true", help="compare with the interpreter after every pass")
    add_input_flags(group)
    add("--reproducer", default="reproducer", metavar="FOLDER", help="where to save a failure")


@guarded
def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    if (args.input or args.tokens) and not args.check_each:
        raise OptionError("-i and --tokens are only for --check-each")
    # Kernels are looked up once the program has said which it calls.
    options = Options.of(compile_options(argparse.Namespace(**{**vars(args), "kernels": []})))
    if args.list_passes:
        print(pass_list(options.plugins))
        return 0
    passes = _passes(args, options)
    if args.print_pipeline:
        print(pipeline_string(passes))
        return 0

    file, text = _read(args.file)
    options = replace(options, language=args.language or _language(file, text))
    session = Session(args.print_op_generic, args.print_debuginfo, args.print_between_passes)
    outputs, failed = [], False
    for part in _split(text) if args.split_input_file else [text]:
        output, diagnostics = _process(file, part, passes, session, options, args)
        if args.verify_diagnostics:
            complaints: Sequence[object] = mismatches(file, part, diagnostics)
            failed |= bool(complaints)
        else:
            complaints = diagnostics
            failed |= output is None
        for complaint in complaints:
            report(complaint)
        outputs.append(output or "")

    result = f"{_SPLIT_MARKER}\n".join(outputs)
    if args.output_file in (None, "-"):
        sys.stdout.write(result)
    elif not failed:
        Path(args.output_file).write_text(result, encoding="utf-8")
    if args.time_passes:
        report(session.timing_report())
    return int(failed)


def _passes(args: argparse.Namespace, options: Options) -> list[ModulePass]:
    passes, wants_code = registry.pipeline(options), args.target not in (None, "mlir")
    if options.passes is not None:
        # The last pass brings along whatever lowering the pipeline has left out.
        return passes + [LowerRanges()] * wants_code
    reports = args.print_pipeline or args.check_each or args.remarks or args.print_schedule
    return passes if wants_code or reports else []


def _only_reports(args: argparse.Namespace) -> bool:
    """Whether a report is all that is wanted. It then has standard output to itself."""
    asks_for_ir = args.passes is not None or args.target or args.output_file
    return bool((args.check_each or args.remarks or args.print_schedule) and not asks_for_ir)


def _read(name: str) -> tuple[str, str]:
    sources = Sources()
    if name != "-":
        sources.read(Path(name))
    else:
        try:
            sources.add(_STANDARD_INPUT, decode(sys.stdin.buffer.read()))
        except UnicodeDecodeError:
            raise CompileError("syntax", "this is not text", Span(_STANDARD_INPUT, 1, 1)) from None
    return sources.texts.popitem()


def _language(file: str, text: str) -> str:
    if Path(file).suffix:
        return registry.language_of(Path(file))
    return "mlir" if _LOOKS_LIKE_IR.match(text) else "idea"


def _split(text: str) -> list[str]:
    """Each part is padded with empty lines, so that diagnostics give the lines of the file."""
    parts, lines_before = [], 0
    for part in re.split(rf"^{_SPLIT_MARKER}[ \t]*$", text, flags=re.MULTILINE):
        parts.append("\n" * lines_before + part)
        lines_before += part.count("\n")
    return parts


def _process(
    file: str,
    text: str,
    passes: Sequence[ModulePass],
    session: Session,
    options: Options,
    args: argparse.Namespace,
) -> tuple[str | None, list[Diagnostic]]:
    """The output for one program, unless it is wrong, and what there is to say about it."""
    sources = Sources()
    sources.add(file, text)
    say = print if _only_reports(args) else report
    try:
        with reporting(f"the {options.language} front end", sources):
            checker = _checker(file, sources, options, args, say) if args.check_each else None
            module = checker.module if checker else _translate(file, sources, options, shapes(args))
            module.verify()
        with reporting(f"the {args.target or 'mlir'} output", sources):
            copies = input_spans(module) if args.remarks else set()
            with collecting() as remarks, collecting_schedule() as steps:
                session.run(passes, module, checker.after if checker else None)
            if args.remarks:
                say(remarks_by_line(remarks, copies, sources.texts))
            if args.print_schedule:
                say("\n".join(steps))
            with progress.stage(f"the {args.target or 'mlir'} output"):
                output = "" if _only_reports(args) else _output(module, args.target, session)
            return output, [*sources.warnings]
    except CompileError as error:
        return None, [*sources.warnings, error]


def _checker(
    file: str,
    sources: Sources,
    options: Options,
    args: argparse.Namespace,
    say: Callable[[str], None],
) -> Checker:
    compiler = Compiler(file, sources, options)
    if args.kernels:
        called = {op.label.data for op in find(compiler.module, stream.KernelOp)}
        compiler.options = replace(options, kernels=load_kernels(args.kernels, called))
    return Checker(file, compiler, args, say)


def _output(module: ModuleOp, target: str | None, session: Session) -> str:
    if target in (None, "mlir"):
        return session.text(module)
    if target == "c":
        from idea.backends.c.library import library_source

        return library_source(module)
    from idea.backends.llvm import emit

    return emit(module, "asm" if target == "asm" else "llvm").decode()


def _translate(
    file: str, sources: Sources, options: Options, given: dict[str, tuple[int, ...]]
) -> ModuleOp:
    if not (given or options.constants or options.outputs):
        # Handwritten IR need not be a whole program, and then it has no inputs to bind.
        module = registry.translate(file, sources, options)
        set_target(module, options.target(target_of(module)))
        return module
    compiler = Compiler(file, sources, options)
    inputs = [port.name for port in compiler.inputs]
    for name in given:
        if name not in inputs:
            raise InputError(name, f"there is no input '{name}'", hint=did_you_mean(name, inputs))
    return compiler.bound(given, {})
