"""Weights and data keep the sign, the shape and the scale that their file gives them."""

import contextlib
import io
import itertools
import random
import struct
import sys
import tracemalloc
import warnings
import wave
import zipfile

import numpy as np
import onnx.parser
import openpyxl
import pytest
import scipy.io
import scipy.io.wavfile
from onnx import helper, numpy_helper
from PIL import Image
from support import seeds

from sngrtl import InputError, InputWarning
from sngrtl.datafiles.arrays import read_numbers
from sngrtl.datafiles.sources import file_behind

pytestmark = pytest.mark.filterwarnings("error::sngrtl.InputWarning")

TAPS = [-2, 15, 100, -2]
GRID = [[1, 2, 3], [-4, 5, 6]]
MIF = "WIDTH={};\nDEPTH=4; -- words\nADDRESS_RADIX=HEX;\nDATA_RADIX={};\nCONTENT BEGIN\n[0..3] : {};\n1 : {};\nEND;\n"
OCTAVE = (
    "# Created by Octave\n# name: w\n# type: matrix\n# rows: 2\n# columns: 3\n 1 2 3\n -4 5 6\n\n\n"
    "# name: q\n# type: int8 matrix\n# ndims: 2\n 2 3\n 1\n -4\n 2\n 5\n 3\n 6\n\n\n"
    "# name: s\n# type: string\n# elements: 1\n# length: 2\n12\n\n\n"
    "# name: r\n# type: double_range\n# base, limit, increment\n1 3 1\n\n\n"
)

UNSTATED = {
    "padded.hex": ("FFFE\n000F\n0064\nFFFE\n", 16),
    "unpadded.mem": ("ffe f 64 ffe // taps\n", 12),
    "memory.coe": ("; taps\nmemory_initialization_radix=16; hex\nmemory_initialization_vector=\nfe 0f 64 fe;", 8),
    "intel.mif": (MIF.format(10, "HEX", "3FE", "F 64"), 10),
    "octal.mif": (MIF.format(8, "OCT", "376", "17 144"), 8),
    "xilinx.mif": ("11111110\n00001111\n01100100\n11111110\n", 8),
    "bits.txt:readmemb": ("1111_1110\n1111\n1100100\n11111110\n", 8),
    "plain.h": ("int h[] = {0xFFFE, 15, 0x0064, 0xFFFE};", 16),
    "list.py": ("h = [0xfe, 0x0f, 0x64, 0xfe]", 8),
    "lines.txt": ("[0xfe, 0x0f]\n[0x64, 0xfe]\n", 8),
    "table.csv:word": ("address,word\n0x0000,0xFE\n0x0004,15\n0x0008,0x64\n0x000C,0xFE\n", 8),
}
STATED = {
    "fir.coe": ("; by MATLAB\nRadix = 16; \nCoefficient_Width = 10; \nCoefData = 3fe,\n00f,\n064,\n3fe;\n", TAPS),
    "extended.coe": ("radix=16;\ncoefficient_width=10;\ncoefdata=ffe,00f,064,ffe; 4 taps", TAPS),
    "binary.coe": ("RADIX=2; COEFDATA=11111110,00001111,01100100,11111110;", TAPS),
    "real.coe": ("radix=10;\n; radix=16;\ncoefdata=-.5,1.25e-1,3;", [-0.5, 0.125, 3]),
    "negative.coe": ("memory_initialization_radix=10;\nmemory_initialization_vector=-2,15,100,-2;", TAPS),
    "decimal.mif": (MIF.format(8, "DEC", "-2", "15 100"), TAPS),
    "unsigned.mif": (MIF.format(8, "UNS", "254", "15 100"), [254, 15, 100, 254]),
    "short.h": ("static const short h[4] __attribute__((aligned(4))) = {0xFFFE, 0x0f, 100, -0x2,};", TAPS),
    "q7.h": ("const q7_t\n  h[] PROGMEM = {(q7_t)0xFE, 017, 0b1100100, 0xFE};", TAPS),
    "wide.h": ("int32_t h[] = {0xFFFE, 1};", [65534, 1]),
    "bytes.h": ("uint8_t h[] = {0xFE, 1U};", [254, 1]),
    "taps.sv": ("localparam logic signed [7:0] H [0:3] = '{8'hFE, 8'd15, 8'b0110_0100, -8'sd2};", TAPS),
    "casts.cpp": ("float h[3]{(float)-0.5, static_cast<float>(1e-1F), -1.0f / 8};", [-0.5, 0.1, -0.125]),
    "grid.h": ("#define ROWS 2\nconst int C = 3;\nint k[ROWS][C] = {1, 2, 3, /* next */ -4, 5, 6};", GRID),
    "buffer.c": ("#if A\n#define N 2\n#else\n#define N 9\n#endif\nint s[8] = {0}, h[N] = {1, 2};", [1, 2]),
    "picked.h:k": ('char name[] = {"k"};\nint k[][3] = {1, 2, 3, -4, 5, 6};', GRID),
    "dense.h": ("//Numpy array shape [3, 2]\n#ifndef S\nt w[6];\n#else\nt w[6] = {1, -4, 2, 5, 3, 6};\n#endif", GRID),
    "conv.h": ("//Numpy array shape [1, 2, 1, 2]\nt w[4] = {1, 2, 3, 4};", [[[[1, 3]]], [[[2, 4]]]]),
    "rows.mem": ("01 02 03\n04 05 06\n", [[1, 2, 3], [4, 5, 6]]),
    "above.txt": ("1/2 *\n2 4 6\n-8 10 12\n", GRID),
    "display.txt": ("w =\n\n  1.0e+01 *\n\n Columns 1 through 2\n\n .1 .2\n -.4 .5\n\n Column 3\n\n .3\n .6\n", GRID),
    "groups.txt": (" Columns 1 through 2\n\n 1 2\n -4 5\n\n Column 3\n\n 3\n 6\n", GRID),
    "braces.h": ("int k[2][1][3] = {{1, 2, 3}, {-4, 5, 6}};", [[[1, 2, 3]], [[-4, 5, 6]]]),
    "before.m": ("w = (1/2) * [2 4 6; -8 10 12];", GRID),
    "after.py": ("w = np.array([[2, 4, 6], [-8, 10, 12]]) / 2", GRID),
    "octave.mat:w": (OCTAVE, GRID),
    "octave.mat:q": (OCTAVE, GRID),
    "octave.mat:r": (OCTAVE, [[1, 2, 3]]),
    "zero.txt": ("0\n0.5\n0\n", [[0], [0.5], [0]]),
    "radio.csv:taps": ("restype,fir\nfs,8000\ntaps,-2,15,100,-2\n", [TAPS]),
}


