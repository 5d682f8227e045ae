"""Plugins from files and from installed packages, with those of examples/plugins."""

import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import idea
from idea.commands import ideac, opt
from idea.driver import plugins
from idea.driver.options import Options
from idea.passes.remarks import collecting

PLUGINS = Path(__file__).parents[2] / "examples" / "plugins"
SOURCE = "y main(stream float x) { y = x / 4 + x(-1) / 3; }"
X = np.arange(100, dtype=np.float32)
Y = X / 4 + np.r_[np.float32(0), X[:-1]] / 3
USES = {
    "reciprocal": {"passes": "reciprocal{largest=8}"},
    "one_vector": {"vectorize": "one-vector"},
    "timed": {"backend": "timed"},
}


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """The example plugins, as pip would leave a package that lists them."""
    shutil.copytree(PLUGINS, tmp_path / "lab")
    (tmp_path / "lab" / "__init__.py").touch()
    (info := tmp_path / "lab-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: lab\nVersion: 1.0\n")
    entries = "".join(f"{name} = lab.{name}\n" for name in USES)
    (info / "entry_points.txt").write_text(f"[idea.plugins]\n{entries}")
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path / "lab"
    for name in [name for name in sys.modules if name.partition(".")[0] == "lab"]:
        del sys.modules[name]


@pytest.mark.parametrize("from_file", [True, False])
@pytest.mark.parametrize("name", USES)
def test_each_kind_of_plugin_does_its_work(name, from_file, request, capsys):
    if not from_file:
        request.getfixturevalue("installed")
    files = [PLUGINS / f"{name}.py"] * from_file
    with collecting() as remarks:
        y = idea.compile(SOURCE, plugins=files, strict_fp=True, **USES[name])(X)
    assert np.array_equal(y, Y)
    evidence = {
        "reciprocal": [r.message for r in remarks if r.source == name] == ["multiplies by 1/4"],
        "one_vector": any(r.strategy == "one-vector" for r in remarks),
        "timed": "100 tokens of x" in capsys.readouterr().err,
    }
    assert evidence[name]


@pytest.mark.parametrize("name", USES)
def test_a_plugin_file_serves_only_the_program_that_names_it(name):
    idea.compile(SOURCE, plugins=PLUGINS / f"{name}.py", **USES[name])
    with pytest.raises(idea.OptionError, match="unknown"):
        idea.compile(SOURCE, **USES[name])


def test_a_pickled_program_finds_its_plugin_from_another_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(PLUGINS)
    saved = pickle.dumps(idea.compile(SOURCE, plugins="one_vector.py", vectorize="one-vector"))
    monkeypatch.chdir(tmp_path)
    assert np.allclose(pickle.loads(saved)(X), Y)


def test_the_commands_take_plugins(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("p.idea").write_text(SOURCE)
    np.save("x.npy", X)
    flags = [f"--plugin={PLUGINS / name}.py" for name in USES]
    passes = "reciprocal,vectorize{strategy=one-vector}"
    run = ["run", "p.idea", "-i", "x=x.npy", "-o", "y=y.npy", "--backend=timed"]
    assert ideac.main([*run, "--passes", passes, *flags]) == 0
    assert np.array_equal(np.load("y.npy"), Y)
    assert opt.main(["--list-passes", *flags]) == 0
    assert "{largest}" in capsys.readouterr().out


def test_a_file_takes_the_place_of_an_installed_plugin(installed):
    file = str(PLUGINS / "timed.py")
    assert plugins.load().backends["timed"].__module__ == "lab.timed"
    assert sys.modules[plugins.load([file]).backends["timed"].__module__].__file__ == file


def test_the_fingerprint_follows_edits(installed, tmp_path):
    (file := tmp_path / "mine.py").write_text("1")
    options = Options.of({"plugins": file})
    seen = [plugins.fingerprint(options)]
    for edited in (file, installed / "timed.py"):
        edited.write_text("2")
        seen.append(plugins.fingerprint(options))
    assert len(set(seen)) == 3
    assert plugins.fingerprint(options) == seen[-1]


def test_the_fingerprint_imports_no_plugin_and_no_xdsl(installed):
    script = (
        "import sys, idea.driver.plugins; assert idea.driver.plugins.fingerprint(idea.Options());"
        "print({'xdsl', 'lab'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script]
    assert subprocess.check_output(command, cwd=installed.parent, timeout=60).strip() == b"set()"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "cannot read the plugin"),
        ("x = 1", "has no PASSES, STRATEGIES or BACKENDS"),
        ("\n1 / 0", "failed at line 2: ZeroDivisionError"),
        ("def (", "SyntaxError"),
        ("PASSES = [int]", "must be a list of pass classes"),
        ("STRATEGIES = [print]", "must be a dict"),
        ("STRATEGIES = {'auto': print}", "strategy 'auto', which the compiler already has"),
        ("BACKENDS = {'llvm': print}", "backend 'llvm', which the compiler already has"),
        ("BACKENDS = {'timed': print}", "as another plugin does"),
    ],
)
def test_a_faulty_plugin_is_explained(text, message, tmp_path):
    if text is not None:
        (tmp_path / "mine.py").write_text(text)
    with pytest.raises(idea.OptionError, match=message):
        idea.compile(SOURCE, plugins=[tmp_path / "mine.py", PLUGINS / "timed.py"])
