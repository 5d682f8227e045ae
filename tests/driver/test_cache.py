"""The on-disk cache: when it is used, when it must not be, and what it survives."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import idea
from idea.base.target import Target
from idea.driver import cache, cache_keys, compiler

SCALE = "y main(stream int x, int gain) { y = gain * x; }"
IMPORTING = 'import "fir.idea"; y main(stream float x, float h[k]) { y = fir(x, h); }'
# It has an import, a warning, a specialising value, a timer and a run error.
EVENTFUL = """import "gain.idea";
y, t main(stream int x, int n) {
    range k = n;
    s += x(-k);
    one += x;
    y = gain * s / one;
    t = wallclock();
}"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("IDEA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    # Editing the compiler while the tests run must not fail them.
    monkeypatch.setattr(cache_keys, "code_on_disk", lambda: cache_keys.IMPORTED_CODE)
    return tmp_path / "cache"


@pytest.fixture
def builds(monkeypatch):
    """Gets an item each time that code is generated."""
    made, build = [], compiler.Compiler.build

    def counted(self, *arguments, **named):
        made.append(build(self, *arguments, **named))
        return made[-1]

    monkeypatch.setattr(compiler.Compiler, "build", counted)
    return made


def scaled(**options):
    return idea.compile(SCALE, **options)([1, 2], 3).tolist()


def start_python(script):
    prelude = (
        "import sys, idea.driver.cache_keys as keys\n"
        "keys.IMPORTED_CODE, keys.code_on_disk = '', lambda: ''\n"
    )
    command = [sys.executable, "-c", f"{prelude}{script}\nprint('xdsl' in sys.modules)"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def finish(process):
    """What it printed, and whether it imported xDSL."""
    with process:
        *lines, last = process.communicate(timeout=120)[0].splitlines()
    assert process.returncode == 0, (lines, last)
    return "\n".join(lines), last == "True"


@pytest.mark.parametrize(
    "script",
    [
        "import idea\n"
        "program = idea.load('p.idea')\n"
        "print(program([1, 2, 3], 2)[0])\n"
        "try: program([1, 0], 2)\n"
        "except idea.RunError as error: print(error)",
        "from idea.commands.ideac import main\n"
        "assert main('run p.idea -i x=good.txt -p n=2 --outputs y'.split()) == 0\n"
        "assert main('run p.idea -i x=zero.txt --constant n=2 --outputs y'.split()) == 1",
    ],
    ids=["api", "command"],
)
def test_a_warm_run_says_the_same_without_xdsl(script):
    files = {"p.idea": EVENTFUL, "gain.idea": "gain = 6;", "good.txt": "1 2 3", "zero.txt": "1 0"}
    for name, text in files.items():
        Path(name).write_text(text)
    printed, imported = finish(start_python(script))
    assert imported
    assert "p.idea:5:5: warning" in printed
    assert "p.idea:6:" in printed and "y = gain * s / one;" in printed
    assert finish(start_python(script)) == (printed, False)


def test_concurrent_processes_leave_whole_entries(folder):
    script = f"import idea\nprint(idea.compile({SCALE!r})([1, 2], 3))"
    processes = [start_python(script) for _ in range(3)]
    assert [finish(process)[0] for process in processes] == ["[3 6]"] * 3
    assert {path.suffix for path in folder.iterdir()} == {".entry"}
    assert finish(start_python(script)) == ("[3 6]", False)


@pytest.mark.parametrize(
    "option", [{"cpu": "sse2"}, {"strict_fp": True}, {"threads": 1}, {"vectorize": "none"}]
)
def test_each_option_has_its_own_entry(builds, option):
    assert scaled() == scaled(**option) == scaled() == scaled(**option) == [3, 6]
    assert len(builds) == 2


def test_shapes_and_specialising_values_have_their_own_entries(builds):
    text = "y main(stream int x, int h[k], int n) { range j = n; s += x(-j); y += h[k] * s; }"
    for _ in range(2):
        for h, n, y in ([1], 1, [1, 2]), ([1, 1], 1, [2, 4]), ([1], 2, [1, 3]), ([5], 2, [5, 15]):
            assert idea.compile(text)([1, 2], h, n).tolist() == y
        assert len(builds) == 3


def test_constants_count_as_they_were_at_load(builds):
    gain = np.array(2)
    idea.compile(SCALE, constants={"gain": gain})
    program = idea.compile(SCALE, constants={"gain": gain})
    gain[...] = 5
    assert program([1]) == 2
    assert idea.compile(SCALE, constants={"gain": gain})([1]) == 5
    assert idea.compile(SCALE, constants={"gain": np.array(2)})([1]) == 2
    assert len(builds) == 2


def test_kernels_are_bound_afresh(builds):
    text = "kernel int y = f(int x);\ny main(stream int x) { y = f(x); }"
    assert idea.compile(text, kernels={"f": np.negative})([3]) == -3
    assert idea.compile(text, kernels={"f": np.square})([3]) == 9
    with pytest.raises(idea.CompileError) as raised:
        idea.compile(text)([3])
    assert (raised.value.kind, raised.value.line, len(builds)) == ("name", 1, 1)


def test_an_import_that_appears_changes_or_goes_is_noticed():
    assert idea.compile(IMPORTING)([1], [2]) == 2
    for value in (7, 8):
        Path("fir.idea").write_text(f"y fir(stream float x, float h[k]) {{ y = {value} * x; }}")
        assert idea.compile(IMPORTING)([1], [2]) == value
    Path("fir.idea").unlink()
    assert idea.compile(IMPORTING)([1], [2]) == 2


def test_a_loaded_program_keeps_its_imports():
    idea.compile(IMPORTING)
    program = idea.compile(IMPORTING)
    assert pickle.loads(pickle.dumps(program))([1], [3]) == 3
    Path("fir.idea").write_text("y fir(stream float x, float h[k]) { y = 7 * x; }")
    assert program([1], [2, 2]) == 2


def test_the_host_the_compiler_and_plugins_are_in_the_key(builds, monkeypatch):
    plugin = Path("plugin.py")
    plugin.write_text("STRATEGIES = {'one': lambda *_: None}")
    changes = [
        lambda: None,
        lambda: monkeypatch.setattr(cache_keys, "_host", lambda: ("another",)),
        lambda: monkeypatch.setattr(cache_keys, "IMPORTED_CODE", "another"),
        lambda: monkeypatch.setattr(Target, "thread_count", Target().thread_count + 1),
        lambda: plugin.write_text("STRATEGIES = {'other': lambda *_: None}"),
    ]
    for count, change in enumerate(changes, 1):
        change()
        assert scaled(plugins=plugin) == scaled(plugins=plugin) == [3, 6]
        assert len(builds) == count


def test_any_edit_of_the_compiler_changes_its_stamp(tmp_path, monkeypatch):
    monkeypatch.undo()
    assert Path(cache_keys._folders("idea.passes")[0], "pipeline.py").exists()
    monkeypatch.setattr(cache_keys, "_folders", lambda package: [str(tmp_path)])
    (tmp_path / "deep").mkdir()
    stamps = [cache_keys.code_on_disk()]
    for name, text in ("a.py", ""), ("a.py", "edited"), ("deep/b.idea", ""):
        (tmp_path / name).write_text(text)
        stamps.append(cache_keys.code_on_disk())
    assert len(set(stamps)) == 4


def test_a_process_whose_compiler_was_edited_writes_nothing(folder, monkeypatch):
    monkeypatch.setattr(cache_keys, "code_on_disk", lambda: "edited")
    assert scaled() == [3, 6]
    assert not folder.exists()


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-9], lambda data: data[:-1] + bytes([data[-1] ^ 1])],
    ids=["empty", "cut short", "one bit"],
)
def test_a_damaged_entry_is_rebuilt(folder, builds, damage):
    scaled()
    for path in folder.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert scaled() == scaled() == [3, 6]
    assert len(builds) == 2


