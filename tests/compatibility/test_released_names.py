"""What could be imported from the release can still be imported, and called in the same way."""

import subprocess
import sys
from importlib import import_module
from operator import attrgetter

import pytest
from maker.interface import parameters
from released import INDEX

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def accepts_the_same_calls(old, new):
    old_order, new_order = ([p[0] for p in some if p[1] in POSITIONAL] for some in (old, new))
    optional, required = (
        [{p[0] for p in some if bool(p[2] or p[1] in VARIADIC) == wanted} for some in (old, new)]
        for wanted in (True, False)
    )
    return (
        new_order[: len(old_order)] == old_order
        and {p[0] for p in old} <= {p[0] for p in new}
        and optional[0] <= optional[1]
        and required[1] <= required[0]
    )


def at(path):
    module, name = path.split(":")
    return attrgetter(name)(import_module(module))


@pytest.mark.parametrize("module", sorted({path.split(":")[0] for path in INDEX["interface"]}))
def test_names_and_parameters(module):
    for path, old in INDEX["interface"].items():
        if path.startswith(f"{module}:"):
            value = at(path)
            if old is not None:
                assert accepts_the_same_calls(old, parameters(value)), path


@pytest.mark.parametrize(
    ("new", "accepted"),
    [
        (lambda a, b=1, c=2: 0, True),
        (lambda a=0, b=1: 0, True),
        (lambda a, b: 0, False),
        (lambda a, c=1: 0, False),
        (lambda a, c=2, b=1: 0, False),
        (lambda a, b=1, *, c: 0, False),
    ],
)
def test_a_changed_signature_is_noticed(new, accepted):
    assert accepts_the_same_calls(parameters(lambda a, b=1: 0), parameters(new)) == accepted


@pytest.mark.parametrize("name", INDEX["passes"])
def test_pass_classes_are_at_their_old_paths(name):
    path, options = INDEX["passes"][name]
    kind = at(path)
    assert kind.name == name
    assert at("idea.passes.pipeline:PASSES")[name] is kind
    defaults = {option: getattr(kind(), option) for option in options}
    assert kind(**defaults) == kind(*defaults.values()) == kind()


def test_old_names_in_a_new_process():
    """There, nothing has been imported by its present name first."""
    script = f"""
import sys
import idea
for name in {INDEX["attributes"]}:
    getattr(idea, name)
idea.plugins.fingerprint(idea.Options())
idea.arrays.as_input
assert "xdsl" not in sys.modules

from idea import target
from idea.diagnostics import CompileError
import idea.passes.inline
assert target is idea.base.target and CompileError is idea.CompileError
assert idea.passes.inline.Inline.name == "inline"
from idea.passes import tile
assert tile.Tile.name == "tile"
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_name_that_never_existed_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("idea.passes.tile.nothing")
    with pytest.raises(AttributeError):
        at("idea:nothing")
