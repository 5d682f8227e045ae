"""An array that a loop changes in part is not copied."""

import numpy as np
import pytest

import idea
from idea.passes.remarks import collecting
from idea.testing import Example, assert_equivalent

LOOP = "for (float f[n] = x[n], k = 0; k < #n; k = k + 1) {{ {} }}"
BRANCH = "if (x[k] > 0) {{ {} }} else {{ {} }}"
ONE, OTHER = "f[n] = n == k ? f[k / 3] + 1 : f[n];", "f[n] = n == k / 2 ? f[k] * 2 : f[n];"
REVERSED = "f[n] = f[#n - 1 - n] + 1;"
X = np.random.default_rng(0).integers(-9, 9, (3, 70)).astype(np.float32)


def remarks_of(source, x):
    assert_equivalent(Example(source, parameters={"x": x}), strict_fp=True)
    with collecting() as remarks:
        idea.compile(source, cache=False).run({"x": x})
    return [remark.message for remark in remarks if remark.done]


def ways(remarks):
    return {message.split()[2].strip(":") for message in remarks if message.startswith("update ")}


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (f"if (x[k] > 0) {{ {ONE} }}", {"in-place"}),
        (BRANCH.format(ONE, OTHER), {"in-place"}),
        (BRANCH.format(ONE, REVERSED), {"swapping"}),
        (BRANCH.format(REVERSED, ONE), {"swapping"}),
    ],
)
def test_an_update_under_a_branch_is_in_place_unless_a_case_needs_the_old_array(body, expected):
    assert ways(remarks_of(f"f main(float x[n]) {{ {LOOP.format(body)} }}", X[0])) == expected


def test_a_loop_that_is_called_for_each_row_is_counted():
    source = f"f row(float x[n]) {{ {LOOP.format(ONE)} }} y main(float x[r][n]) {{"
    remarks = remarks_of(source + " y[r][n] = row(x[r][n]); }", X)
    assert "counted by 'k'" in remarks
    assert ways(remarks) == {"in-place"}