def test_only_a_private_folder_and_private_entries_are_used(folder, monkeypatch):
    cache.write(str(folder), "a" * 64, entry := cache.Entry([1], b"\0code"))
    (file,) = folder.iterdir()
    for path, private in (folder, 0o700), (file, 0o600):
        assert path.stat().st_mode & 0o777 == private
        for others in 0o020, 0o002:
            path.chmod(private | others)
            assert cache.read(str(folder), "a" * 64) is None
        path.chmod(private)
    assert cache.read(str(folder), "a" * 64) == entry
    monkeypatch.setattr(os, "geteuid", lambda: file.stat().st_uid + 1)
    assert cache.read(str(folder), "a" * 64) is None
    cache.write(str(folder), "b" * 64, entry)
    assert list(folder.iterdir()) == [file]


@pytest.mark.parametrize("bound", [("MOST_BYTES", 3500), ("MOST_ENTRIES", 3)])
def test_the_least_recently_used_entries_go(folder, monkeypatch, bound):
    monkeypatch.setattr(cache, *bound)
    folder.mkdir(0o700)
    (folder / "notes.txt").write_bytes(bytes(9000))
    for age, letter in enumerate("abc"):
        cache.write(str(folder), letter * 64, cache.Entry(0, bytes(1000)))
        os.utime(folder / f"{letter * 64}.entry", (age, age))
    cache.read(str(folder), "a" * 64)
    cache.write(str(folder), "d" * 64, cache.Entry(0, bytes(1000)))
    assert sorted(path.name[0] for path in folder.iterdir()) == ["a", "c", "d", "n"]


def test_a_folder_that_cannot_be_made_is_no_error(folder):
    folder.write_text("a file")
    assert scaled() == [3, 6]


def test_it_can_be_bypassed(folder, builds, capsys):
    from idea.commands.ideac import main

    Path("p.idea").write_text("y = 42;")
    assert main(["run", "p.idea", "--no-cache"]) == 0
    assert "42" in capsys.readouterr().out
    assert not folder.exists()
    builds.clear()
    assert scaled() == scaled(cache=False)
    assert len(builds) == 2


def test_where_it_is(monkeypatch):
    monkeypatch.delenv("IDEA_CACHE_DIR")
    monkeypatch.setenv("HOME", "/home/me")
    for given, used in ("/fast", "/fast"), ("", "/home/me/.cache"), ("here", "/home/me/.cache"):
        monkeypatch.setenv("XDG_CACHE_HOME", given)
        assert cache.folder() == f"{used}/idea-compiler"


def test_a_warm_run_on_threads_needs_no_xdsl():
    script = (
        "import idea, numpy as np\n"
        "text = 'c main(float a[i][k], float b[k][j]) { c[i][j] += a[i][k] * b[k][j]; }'\n"
        "print(idea.compile(text, threads=2)(*np.ones((2, 512, 512))).mean())"
    )
    assert [finish(start_python(script)) for _ in range(2)] == [("512.0", True), ("512.0", False)]
