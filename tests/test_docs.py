"""Runs the code blocks of README.md and of every page in docs/, and follows their links.

A block fenced as `python` is executed, assertions and all. A page's Python blocks share their
globals, and run in an empty folder that has a copy of examples/. One whose first line is
`# name.py` is also saved there as that file.

A block fenced as `idea`, `dspl` or `ted` is a whole program. It runs in the interpreter and in
native code, and the two must agree. Its comments say what else to check:

    // name.idea             as the first line: the page's other blocks see it as this file
    // given x = [1, 2, 3]   an input, `tokens` or `rate`; inputs that are not given are made up
    // gives y = [2, 4, 6]   an output
    // prints text           a line of what it prints
    // error[kind]: text     it fails with this kind of error, with `text` in the message, and on
                             this line if the comment follows code
    // warning: text         likewise for a warning

A program that declares a kernel is compiled but not run.

A block fenced as `console` is `$ idea-opt ...` and what that prints. Spacing is ignored, and `...`
stands for any text. One fenced as `schedule` is saved under the name in its first line. Blocks with
any other fence are left alone.
"""

import ast
import re
import shlex
import shutil
import textwrap
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import idea
from idea.base import limits, target
from idea.commands import opt
from idea.dialects import schedule

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


@dataclass
class Block:
    page: Path
    line: int
    text: str
    language: str

    def __str__(self):
        return f"{self.page.name}:{self.line}"

    def values(self, word):
        found = re.findall(rf"// {word} (\w+) = (.*)", self.text)
        return {name: ast.literal_eval(value) for name, value in found}

    def diagnostics(self):
        """The label, text and line of each that is expected."""
        return [
            (match[2], match[3], number if match[1].strip() else None)
            for number, line in enumerate(self.text.splitlines(), 1)
            if (match := re.match(r"(.*)// (error\[\w+\]|warning): (.*)", line))
        ]


def blocks(page, language):
    text = page.read_text()
    return [
        Block(page, text.count("\n", 0, match.start(3)) + 1, textwrap.dedent(match[3]), language)
        for match in FENCE.finditer(text)
        if match[2] == language
    ]


def enter_folder(page, folder, monkeypatch):
    shutil.copytree(ROOT / "examples", folder / "examples")
    for block in blocks(page, "idea"):
        if name := re.match(r"// (\w+\.idea)\n", block.text):
            (folder / name[1]).write_text(block.text)
    for block in [*blocks(page, "python"), *blocks(page, "schedule")]:
        if name := re.match(r"# (\w+\.(py|schedule))\n", block.text):
            (folder / name[1]).write_text(block.text)
    monkeypatch.chdir(folder)


def made_up(port):
    shape = [24] * port.stream + [4 if isinstance(size, str) else size for size in port.shape]
    return (np.arange(1, np.prod(shape, dtype=int) + 1) % 3).reshape(shape).astype(port.dtype)


def run(block, backend):
    clock = "clk" if "in clk:" in block.text else None
    program = idea.compile(block.text, language=block.language, backend=backend, clock=clock)
    if re.search(r"^kernel ", block.text, re.MULTILINE) and not block.diagnostics():
        return {}
    given = block.values("given")
    pulled = not any(port.stream for port in program.inputs)
    tokens, rate = given.pop("tokens", 8 if pulled else None), given.pop("rate", None)
    inputs = {port.name: made_up(port) for port in program.inputs if not port.optional} | given
    return program.run(inputs, tokens=tokens, rate=rate)


def assert_same(actual, expected):
    if isinstance(actual, list):
        assert len(actual) == len(expected)
        for pair in zip(actual, expected):
            assert_same(*pair)
    elif actual.dtype.names:
        for name in actual.dtype.names:
            assert_same(actual[name], np.array(expected, actual.dtype)[name])
    else:
        assert actual.shape == np.shape(expected)
        if actual.dtype.kind in "iu":
            assert actual.tolist() == np.asarray(expected).tolist()
        else:
            assert_allclose(actual, expected, rtol=1e-5, atol=1e-5)


PROGRAMS = [
    b for page in PAGES for language in ("idea", "dspl", "ted") for b in blocks(page, language)
]