@pytest.fixture
def read(tmp_path):
    def run(name, text, **options):
        (tmp_path / name.partition(":")[0]).write_text(text)
        return read_numbers(f"{tmp_path}/{name}", **options)

    return run


@pytest.mark.parametrize("name", UNSTATED)
def test_words_of_unstated_sign_follow_the_flag_and_warn_without_one(read, name):
    text, bits = UNSTATED[name]
    unsigned = [tap % (1 << bits) for tap in TAPS]
    assert read(name, text, signed=True).values.ravel().tolist() == TAPS
    assert read(name, text, signed=False).values.ravel().tolist() == unsigned
    with pytest.warns(InputWarning, match=f"2 of 4 words.* -2 in {bits}-bit .*--signed or --unsigned"):
        assert read(name, text).values.ravel().tolist() == unsigned


@pytest.mark.parametrize("name", STATED)
def test_a_file_that_states_its_sign_shape_or_scale_needs_no_flag(read, name):
    text, expected = STATED[name]
    assert read(name, text).values.tolist() == expected


@pytest.mark.parametrize(
    ("name", "text", "expected", "doubt"),
    [
        ("w.txt", "0101\n0011\n", [[101], [11]], "looks binary.*w.txt:readmemb"),
        ("w.txt", "ab\n10\n20\n", [[10], [20]], "looks hexadecimal.*w.txt:readmemh"),
        ("w.hex", "01 10 01", [1, 16, 1], "as hexadecimal, not binary"),
        ("w.mem", "001 010 001", [1, 2, 1], "as binary, not hexadecimal"),
        ("w.mif", "DEPTH=5; WIDTH=8; CONTENT BEGIN 0:1 2; END;", [1, 2], "DEPTH=5 and gives 2"),
        ("w.h", "int k[2][2] = {{1}, {3, 4}};", [[1, 0], [3, 4]], "3 of its 4"),
        ("w.h", "//Numpy array shape [3, 2]\nt w[2] = {1, 2};", [1, 2], "a comment gives the shape"),
        ("w.m", "k = [1 2 1];\nk = k / 4;", [1, 2, 1], "a later line changes k"),
    ],
)
def test_a_doubtful_file_is_read_with_a_warning(read, name, text, expected, doubt):
    with pytest.warns(InputWarning, match=doubt):
        assert read(name, text).values.tolist() == expected


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("w.txt", "fe 00 01\nfd 00 02\n", "looks hexadecimal.*w.txt:readmemh"),
        ("w.coe", "radix=16;\ncoefficient_width=4;\ncoefdata=1,25;", "word 2 is 37.* 4 bits"),
        ("w.coe", "radix=10;\ncoefdata=1;\n2;\n3;", "a semicolon ends the data after 1"),
        ("w.h", "int k[2] = {1, 2, 3};", "k: its 3 numbers do not fit"),
        ("w.h", "int k[2] = {Q15(0.5), 1};", r"'Q15\(0.5\)' is not a number"),
        ("w.h", "int k[999999][999999] = {1};", "cannot fill"),
        ("w.h", "int k[2] = {1, 2};\nint k[2] = {3, 4};", "declared more than once"),
        ("w.h", "int k[2][2] = {{1, 2}, 3, 4};", "both numbers and lists"),
        ("w.h:a,b", "int a[] = {1, 2}, b[] = {1, 2, 3};", "a, b differ in shape"),
        ("w.txt", "[1, 2]\n[1, 2, 3]\n", "they differ in length"),
        ("w.csv:a", "a,a\n1,2\n3,5\n", "heads more than one column"),
        ("w.xls", "", "save it as .xlsx or .csv"),
        ("w.py", "k = [1, 2] * 3", "is not worked out"),
        ("w.py", "k = np.array([1, 2], [3, 4])", "several lists stand side by side"),
        ("w.mat", OCTAVE, "holds 'w', 'q', 'r': say which"),
        ("w.csv", "restype,fir\nfs,8000\nntaps,3\ntaps,1,2,1\n", "w.csv:taps"),
    ],
)
def test_a_file_with_no_safe_reading_is_refused(read, name, text, cause):
    with pytest.raises(InputError, match=cause):
        read(name, text)


