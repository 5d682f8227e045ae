"""IR that the release printed after any pass resumes, and gives the right answers.

Most stages of similar programs are alike, so by default only a selection runs. ALL_STAGES=1 in the
environment runs every one, under the default pipeline.
"""

import os
import re
from collections import defaultdict

import pytest
from released import FILES, INDEX, PROGRAMS, assert_right, compiled

import idea

EVERYTHING = bool(os.environ.get("ALL_STAGES"))
_ORDER = list(INDEX["passes"])
BEFORE_FLAT = _ORDER[: _ORDER.index("split-aggregates")]


def last_pass(file):
    return file.split(".")[-2]


def selection():
    """Each program's source IR and loops, and stages that bring a new pass or op to their level."""
    seen = defaultdict(set)
    for program, entry in PROGRAMS.items():
        for file in entry["stages"]:
            name = last_pass(file)
            ops = re.findall(r"^ *(?:%.*? = )?\"?(\w+\.\w+)", FILES[file].decode(), re.MULTILINE)
            features = {name, *(op for op in ops if not op.startswith("arith."))}
            level = seen[name in BEFORE_FLAT, name == "lower-ranges"]
            if EVERYTHING or name in ("front-end", "schedule-blocks") or not features <= level:
                yield pytest.param(file, program, id=file)
                level |= features


STAGES = list(selection())


@pytest.mark.parametrize(("file", "program"), STAGES)
def test_printed_ir_resumes(file, program):
    # The optimisations would see the same IR as they do from the later stages.
    only_lower = last_pass(file) in BEFORE_FLAT and not EVERYTHING
    assert_right(compiled(file, program, passes="lower-ranges" if only_lower else None), program)


def test_every_pass_that_changes_the_ir_is_in_the_selection():
    assert INDEX["passes"].keys() - {last_pass(s.id) for s in STAGES} == {"check-causality"}


def test_wrong_ir_is_noticed():
    text = FILES[PROGRAMS["recurrence.idea"]["stages"][0]].decode()
    wrong = idea.compile(text.replace("arith.addf", "arith.subf"), language="mlir")
    with pytest.raises(AssertionError, match="Not equal"):
        assert_right(wrong, "recurrence.idea")