@pytest.mark.parametrize("block", PROGRAMS, ids=str)
def test_idea_block(block, tmp_path, monkeypatch, capfd):
    enter_folder(block.page, tmp_path, monkeypatch)
    expected, results = block.diagnostics(), []
    for backend in ("interp", "llvm"):
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                results.append(run(block, backend))
                errors = []
            except idea.IdeaError as error:
                if not expected:
                    raise
                errors = [error]
        found = [w.message for w in caught if w.category is idea.IdeaWarning] + errors
        assert [d.label for d in found] == [label for label, _, _ in expected], found
        for diagnostic, (_, text, line) in zip(found, expected):
            assert text in diagnostic.message
            assert line in (None, diagnostic.line)
        printed = capfd.readouterr().out.splitlines()
        if "// prints " in block.text:
            assert printed == re.findall(r"// prints (.*)", block.text)
    for outputs in results:
        for name, value in [*results[0].items(), *block.values("gives").items()]:
            assert_same(outputs[name], value)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_blocks(page, tmp_path, monkeypatch):
    enter_folder(page, tmp_path, monkeypatch)
    names = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        # The padding gives a traceback the page's line numbers.
        exec(compile("\n" * (block.line - 1) + block.text, str(page), "exec"), names)


def is_listing_of(listing, printed):
    parts = "".join(listing.split()).split("...")
    # An atomic group takes the first match of each part, so a mismatch fails at once.
    middle = "".join(f"(?>.*?{re.escape(part)})" for part in parts[1:-1])
    last = f".*{re.escape(parts[-1])}" * (len(parts) > 1)
    return bool(re.fullmatch(re.escape(parts[0]) + middle + last, "".join(printed.split())))


@pytest.mark.parametrize("block", [b for page in PAGES for b in blocks(page, "console")], ids=str)
def test_console_block(block, tmp_path, monkeypatch, capsys):
    enter_folder(block.page, tmp_path, monkeypatch)
    command, _, listing = block.text.partition("\n")
    assert opt.main(shlex.split(command.removeprefix("$ idea-opt "))) == 0
    printed = capsys.readouterr().out
    assert is_listing_of(listing, printed), printed


def test_a_wrong_listing_is_noticed():
    assert is_listing_of("a ... c\n...", "a b  c d")
    assert not any(
        is_listing_of(wrong, "a b c d") for wrong in ("a b c", "a ... c", "... c ... b ...")
    )


def test_the_schedules_page_has_every_step_and_timing():
    page = (ROOT / "docs/research/schedules.md").read_text()
    for step in schedule.STEPS:
        assert f"| `{step.SPELLING.split()[0]} " in page
    for cpu in target.CPUS.values():
        for name, value in vars(cpu.timing).items():
            assert f"| `{name}` | {value:,} |" in page


def prose(page):
    return FENCE.sub("", page.read_text())


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each relative link, as a file and an anchor."""
    for link in re.findall(r"\]\(([^)]*)\)", re.sub(r"``.*?``|`[^`]*`", "", prose(page))):
        if "://" not in link:
            path, _, anchor = link.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def broken_links(page):
    return [
        (file.name, anchor)
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    assert broken_links(page) == []


def test_a_broken_link_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# `A` title\n[a](#a-title) [b](page.md#other) [c](gone.md) `x[i](t)`")
    assert broken_links(page) == [("page.md", "other"), ("gone.md", "")]


def test_the_readme_lists_every_page():
    readme, *others = PAGES
    assert {page.resolve() for page in others} <= {file for file, _ in links(readme)}


def test_the_reference_has_every_limit():
    page = (ROOT / "docs/reference/language.md").read_text().lower()
    for limit in vars(limits).values():
        if isinstance(limit, limits.Limit):
            assert f"| {limit.what} | {limit.most:,} |".lower() in page


def test_the_python_page_has_every_name_and_option():
    page = (ROOT / "docs/using/python.md").read_text()
    for name in [*idea.__all__, *idea.Options.__dataclass_fields__]:
        assert re.search(rf"`(idea\.)?{name}\b", page), name
