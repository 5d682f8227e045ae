"""Text and CSV as people save them, and values on the command line."""

import numpy as np
import pytest
from format_files import parameter, read, stream, write
from numpy.testing import assert_array_equal

from idea import IdeaWarning, InputError
from idea.formats import read_parameter

pytestmark = pytest.mark.filterwarnings("error")

POINT = np.dtype([("u", "f8"), ("w", "i4")])
VECTOR, TABLE = parameter("f8", "k"), stream("f8", "c")


@pytest.fixture
def saved(tmp_path):
    def saved(text, encoding="utf-8"):
        (path := tmp_path / "data.CSV").write_bytes(text.encode(encoding))
        return path

    return saved


@pytest.mark.parametrize("port", [VECTOR, stream("f8")], ids=["parameter", "stream"])
@pytest.mark.parametrize(
    "text",
    [
        "0.5\n-1.25\n3\n",
        "0.5\r\n\r\n-1.25\r\n3",
        "0.5\r-1.25\r3\r",
        "0.5, -1.25, 3,\n",
        "  0.5\t -1.25   3",
        "0,5;-1,25;3",
        "0,5 -1,25 3",
        "0,5\n-1,25\n3\n",
        "0,5;\n-1,25;\n3;\n",
        '"0,5","-1,25","3"',
        "Low-pass filter, revised\n\ntaps\n0.5\n-1.25\n3\n",
        "# made by firwin\n5e-1 # centre\n\u22121.25\n3.0D0\n",
        "[0.5, -1.25, 3]",
        "```\n0.5 -1.25 3\n```\n",
        "{0.5f, -1.25f, 3.f};",
        "sep=;\n0,5;-1,25;3\n",
        ",,0.5\n,,-1.25\n,,3\n,,\n",
        "time,x,note\n9:00,0.5,fine\n9:01,-1.25,\n9:02,3,late\n",
    ],
)
def test_spellings_of_one_vector(saved, text, port):
    assert read(saved(text), port).tolist() == [0.5, -1.25, 3]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "Temp\u00e9rature,\u00b5V\r\n0.5,1234.5\r\n-2,4\r\n",
        "a;b\n0,5;1.234,5\n-2;4\n",
        'a,b\n0.5,"1,234.5"\n-2,4\n',
        "left side\tright side\n0,5\t1 234,5\n-2\t4\n",
        "[[0.5, 1234.5],\n [-2, 4]]\n",
    ],
)
def test_spellings_of_one_table(saved, text, encoding):
    assert read(saved(text, encoding), TABLE).tolist() == [[0.5, 1234.5], [-2, 4]]


@pytest.mark.parametrize(
    "text",
    [
        "1+2i\n-0.5j\n3\n",
        "(1+2j) (0-0.5j) (3+0j)",
        "1.0 + 2.0i   0 - 0.5i   3",
        "I,Q\n1,2\n0,-0.5\n3,0\n",
        "1+2i;-0,5i;3",
    ],
)
def test_complex_numbers(saved, text):
    assert read(saved(text), stream("c16")).tolist() == [1 + 2j, -0.5j, 3]


@pytest.mark.parametrize(
    ("text", "port", "message"),
    [
        ("1,5\n2,5\n", VECTOR, "ambiguous: in '1,5', on line 1"),
        ("1.234;5\n6;7\n", TABLE, "ambiguous: '1.234', on line 1"),
        ("0,5;1.5\n", TABLE, "'1.5' on line 1, column 2, but seems to have a decimal comma"),
        ("1,2\n3\n", TABLE, "1 column on line 2, but 2 on line 1"),
        ("1,,2\n", TABLE, "empty cell on line 1, column 2"),
        ("1\n#N/A\n", VECTOR, "'#N/A' on line 2"),
        ("0.5.1\n2\n", VECTOR, "'0.5.1' on line 1"),
        ("1\n2\ntotal\n", VECTOR, "'total' on line 3"),
        ("1.5,2\n3,4\n", VECTOR, "2 columns, but 'x' takes 1"),
        ("only\nwords\n", VECTOR, "has no numbers"),
        ("", VECTOR, "has 0 values"),
        ("1\n2i\n", VECTOR, "complex values, but 'x' is real"),
        ("1\n2.5\n", stream("i4"), "cannot hold 2.5"),
        ("1\n2\0\n", VECTOR, "is not text"),
    ],
)
def test_what_cannot_be_read_names_the_cause(saved, text, port, message):
    with pytest.raises(InputError, match=message):
        read(saved(text), port)


def test_the_decimal_mark_can_be_given(saved):
    assert read(saved("1,5\n2,5\n"), VECTOR, decimal=",").tolist() == [1.5, 2.5]
    assert read(saved("1.234;5\n"), TABLE, decimal=",").tolist() == [[1234, 5]]
    assert read(saved("1.234;5\n"), TABLE, decimal=".").tolist() == [[1.234, 5]]


def test_a_skipped_line_with_a_number_is_reported(saved):
    with pytest.warns(IdeaWarning, match="line 1 skipped as a heading: about 0.5"):
        assert read(saved("about 0.5\n2\n3\n"), VECTOR).tolist() == [2, 3]


def test_columns_by_name_or_number(saved):
    path = saved("day,w,u\nMonday,1,0.5\nTuesday,2,1.5\n")
    assert read(f"{path}:U", VECTOR).tolist() == [0.5, 1.5]
    assert read(f"{path}:3,2", TABLE).tolist() == [[0.5, 1], [1.5, 2]]
    assert read(path, stream(POINT)).tolist() == [(0.5, 1), (1.5, 2)]
    with pytest.raises(InputError, match="no column 'v'"):
        read(f"{path}:v", VECTOR)


@pytest.mark.parametrize("extension", ["txt", "csv", "tsv"])
@pytest.mark.parametrize(
    "values",
    [
        np.float32([0.1, -1e-30, np.inf, np.nan]),
        np.random.default_rng(0).standard_normal((5000, 2, 2)),
        np.complex64([0.1 - 2j, 1e20j]),
        np.uint64([[2**64 - 1, 5], [0, 25]]),
        np.array([(0.5, 1), (1.5, 2)], POINT),
    ],
    ids=lambda values: str(values.dtype),
)
def test_what_is_written_reads_back_exactly(tmp_path, values, extension):
    write(path := tmp_path / f"y.{extension}", values)
    assert_array_equal(read(path, stream(values.dtype, *values.shape[1:])), values, strict=True)


@pytest.mark.parametrize(
    ("text", "port", "expected"),
    [
        ("-0.5", parameter("f4"), -0.5),
        ("2", VECTOR, [2]),
        ("1, 2,3", VECTOR, [1, 2, 3]),
        ("1,2;3,4", parameter("i4", "r", "c"), [[1, 2], [3, 4]]),
        ("[[1,2],[3,4]]", parameter("i4", "r", "c"), [[1, 2], [3, 4]]),
        ("1,2,3,4", parameter("i4", 2, 2), [[1, 2], [3, 4]]),
        ("0xFFFFFFFFFFFFFFFF", parameter("u8"), 2**64 - 1),
        ("1-2i", parameter("c8"), 1 - 2j),
        ("0.5,3", parameter(POINT), (0.5, 3)),
    ],
)
def test_literals(text, port, expected):
    assert read_parameter(text, port).tolist() == expected


def test_a_literal_with_a_decimal_comma_says_what_to_write():
    with pytest.raises(InputError, match=r"write 0\.5"):
        read_parameter("0,5", parameter("f4"))