def test_a_flag_overrides_the_file_with_a_warning(read):
    with pytest.warns(InputWarning, match="says that its words are unsigned, and --signed overrides"):
        assert read("w.h", "uint8_t h[] = {0xFE};", signed=True).values.tolist() == [-2]


def test_arrays_side_by_side_keep_their_words(read):
    found = read("w.h:a,b", "int a[] = {0xFE, 0x01}, b[] = {254, 3};", signed=True)
    assert found.values.tolist() == [[-2, 254], [1, 3]]


def test_a_flat_list_takes_the_shape_that_is_asked_for(read):
    lines = read("w.mem", "1 2 3\n4 5 6\n")
    assert lines.reshaped((3, 2), "--shape").values.tolist() == [[1, 2], [3, 4], [5, 6]]
    layer = read("dense.h", STATED["dense.h"][0])
    assert layer.reshaped((3, 2), "--shape").values.T.tolist() == layer.reshaped((2, 3), "--shape").values.tolist()
    with pytest.raises(InputError, match="--shape is 3x2, and weights holds 2x3"):
        read_numbers(GRID, "weights").reshaped((3, 2), "--shape")


def test_the_summary_and_the_advice_on_ranges():
    assert read_numbers(GRID, "w").summary() == "w: 2x3 numbers, least -4, largest 6, sum 13"
    for values, advice in (([3, 217], "--range x=0:255"), ([-0.5, 0.9], "--encoding bipolar"), (GRID, "x=-8:8")):
        with pytest.raises(InputError, match=advice):
            read_numbers(values).check_within((0, 1))


def test_the_file_behind_a_choice(tmp_path):
    (tmp_path / "a:b.csv").touch()
    assert file_behind(f"{tmp_path}/a:b.csv:sheet:x,y") == f"{tmp_path}/a:b.csv"


def test_damaged_files_are_read_or_refused_and_nothing_else(read):
    warnings.simplefilter("ignore", InputWarning)
    rng, accepted = random.Random(6), 0
    for name, (text, _) in rng.choices([*UNSTATED.items(), *STATED.items()], k=(tries := len(seeds(400, 1500)))):
        place = rng.randrange(len(text))
        damage = rng.choice(["", "1e999", "99999999999", "0x", *",;'[]{}()@-./*=:0\n#"])
        try:
            read(name, text[:place] + damage + text[place + rng.randint(0, 3) :], signed=rng.choice([None, True]))
            accepted += 1
        except InputError:
            pass
    assert 0.2 * tries < accepted < 0.87 * tries


