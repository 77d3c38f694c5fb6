"""The rules that pick rows and columns, on the files that would be misread without them."""

import gzip

import numpy as np
import pytest

from sngrtl import InputError, InputWarning, load_problem
from sngrtl.accuracy.operands import operand_counts
from sngrtl.datafiles.arrays import read_numbers
from sngrtl.datafiles.sequences import read_sequence

V, X, RAMP = [4, 2, 6, 1, 5, 3, 7, 0], [7, 1, 2, 3, 4, 5, 6, 0], list(range(8))
R = [[2, 4], [1, 7], [8, 3], [5, 6]]
ROWS = "0.25,0.5\n0.125,0.875\n1.0,0.375\n0.625,0.75\n"
MUL = load_problem("mul")
READERS = {
    "x": lambda source: read_sequence(source, 8, column="x"),
    "y": lambda source: read_sequence(source, 8, column="y"),
    "operands": lambda source: operand_counts(source, MUL, 8, None).tolist(),
    "array": lambda source: read_numbers(source).values.squeeze().tolist(),
}


def lines(form, *columns):
    return "".join(form.format(*row) + "\n" for row in zip(*columns, strict=False))


@pytest.fixture
def read(tmp_path):
    def run(use, text):
        use, colon, choice = use.partition(":")
        (tmp_path / "f.txt").write_text(text)
        return READERS[use](f"{tmp_path}/f.txt{colon}{choice}")

    return run


@pytest.mark.parametrize(
    ("use", "text", "expected"),
    [
        ("y", lines("{},{}", RAMP, V), V),
        ("x:1", lines("{},{}", RAMP, V), RAMP),
        ("x:vdc", "ramp,vdc\n" + lines("{},{}", RAMP, V), V),
        ("x", "x,y\n" + lines("{},{}", RAMP, V), RAMP),
        ("x", "t,value\n" + lines("{},{}", RAMP, V), V),
        ("x", lines("{}\t{}", range(1, 9), V), V),
        ("x:2", lines("{} " * 8, *zip(RAMP, V, strict=True)), V),
        ("y", "   x  y\n" + lines("{}  {}  {}", RAMP, X, V), V),
        ("y", "| t | y |\n|---|---|\n" + lines("| {} | {} |", RAMP, V), V),
        ("y", "Y (count),X (count)\n" + lines("{},{}", V, X), V),
        ("y", "N,8\nseed,3\nt,value\n" + lines("{},{}", RAMP, V), V),
        ("y", "y,,\n" + lines("{},,", V), V),
        ("operands", "Run 3\n# x y\n" + ROWS.replace(",", " "), R),
        ("y", "seed,3\nnote,y\n" + lines("ok,{}", V), V),
        ("y", "Best of all, at last\n\n" + lines("{},,", V), V),
        ("operands", "Run 3\nnote, x, y,\n" + lines("ok, {}, {},", *zip(*R, strict=True)), R),
        ("y", "Sequence for y\n" + lines("{}", V), V),
        ("y", "16 runs\nbest\n" + lines("{}", V), V),
        ("y", lines("{}", [0, *V]), V),
        ("y", "tensor([4, 2, 6, 1, 5, 3, 7, 0], device='cuda:0')", V),
        ("y", "<tf.Tensor: shape=(8,), dtype=int32, numpy=array([4, 2, 6, 1, 5, 3, 7, 0], dtype=int32)>", V),
        ("y", f"import numpy as np\nN = 8\nx = np.array({X}, np.uint8)\ny = np.array({V})\n", V),
        ("y", "y <- c(4, 2, 6, 1, 5, 3, 7, 0)", V),
        ("y", "logic [2:0] rom [0:7] = '{4, 2, 6, 1, 5, 3, 7, 0};", V),
        ("y", "S = [4 2 6 1\n     5 3 7 0];", V),
        ("y", "(8) entries\n" + lines("{}", V), V),
        ("y", "val s = Seq(4, 2, 6, 1, 5, 3, 7, 0)", V),
        ("y", "int[] s = new int[] {4, 2, 6, 1, 5, 3, 7, 0};", V),
        ("y", "[4],[2],[6],[1],[5],[3],[7],[0]", V),
        ("y", "4,2,6,1,5,3,7,0\nbest,,,,,,,\n", V),
        ("y", "y,\n4,3.5\n" + lines("{},", V[1:]), V),
        ("y", "y,price\n4,1.250\n" + lines("{},15", V[1:]), V),
        ("operands", "0,1\n" + ROWS, R),
        ("operands", "Layer one\n0,1\n" + ROWS, R),
        ("operands", ",0,1\n" + lines("{},{},{}", [9, 3, 4, 7], *zip(*R, strict=True)), R),
        ("operands", "x,y,note\n" + ROWS.replace("\n", ',"relu; pooled"\n'), R),
        ("operands", "x,y,note\n" + ROWS.replace("\n", ",relu; pooled\n"), R),
        ("operands", "x,y,note\n" + ROWS.replace("\n", ',"two\nlines"\n'), R),
        ("operands", "colour,x,y\n" + lines("#ff0000,{}", ROWS.split()), R),
        ("operands", "# made today\n" + ROWS.replace("\n", " # kept\n# 0.5,0.5\n"), R),
        ("operands", "x;y\n25%;50%\n12,5 %;7/8\n1;0,375\n0,625;0,75\n", R),
        ("operands:3,act", "act,other,w\n" + lines("{1},0,{0}", *zip(*R, strict=True)), R),
        ("operands", "[[0.25  0.5  ]\n [0.125 0.875]\n [1.    0.375]\n [0.625 0.75 ]]", R),
        ("operands", '{"y": [4, 7, 3, 6], "x": [2, 1, 8, 5]}', R),
        ("operands", "(2, 4)\n(1, 7)\n(8, 3)\n(5, 6)\n", R),
        ("array", "3x3 kernel\n0 -1 -2\n1 0 -1\n2 1 0\n", [[0, -1, -2], [1, 0, -1], [2, 1, 0]]),
        ("array", "# a b c\n0,1,2\n-1,0,1\n", [[0, 1, 2], [-1, 0, 1]]),
        ("array", "1,0\n0,1\n", [[1, 0], [0, 1]]),
        ("array", "0,1,2", [0, 1, 2]),
        ("array", "-0,25\n0,5\n", [-0.25, 0.5]),
        ("array", "K = [1 2; 3 -4]';", [[1, 3], [2, -4]]),
        ("array", "K = [1 2\n     3 4];", [[1, 2], [3, 4]]),
        ("array", "[1 2\n 3 4]", [1, 2, 3, 4]),
        ("array", "float k[2][2] = {{1.5f, 2}, /* top */ {3, 4}};", [[1.5, 2], [3, 4]]),
        ("array", "[array([1, 2]), array([3, 4])]", [[1, 2], [3, 4]]),
        ("array", "name,a,b\nedge,1,-1\nblur,1/2,1/2\n", [[1, -1], [0.5, 0.5]]),
        ("array:2-3", lines("{},{},{}", RAMP, X, V), np.transpose([X, V]).tolist()),
    ],
    ids=lambda value: str(value)[:16],
)
def test_a_file_with_one_reading_gets_it(read, use, text, expected):
    assert read(use, text) == expected


