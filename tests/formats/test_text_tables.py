"""Tables with labels, settings and gaps, and arrays that other programs export."""

import csv
import io
import warnings

import pytest
from format_files import parameter, read, stream
from hypothesis import given, settings
from hypothesis import strategies as st

from idea import IdeaWarning, InputError

pytestmark = pytest.mark.filterwarnings("error")

SCALARS, TABLE, VECTOR = stream("f8"), stream("f8", "c"), parameter("f8", "k")


@pytest.fixture(scope="module")
def values(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tables")

    def values(text, part="", port=SCALARS, name="a.txt"):
        (folder / name).write_bytes(text.encode())
        return read(f"{folder / name}:{part}" if part else folder / name, port).tolist()

    return values


LABELS = st.lists(
    st.sampled_from(["run", "a b", " #1", " // ", ",", ";", "\t", "|", '"', "\n", "7", "\uff0c"]),
    max_size=3,
).map(lambda pieces: "id" + "".join(pieces))


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    rows=st.lists(st.tuples(LABELS, st.integers(-99, 99), LABELS), min_size=1, max_size=5),
    order=st.permutations(range(4)),
    delimiter=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
)
def test_what_the_csv_module_writes_is_read(values, rows, order, delimiter, quoting):
    table = [("the name", "x", "note #", "n"), *((a, x + 0.5, b, 12) for a, x, b in rows)]
    writer = csv.writer(text := io.StringIO(), delimiter=delimiter, quoting=quoting)
    writer.writerows([row[column] for column in order] for row in table)
    assert values(text.getvalue()) == [x + 0.5 for _, x, _ in rows]


@pytest.mark.parametrize(
    ("text", "part"),
    [
        ("when\tn\tx\n1 May 9:00\t7\t1.5\nlater\t8\t2.5\n", ""),
        ("a\tb\tx\n\t7\t1.5\n6\t\t2.5\n", ""),
        ("n\t\tx\n1\t\t1.5\n1000000000\t2.5\n", ""),
        ("1\t\t1.5\t9\n1000000000\t2.5\t9\n", "2"),
        ("name\tx\nSmith, J\t1,5\nLee, K\t2,5\n", ""),
        ("n,tag,x\n1, #2 probe,1.5\n2, // other,2.5\n", ""),
        ("id,x\n#1,1.5\n#2,2.5\n", ""),
        ("9:00   1,5\n9:01   2,5\n", "2"),
        ("date\tx\n1 5 2024\t1.5\n2 5 2024\t2.5\n", ""),
        ("a\tx\tb\nc,\t1.5\td,\nc,\t2.5\td,\n", ""),
        ('a|x|b\n"c\n // d"|1.5|e\nf|2.5|g;7\n', ""),
        ("#,x\n1,1.5\n2,2.5\n", ""),
        ("Smith, J\t1,5\nLee, K\t2,5\n", "2"),
        ("# t x\n0 1.5\n#1 9\n2 2.5\n", ""),
        ('t,x\n0,1.5 # a 5" disk\n1,2.5 // b, c\n', ""),
        ('1.5 # "a\n2.5 # b; c\n', ""),
        ('note,x\n"a\n\n# b\n",1.5\nc,2.5\n', ""),
        ('t,"x\n(volts)"\n0,1.5\n1,2.5\n', "x (volts)"),
        ("t [s],v [V]\n0,1.5\n1,2.5\n", "v [V]"),
        ("Source,CH1\nScale,big\nSecond,CH1\n0,1.5\n1,2.5\n", "CH1"),
        ("restype,fir\nntaps,2\ntaps,1.5,2.5\n", ""),
        ("b,1.5,2.5\na,1,0.5\n", "b"),
    ],
)
def test_one_column_among_other_things(values, text, part):
    assert values(text, part) == [1.5, 2.5]


@pytest.mark.parametrize(
    ("text", "part", "message"),
    [
        (",0\n0,1.5\n1,2.5\n", "", "line 1 skipped as a heading"),
        (",0,1\n0,7,1.5\n1,8,2.5\n", "3", "line 1 skipped as a heading"),
        ("axis,1\nsecond,Volt\n0,1.5\n1,2.5\n", "2", "line 1 skipped as a heading"),
        ("Rate,100\nGain,2\n0,1.5\n1,2.5\n", "2", "line 2 skipped as a heading, and 1 more"),
        ("Model,A\nPoints,2\n\nTime,CH1\n0,1.5\n1,2.5\n", "2", "line 2 skipped as a heading"),
        ("id,x\n#1,1.5\nbase,2.5\n", "", "line 2 read as data"),
        ("label\tx\nrun 1\t1.5\n1 2\t2.5\n", "", "line 2 read as data"),
        ("id,x\na,1.5\n# b,9\nc,2.5\n", "", "line 3 skipped as a comment"),
        ("t,x\n0,1.5\nTotal,2.5\n", "", "line 3 read as data, though it starts with 'Total'"),
        ("id,n,x\na,1,1.5\nb,c,2.5,9\n", "", "4 columns on line 3, where others have 3"),
        ("t x y\n0 1.5 7\n1 2.5\n", "", "2 columns on line 3, where others have 3"),
        ('x\n""\n1.5\n2.5\n', "", "line 2 skipped, which has only empty cells"),
        ("t,x\n0,1.5\n1,2.5\n,\n", "", "line 4 skipped, which has only empty cells"),
    ],
)
def test_a_doubtful_line_is_reported(values, text, part, message):
    with pytest.warns(IdeaWarning, match=message):
        assert values(text, part) == [1.5, 2.5]