def test_bytes_stay_bytes(tmp_path):
    np.save(tmp_path / "d.npy", np.ones((2000, 2000), np.uint8))
    tracemalloc.start()
    numbers = read_numbers(tmp_path / "d.npy")
    numbers.check_within((0, 1))
    assert numbers.summary().endswith("sum 4000000")
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 1.1 * numbers.values.size


def test_a_formula_that_was_saved_as_zero_without_being_computed_is_refused(tmp_path):
    book, plain = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["\N{MINUS SIGN}2", "=1/4"])
    book.save(plain)
    for saved, expected in ((b"0.25", [[-2, 0.25]]), (b"0", None)):
        with zipfile.ZipFile(plain) as old, zipfile.ZipFile(tmp_path / "w.xlsx", "w") as new:
            for name in old.namelist():
                content = old.read(name).replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />")
                new.writestr(name, content.replace(b"<v />", b"<v>%s</v>" % saved))
        if expected:
            assert read_numbers(tmp_path / "w.xlsx").values.tolist() == expected
    with pytest.raises(InputError, match="the formula '=1/4', which has no value"):
        read_numbers(tmp_path / "w.xlsx")


def test_a_matlab_object_is_refused_by_name_and_hides_no_other_variable(tmp_path):
    def element(kind, body):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    handle = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 2, 1)) + element(1, b"")
    names = b"".join(element(1, name) for name in (b"q", b"MCOS", b"embedded.fi"))
    opaque = element(6, struct.pack("<II", 17, 0)) + names + element(14, handle + element(6, bytes(8)))
    scipy.io.savemat(saved := io.BytesIO(), {"w": GRID}, do_compression=True)
    (tmp_path / "w.mat").write_bytes(saved.getvalue() + element(14, opaque))
    assert read_numbers(f"{tmp_path}/w.mat:w").values.tolist() == GRID
    with pytest.raises(InputError, match=r"q is an object of the class embedded.fi.*double\(q\)"):
        read_numbers(f"{tmp_path}/w.mat:q")


@pytest.mark.parametrize(
    ("text", "turned", "doubt"),
    [
        ("c = Cast<to=1>(w)  z = MatMul(x, c)", True, None),
        ("c = Transpose(w)  z = MatMul(x, c)", False, None),
        ("c = Identity(w)  t = Transpose<perm=[1, 0]>(c)  z = Gemm<transB=1>(x, t)", True, None),
        ("c = DequantizeLinear(w, k)  z = MatMul(x, c)", True, "a scale and a zero point"),
        ("c = Mul(k, w)  z = MatMul(x, c)", True, "Mul changes this tensor"),
    ],
)
def test_a_tensor_is_followed_to_its_product(tmp_path, text, turned, doubt):
    graph = f"g (float[1, 2] x) => (float[] z) <int8[2, 2] w = {{1, 2, 3, 4}}, float k = {{2}}> {{{text}}}"
    onnx.save(onnx.parser.parse_model(f'<opset_import: ["": 19]> {graph}'), tmp_path / "net.onnx")
    with pytest.warns(InputWarning, match=doubt) if doubt else contextlib.nullcontext():
        found = read_numbers(f"{tmp_path}/net.onnx:w").values.tolist()
    assert found == ([[1, 3], [2, 4]] if turned else [[1, 2], [3, 4]])