@pytest.mark.parametrize(
    ("use", "text", "cause"),
    [
        ("x", lines("{},{}", X, V), "say which to take, as in .*f.txt:2"),
        ("y", "x,y\n" + lines("{},", X), "'y'. is empty"),
        ("y", "first,second\n" + lines("{},", X), "say which to take"),
        ("y", "x y\n" + lines("{}", X), "'y'. is empty"),
        ("x", "x\ty\n" + lines("\t{}", V), "'x'. is empty"),
        ("y", ",y\n" + lines("{},{}", RAMP, V[:4]), "has 4 entries"),
        ("y", lines("{},{}", RAMP, V[:4]), "index of 4 entries"),
        ("y", "y,4,2,6\n" + lines("x" + ",{}" * 8, *zip(X)), "has 3 entries"),
        ("y", lines("{},{}", "abcdefghi", [3, *V]), "has 9 entries"),
        ("y", "y\n" + lines("{}", [*V[:3], "#REF!", *V[3:]]), "line 5: .*'#REF!'"),
        ("y", "[1098 1377 1900 ... 1825  975  607]", "left out .* np.save"),
        ("y", f"y = np.array({V}) - 1", "'- 1' follows the list"),
        ("y", "    x  y\n" + lines("{}  {}  {}", range(0, 24, 3), X, V), "3 columns, and the header ends after 2"),
        ("array", "0,1\n0.25,0.5\n", "may be data, or the header"),
        ("y:3", lines("{},{}", RAMP, V), "no column 3"),
        ("y:vcd", "ramp,vdc\n" + lines("{},{}", RAMP, V), "did you mean 'vdc'"),
        ("operands", ",act\n0,2\n1,1\n2,8\n3,5\n", "1 column.* beside its index"),
        ("operands", "x,y\n0.25,0.5\n#N/A,0.875\n#DIV/0!,0.375\n", "line 3: x is '#N/A'"),
        ("operands", "#WERT!;#WERT!\n0,5;0,5\n", "line 1: x is '#WERT!'"),
        ("operands", "NaN,NaN\n" + ROWS, "line 1: x is 'NaN'"),
        ("operands", "0.25,abc\n" + ROWS, "line 1: y is 'abc'"),
        ("operands", "x,y\nfoo,bar\n" + ROWS, "line 2: x is 'foo'"),
        ("operands", 'x,y,note\n0.5,0.5,"5 inch\n' + ROWS, "line 2: a quote is not closed"),
        ("operands", "x y w\n.5 .5 .5\n.5 .5\n.5 .5 .5\n", "line 3: "),
        ("operands", "     x  y\n0    2  4\n1    1  7\n..  .. ..\n99   5  6\n\n[100 rows x 2 columns]", "left out"),
        ("operands", ROWS * 3000 + "0.5,0.5,0.5\n", "line 12001: 3 columns"),
        ("operands", "x,y\n" + ROWS * 3000 + "\n0.5,\n", "line 12003: y is empty"),
        ("operands:1", ROWS, "a column for each of x, y"),
        ("array", "1,2,3\n4,5\n6,7,8\n", "line 2: column 3 is empty"),
        ("array", "[[1, 2], [3]]", "a list of 1 follows lists of 2"),
        ("array", "[1.0e+00 2.0e+00 3.0e+00 ...\n 7.0e+00 8.0e+00 9.0e+00]", "left out"),
        ("array", "[[1 2]\n ...\n [3 4]]", "left out"),
        ("array", "[[], 2]", "both numbers and lists"),
        ("array", "[1, 2, nan]", "entry 3: 'nan'"),
        ("array", "0,25\n0,5\n", "may be decimal commas"),
        ("array", lines("{},{}", RAMP, V), "may be an index: give .*:2-2, or .*:1-2"),
        ("array", "a = [1, 2]\nb = [3, 4]", "'a', 'b': say which"),
        ("array", '512\n"1,200"\n3\n', "line 2: '1,200' may have a thousands separator"),
        ("array", 'w\n1\n""\n3\n', "line 3: the cell is empty"),
        ("y", f'{{"x": {X}, "y": [null, 2]}}', "entry 1: 'null'"),
        ("y", f"x = {X}\ny = []", "has 0 entries"),
        ("array", "title\n", "no rows"),
    ],
    ids=lambda value: value[:16],
)
def test_a_file_with_two_readings_or_none_is_refused(read, use, text, cause):
    with pytest.raises(InputError, match=f"f.txt: .*{cause}"):
        read(use, text)