@pytest.mark.parametrize(
    ("text", "port", "message"),
    [
        ('x\n1\n""\n3\n', SCALARS, "only empty cells on line 3"),
        ("t;x\n0;1\n;\n2;3\n", SCALARS, "only empty cells on line 3"),
        ("t\tx\n0\t1\n\t\n2\t3\n", SCALARS, "only empty cells on line 3"),
        ("1\n" * 300 + '""\n2\n', SCALARS, "only empty cells on line 301"),
        ("id,x\na,\nb,2\n", SCALARS, "empty cell on line 2"),
        ("t,x\n0,about 1\n1,2\n", SCALARS, "'about 1' on line 2"),
        ("t,v\n0,about 1\n1,2\n", TABLE, "'about 1' on line 2"),
        ("t,v\n0,\n1,2\n", TABLE, "empty cell on line 2, column 2"),
        ("t,x\n0,-\n1,2\n", SCALARS, "'-' on line 2"),
        ("1\t\t3\n4\t5\t\n", TABLE, "empty cell on line 1, column 2"),
        ("a\tb\tc\n1\t\t3\n4\t\t6\n", TABLE, "empty cell on line 2, column 2"),
        ('id,x\na,1\n"b,2\nc,3\n', SCALARS, "quote on line 3 that cannot be read"),
        ('id,x\na,1\n",2\n",3\nb,4\n', SCALARS, "quote on line 3 that takes in the rows"),
        ('id,x\n"a\nb",1\nc,oops\n', SCALARS, "'oops' on line 4"),
        ("radix=16;\ncoefdata=10,20;\n", VECTOR, "radix 16"),
        ("int b[] = {1, 2};\nint a[] = {3};\n", VECTOR, "(?s)no single array 'x'.*b, a"),
        ("int b[] = {1,\n2 * N};\n", VECTOR, "'\\*' on line 2"),
        ("int b[] = {1,\n2,\n", VECTOR, "array on line 1 is never closed"),
        ("m = [1 2\n3 4];\n", VECTOR, "2 columns, but 'x' takes 1"),
    ],
)
def test_what_would_lose_or_move_a_value_is_refused(values, text, port, message):
    with pytest.raises(InputError, match=message):
        values(text, port=port)


@pytest.mark.parametrize(
    "text",
    [
        "float h[3] = {0.5f,\n-1.f,\n125.f};\n",
        "/* 3 taps,\n 48 kHz */\n#define N 3\nconst int n = 3;\nconst double h[N] =\n{\n"
        "  0.5, -1, // centre\n  125\n};\n",
        "double a[] = {1};\ndouble x[] = {0.5, -1, 125};\n",
        "h = [0.5 -1 ...\n 125];\n",
        "h = [\n    0.5,\n    -1,\n    125,\n]\n",
        "h = np.array([0.5, -1,\n 125])\n",
        "; 3 taps\nRadix = 10;\nCoefficient_Width = 16;\nCoefData = 0.5,\n-1,\n125;\n",
    ],
)
def test_exported_arrays(values, text):
    assert values(text, port=VECTOR) == [0.5, -1, 125]


@pytest.mark.parametrize(
    "text", ["int m[2][2] = {\n{1,\n2},\n{3, 4}};", "m = [1, 2; 3, 4];", "m = [1 2\n3 4]"]
)
def test_exported_matrices(values, text):
    assert values(text, port=parameter("f8", "r", "c")) == [[1, 2], [3, 4]]


def test_a_heading_alone_is_an_empty_stream(values):
    assert values("the time,x,y\n") == []


def test_an_array_in_a_title_is_not_the_data(values):
    with warnings.catch_warnings(action="ignore"):
        assert values("range = [0, 10]\n1.5\n2.5\n") == [1.5, 2.5]


MATRIX = parameter("f8", "r", "c")


@pytest.mark.parametrize(
    ("text", "port", "wanted"),
    [
        ("21,39\n", SCALARS, [21, 39]),
        ("21,39\n", VECTOR, [21, 39]),
        ("21,39\n22,4\n", TABLE, [[21, 39], [22, 4]]),
        ("1,5\n2,5\n", TABLE, [[1, 5], [2, 5]]),
        ("21,39\n-2,4\n", MATRIX, [[21, 39], [-2, 4]]),
        ("21,39\n22,05\n", stream("f8", 2), [[21, 39], [22, 5]]),
        ("1,234\n2,500\n", stream("i4", "c"), [[1, 234], [2, 500]]),
    ],
)
def test_a_comma_that_may_be_inside_a_number_is_reported(values, text, port, wanted):
    with pytest.warns(IdeaWarning, match="on line 1, read as two numbers"):
        assert values(text, port=port) == wanted


@pytest.mark.parametrize(
    ("text", "port"),
    [
        ("a,b\n21,39\n22,4\n", TABLE),
        ("21, 39\n22, 4\n", TABLE),
        ("21,39\n22,-4\n", TABLE),
        ("21,39\n22,4\n", stream("f8", 2)),
        ("21,39\n22,4\n", stream("i4", "c")),
        ("1,2\n3,4\n", MATRIX),
    ],
)
def test_a_comma_that_plainly_separates_is_not(values, text, port):
    assert [len(row) for row in values(text, port=port)] == [2, 2]


@pytest.mark.parametrize(("mark", "wanted"), [(",", [[21.39], [22.4]]), (".", [[21, 39], [22, 4]])])
def test_the_decimal_mark_settles_an_open_width(tmp_path, mark, wanted):
    (tmp_path / "a.csv").write_text("21,39\n22,4\n")
    assert read(tmp_path / "a.csv", TABLE, decimal=mark).tolist() == wanted