def test_a_tensor_of_an_onnx_model_has_its_outputs_first(tmp_path, monkeypatch):
    grid = np.array(GRID, np.float32)
    tensors = [numpy_helper.from_array(grid.T, "onnx::MatMul_3"), numpy_helper.from_array(grid, "fc.weight")]
    nodes = [
        helper.make_node("MatMul", ["x", "onnx::MatMul_3"], ["a"]),
        helper.make_node("Gemm", ["x", "fc.weight"], ["b"], transB=1),
    ]
    onnx.save(helper.make_model(helper.make_graph(nodes, "net", [], [], tensors)), tmp_path / "net.onnx")
    for tensor in tensors:
        assert read_numbers(f"{tmp_path}/net.onnx:{tensor.name}").values.tolist() == GRID
    with pytest.raises(InputError, match="say which"):
        read_numbers(tmp_path / "net.onnx")
    monkeypatch.setitem(sys.modules, "onnx", None)
    with pytest.raises(InputError, match=r"sngrtl\[onnx\]"):
        read_numbers(f"{tmp_path}/net.onnx:fc.weight")


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_a_sound_spans_its_full_scale(tmp_path, width):
    half = 1 << 8 * width - 1
    levels = [level + half if width == 1 else level for level in (-half, 0, 0, half // 2)]
    with wave.open(str(tmp_path / "s.wav"), "wb") as sound:
        sound.setparams((2, width, 8000, 0, "NONE", ""))
        sound.writeframes(b"".join(level.to_bytes(width, "little", signed=width > 1) for level in levels))
    assert read_numbers(f"{tmp_path}/s.wav:1").in_units().tolist() == [[-1], [0]]
    assert read_numbers(f"{tmp_path}/s.wav:2").in_units((0, 8)).tolist() == [[4], [6]]
    with pytest.raises(InputError, match=r"2 channels.*s.wav:1"):
        read_numbers(tmp_path / "s.wav")


def test_a_sound_in_floating_point_is_clipped_with_a_warning(tmp_path):
    scipy.io.wavfile.write(tmp_path / "x.wav", 8000, np.array([0.5, -1.5], np.float32))
    with pytest.warns(InputWarning, match="1 of its samples"):
        assert read_numbers(tmp_path / "x.wav").in_units().tolist() == [0.5, -1]


def tiff(bits, photometric, sample_format, samples):
    """One row of two pixels."""
    tags = {256: 2, 257: 1, 258: bits, 259: 1, 262: photometric, 273: 8, 278: 1, 279: len(samples), 339: sample_format}
    directory = b"".join(struct.pack("<HHII", tag, 3, 1, value) for tag, value in tags.items())
    return b"II*\0" + struct.pack("<I8sH", 16, samples, len(tags)) + directory + bytes(4)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (tiff(12, 1, 1, b"\x00\x0f\xff"), [0, 1]),
        (tiff(16, 0, 1, b"\x00\x00\xff\xff"), [1, 0]),
        (tiff(8, 0, 1, b"\x00\xff"), [1, 0]),
        (tiff(8, 1, 2, b"\xfe\x03"), [-2, 3]),
        (tiff(16, 1, 2, struct.pack("<hh", -2, 300)), [-2, 300]),
        (tiff(32, 1, 1, struct.pack("<II", 7, 1 << 31)), [7, 1 << 31]),
    ],
    ids=["12 bits", "white is 0", "white is 0 in bytes", "signed bytes", "signed", "32 bits"],
)
def test_a_tiff_has_the_white_that_its_tags_give_or_none(tmp_path, data, expected):
    (tmp_path / "p.tif").write_bytes(data)
    assert read_numbers(tmp_path / "p.tif").in_units().tolist() == [expected]


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "i8", "f2", "f4", "f8"])
def test_a_tiff_of_any_samples_is_read_rightly_or_refused_by_them(tmp_path, dtype):
    tifffile = pytest.importorskip("tifffile")  # it comes with the `examples` extra
    samples, outcomes = (np.array([[100, 1], [3, 4]]) * [1 if dtype[0] == "u" else -1, 1]).astype(dtype), set()
    packings = [{}, {"compression": "zlib"}, {"compression": "zlib", "tile": (16, 16)}, {"bigtiff": True}]
    packings += [{"compression": "zlib", "predictor": True}] if dtype[0] != "f" and dtype != "i8" else []
    for order, packing in itertools.product("<>", packings):
        tifffile.imwrite(tmp_path / "p.tif", samples, byteorder=order, **packing)
        try:
            assert read_numbers(tmp_path / "p.tif").values.tolist() == samples.tolist(), (order, packing)
        except InputError as error:
            assert f"{8 * samples.itemsize}-bit" in str(error) or "BigTIFF" in str(error), (order, packing)
        else:
            outcomes.add(order)
    assert outcomes == {"<", ">"} or dtype in ("u4", "i8", "f2", "f8")


def test_a_picture_is_upright_and_on_white_and_has_no_preview(tmp_path):
    ink = Image.fromarray(np.array([[[0, 0, 0, 255], [0, 0, 0, 0]]], np.uint8))
    exif = Image.Exif()
    exif[0x0112] = 6  # to be turned a quarter, clockwise
    ink.save(tmp_path / "p.png", exif=exif)
    assert read_numbers(tmp_path / "p.png").in_units((0, 255)).tolist() == [[0], [255]]
    photo, preview = Image.new("RGB", (16, 8)), Image.new("RGB", (8, 4))
    photo.save(tmp_path / "p.jpg", "MPO", save_all=True, append_images=[preview], exif=exif)
    assert read_numbers(tmp_path / "p.jpg").shape == (16, 8)