@pytest.mark.parametrize(
    ("use", "text", "expected", "other"),
    [
        ("x", lines("{},{}", RAMP, V), V, "If it is the ramp of x, give .*f.txt:1"),
        ("x", "Results\n" + lines("{},{}", RAMP, V), V, "If it is the ramp of x"),
        ("y", lines("{},{}", V, RAMP), V, "If it is the ramp of y, give .*f.txt:2"),
        ("operands", "0,1\n0,2\n1,7\n", [[0, 1], [0, 2], [1, 7]], "the header that pandas gives"),
        ("operands", "0,2\n1,1\n2,8\n3,5\n", [[0, 2], [1, 1], [2, 8], [3, 5]], "may be an index"),
        ("operands", "i,j\n0,2\n1,1\n", [[0, 2], [1, 1]], "may be an index"),
        ("array", "0,1\n-1,0\n", [[0, 1], [-1, 0]], "the header that pandas gives"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_a_reading_that_may_be_wrong_comes_with_a_warning_that_names_the_other(read, use, text, expected, other):
    with pytest.warns(InputWarning, match=other):
        assert read(use, text) == expected


@pytest.mark.parametrize("columns", [(RAMP, V), (V, RAMP), (X, V), (range(1, 9), RAMP, V), (RAMP, RAMP, V)])
def test_a_file_that_is_given_for_both_streams_holds_a_sequence_for_each(tmp_path, columns):
    (tmp_path / "f.csv").write_text(lines(",".join(["{}"] * len(columns)), *columns))
    found = [read_sequence(tmp_path / "f.csv", 8, column=name, given_for=("x", "y")) for name in "xy"]
    assert found == list(columns[-2:])


@pytest.mark.parametrize("text", ["1\n2\n3\n", "[1; 2; 3]", "k = [1 2 3]';"])
def test_a_column_stays_a_column(tmp_path, text):
    (tmp_path / "k.txt").write_text(text)
    assert read_numbers(tmp_path / "k.txt").shape == (3, 1)


def test_a_memory_file_in_binary_is_not_taken_for_hexadecimal(tmp_path):
    (tmp_path / "y.mem").write_text(lines("{:03b}", V))
    assert read_sequence(tmp_path / "y.mem", 8) == V


def test_a_name_with_a_colon_and_a_gzipped_file_are_files(tmp_path):
    (tmp_path / "run 12:30.csv.gz").write_bytes(gzip.compress(lines("{},{}", X, V).encode()))
    assert read_sequence(f"{tmp_path}/run 12:30.csv.gz:2", 8) == V


def test_the_command_says_which_column_it_took(sngrtl, tmp_path):
    (tmp_path / "s.csv").write_text("x,y\n" + lines("{},{}", X, V))
    (tmp_path / "o.csv").write_text("pixel,weight\n" + ROWS)
    run = sngrtl("eval mul -n 8 --sequence x=s.csv:2 --sequence y=s.csv --operands o.csv")
    assert run.err.splitlines() == [
        "s.csv: took column 2 ('y') for y.",
        "o.csv: took column 1 ('pixel') for x, column 2 ('weight') for y.",
    ]
