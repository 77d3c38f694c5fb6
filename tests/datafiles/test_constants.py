"""Arrays in C and SystemVerilog source hold what a compiler makes of them."""

import pytest

from sngrtl import InputError, InputWarning
from sngrtl.datafiles.arrays import read_numbers

pytestmark = pytest.mark.filterwarnings("error::sngrtl.InputWarning")

C = {
    "const int8_t h[] = {253, 5, 128};": [-3, 5, -128],
    "short h[] = {65533, -0x3};": [-3, -3],
    "int32_t h[] = {(int8_t)0xFD, (signed char)200, (uint8_t)-1, (int16_t)0xFD};": [-3, -56, 255, 253],
    "int16_t h[] = {7/2, -7/2, 1 << 4, 2 + 3 * 4, (2 + 3) * 4, -(9 >> 1)};": [3, -3, 16, 14, 20, -4],
    "int16_t h[] = {(int16_t)(0.3 * 32768), (int)-2.9};": [9830, -2],
    "float h[] = {(float)1/2, 1/4.0f, 1e-1/2, 010, 010.5, 6/3};": [0.5, 0.25, 0.05, 8, 10.5, 2],
    "typedef signed char byte; typedef byte coef; const coef h[] = {253, 0xFE};": [-3, -2],
    "#define COEF int8_t\nCOEF h[] = {253, (COEF)0xFE};": [-3, -2],
    "s8 g[] = {1, 2}, h[] = {253, 1};": [-3, 1],
    "#define h {3, -1, \\\n  2, 5} // weights\n#define g {1, -2}": [3, -1, 2, 5],
    "#define h {{1, 2}, {3, 4}}": [[1, 2], [3, 4]],
}
MODULE = "module m #(parameter N = 2, parameter UNSET, {}) (); enum logic [1:0] {{IDLE, BUSY}} state; endmodule"
SYSTEMVERILOG = {
    "localparam int h [3:0] = '{1, 2, 3, 40};": [40, 3, 2, 1],
    "localparam int h [1:0][1:2] = '{'{1, 2}, '{3, 4}};": [[3, 4], [1, 2]],
    "localparam logic signed [7:0] h [3] = '{8'd253, 8'sd250, 8'd5};": [-3, -6, 5],
    "localparam int h [4] = '{007, 012, 1_000, 8'hFD};": [7, 12, 1000, 253],
    "localparam byte h [3] = '{0: 200, default: 2 ** 3};": [-56, 8, 8],
    "localparam real h [2] = '{1 / 2, 1.0 / 2};": [0, 0.5],
    "package p; typedef logic signed [3:0] t; parameter t h [2] = '{2{4'hE}}; endpackage": [-2, -2],
    "typedef logic signed [3:0] t; localparam t [1:0] h = {4'hE, 4'h1};": [1, -2],
    "`define N 2\nmodule m; wire signed [7:0] h [`N-1:0] = '{-1, 2}; endmodule": [2, -1],
    MODULE.format("parameter [0:N][7:0] h = '{8'h01, 8'h02, 8'h03}"): [1, 2, 3],
    MODULE.format("parameter [N:0][7:0] h = 24'h010203"): [3, 2, 1],
}


@pytest.fixture
def read(tmp_path):
    def run(name, text, **options):
        (tmp_path / name.partition(":")[0]).write_text(text)
        return read_numbers(f"{tmp_path}/{name}", **options).values.tolist()

    return run


@pytest.mark.parametrize("text", [*C, *SYSTEMVERILOG])
def test_an_array_has_the_values_that_its_language_gives_it(read, text):
    assert read("w.h:h" if text in C else "w.sv:h", text) == (C | SYSTEMVERILOG)[text]


@pytest.mark.parametrize(
    ("name", "text", "expected", "doubt"),
    [
        ("w.h", "float h[] = {1/2, 1};", [0, 1], "C drops the remainder"),
        ("w.h", "int h[] = {0.5, 1};", [0, 1], "cannot hold 0.5, which was read as 0"),
        ("w.h", "int8_t h[] = {300, 1};", [44, 1], "cannot hold 300"),
        ("w.h", "uint8_t h[] = {-2, 1};", [254, 1], "cannot hold -2"),
        ("w.h", "short h[] = {(char)0xFD, 1};", [253, 1], "is -3 for some compilers"),
        ("w.h", "char h[] = {200, 1};", [200, 1], "--signed or --unsigned"),
        ("w.sv", "localparam logic [7:0] h [2] = '{-2, 1};", [254, 1], "--signed or --unsigned"),
        ("w.txt", "localparam logic [1:0][7:0] h = '{8'hFE, 1};", [1, 254], "--signed or --unsigned"),
        ("w.sv", "import p::*; localparam coef_t h [N-1:0] = '{012, -8'd3};", [-3, 12], "as written"),
        ("w.v", "parameter [15:0] h = {8'd1, 8'd2};", [1, 2], "as written"),
    ],
)
def test_a_value_that_may_not_be_meant_has_a_warning(read, name, text, expected, doubt):
    with pytest.warns(InputWarning, match=doubt):
        assert read(name, text) == expected


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("w.h", "int h[] = {(OFFSET) - 1, 1};", "is not a number"),
        ("w.h", "int h[] = {1/0, 1};", "is not a number"),
        ("w.h", "int h[] = {[1] = 2, 3};", "is not a number"),
        ("w.h", "#define h {A, B}", "'A' is not a number"),
        ("w.sv", "localparam logic [7:0] h [2] = '{8'hxx, 1};", "holds an x or a z"),
        ("w.sv", "localparam int h [2] = '{1, 2, 3};", "do not fit"),
        ("w.sv", "localparam int h [2] = '{A, 2};", "'A' is not a number"),
        ("w.sv", "package p; int h[2] = '{1, 2}; endpackage int h[2] = '{3, 4};", "more than one value"),
    ],
)
def test_what_cannot_be_worked_out_is_refused(read, name, text, cause):
    with pytest.raises(InputError, match=cause):
        read(name, text)


def test_a_files_one_list_needs_no_name(read):
    assert read("w.h", "#define SHAPE {1, 2}\nint h[] = {3, 4};") == [3, 4]
    assert read("w.sv", "parameter [1:0][3:0] g = 8'h12; int c[2] = '{default: 0}, h[2] = '{3, 4};") == [3, 4]


def test_no_other_file_is_included(read, tmp_path):
    (tmp_path / "other.svh").write_text("localparam int g [2] = '{1, 2};")
    assert read("w.sv", f'`include "{tmp_path}/other.svh"\nlocalparam int h [2] = \'{{3, 4}};') == [3, 4]
