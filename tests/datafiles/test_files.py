import io
import random

import numpy as np
import pytest
from support import PAPER_MUL as Y
from support import seeds

from sngrtl.datafiles.export import FORMATS, format_sequence
from sngrtl.datafiles.sequences import read_sequence
from sngrtl.support.errors import InputError


def joined(between, form="{}", values=Y):
    return between.join(form.format(value) for value in values)


def saved_by_numpy(values, **options):
    text = io.StringIO()
    np.savetxt(text, values, **options)
    return text.getvalue()


FORMS = {
    "python.py": f"seq2 = {Y}  # 16 entries\n",
    "tuple.txt": str(tuple(Y)),
    "list.json": "[\n" + joined(",\n") + "\n]",
    "repr.txt": repr(np.array(Y, np.uint8)),
    "str.txt": str(np.array(Y, float)),
    "scalars.txt": str(list(np.array(Y))),
    "matlab.m": f"% run 3\nS = [{joined(' ', values=Y[:8])} ...\n {joined(' ', values=Y[8:])}];\n",
    "matlab_column.m": f"S = [{joined('; ')}]';",
    "array.h": f"const uint8_t table[16] = {{{joined(', ', '0x{:02X}')}}};",
    "row.csv": joined(","),
    "row_trailing.csv": joined(", ") + ",,\n,,,\n",
    "row_header.csv": joined(",", "t{}", range(16)) + "\n" + joined(","),
    "row_indexed.csv": joined(",", values=range(16)) + "\n" + joined(","),
    "row_labelled.csv": "x," + joined(",", values=range(16)) + "\ny," + joined(","),
    "semicolons.csv": joined(";"),
    "semicolons_commas.csv": joined(";", "{},0"),
    "tabs.tsv": joined("\t"),
    "column.csv": joined("\n"),
    "column_commas.csv": joined("\n", "{},00"),
    "quoted.csv": joined("\n", '"{}"'),
    "header.csv": "value\n" + joined("\n"),
    "title.csv": "Sequence for N = 16, run 2\n\nvalue\n" + joined("\n\n") + "\n\n",
    "hint.csv": "sep=;\nt;y\n" + "\n".join(f"{t};{v}" for t, v in enumerate(Y)),
    "indexed.csv": ",0\n" + "\n".join(f"{t},{v}" for t, v in enumerate(Y)),
    "columns.csv": "w,x,Y\n" + "\n".join(f"3,{15 - t},{v}" for t, v in enumerate(Y)),
    "noted.csv": "value,note\n" + joined("\n", "{},ok"),
    "fenced.txt": "```csv\n" + joined("\n") + "\n```\n",
    "block.txt": saved_by_numpy(np.reshape(Y, (4, 4)), fmt="%3d"),
    "savetxt.txt": saved_by_numpy(Y),
    "savetxt_header.txt": saved_by_numpy([Y], header="16 entries\nfor y", delimiter=","),
    "comments.txt": joined("\n", "{} # entry") + "\n# the end",
    "plain.mem": joined("\n", "{:x}"),
    "comments.hex": f"// N=16\n/* two\nlines */ @8 {joined(' ', '{:02X}', Y[8:])} // half\n"
    f"@0\n{joined(' ', '0x{:x}', Y[:8])}",
}


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize(
    ("encoding", "ending"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-le", "\r")]
)
def test_every_form_gives_the_same_sequence(tmp_path, name, encoding, ending):
    (tmp_path / name).write_bytes(FORMS[name].replace("\n", ending).encode(encoding))
    assert read_sequence(tmp_path / name, 16, column="y") == Y


@pytest.mark.parametrize("array", [np.array(Y, np.uint8), np.array([Y], ">f4"), np.array([Y]).T])
def test_npy_files_of_any_type(tmp_path, array):
    np.save(tmp_path / "y.npy", array)
    assert read_sequence(tmp_path / "y.npy", 16) == Y


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("n", [2, 16, 300])
def test_what_is_exported_reads_back(tmp_path, form, n):
    entries = np.random.default_rng(n).permutation(n).tolist()
    (tmp_path / f"y.{form}").write_text(format_sequence(entries, "y", form))
    assert read_sequence(tmp_path / f"y.{form}", n, column="y") == entries


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        (joined("\n", values=[v + 1 for v in Y]), "one-based"),
        (joined("\n", values=[v / 16 for v in Y]), "fractions"),
        (joined("\n", values=[v / 16 for v in Y]).replace(".", ","), "fractions"),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(tmp_path, text, unit):
    (tmp_path / "y.csv").write_text(text)
    with pytest.raises(InputError, match=f"--sequence-unit {unit}"):
        read_sequence(tmp_path / "y.csv", 16)
    assert read_sequence(tmp_path / "y.csv", 16, unit=unit) == Y


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("y.txt", joined(" ", values=Y[1:]), "has 15 entries, and N is 16"),
        (
            "y.txt",
            "y\n" + joined("\n", values=["NaN", *Y[1:]]),
            "line 2: column 1 .'y'. is 'NaN', which is not a number",
        ),
        ("y.txt", "y\n" + joined("\n", values=Y[1:]), "has 15 entries"),
        ("y.txt", joined("\n", values=[*Y, 3]), "has 17 entries"),
        ("y.txt", joined(",", values=["n/a", *Y[1:]]), "line 1: row 1 is 'n/a', which is not a number"),
        ("y.txt", "", "has 0 entries"),
        ("y.txt", joined(" ", values=[*Y[1:], 99]), "entry 16 is 99"),
        ("y.txt", joined(" ", values=[2.5, *Y[1:]]), "entry 1 is 2.5"),
        ("y.txt", joined("\n", "{:x}"), "line 2: .* 'd', which is not a number; for hexadecimal"),
        ("y.txt", str([Y[:8], Y[8:]]), "the shape .2, 8."),
        ("y.csv", "a,b\n" + joined("\n", "{0},{0}"), "2 columns"),
        ("y.hex", ":10010000214601360121470136007EFE09D2190140", "Intel HEX"),
        ("y.mem", "@1 " + joined(" ", "{:x}"), "address 0 has no entry"),
        ("y.mem", "zz", "line 1: 'zz' is not a number in base 16"),
        ("y.npy", "not an array", "not a readable .npy"),
    ],
    ids=lambda text: text[:12],
)
def test_a_bad_file_is_refused_with_its_name_and_cause(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_sequence(tmp_path / name, 16)


def test_an_npy_file_cannot_run_code_or_claim_memory(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([{}]), allow_pickle=True)
    with open(tmp_path / "huge.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)})
    for name, cause in (("objects.npy", "not real numbers"), ("huge.npy", "not a readable")):
        with pytest.raises(InputError, match=cause):
            read_sequence(tmp_path / name, 16)


@pytest.mark.filterwarnings("ignore::sngrtl.InputWarning")
def test_damaged_files_are_read_or_refused_and_nothing_else(tmp_path):
    rng, accepted = random.Random(3), 0
    forms = FORMS | {f"y.{form}": format_sequence(Y, "y", form) for form in FORMATS}
    for name, text in rng.choices(list(forms.items()), k=(tries := len(seeds(300, 1200)))):
        data = bytearray(text.encode())
        for _ in range(rng.randint(1, 3)):
            place = rng.randrange(len(data))
            data[place : place + rng.randint(0, 2)] = rng.choice(
                [b"", b"\xff", b"\0", b"1e999", *(bytes([c]) for c in b',;"[]@-.:\n\t#')]
            )
        (tmp_path / name).write_bytes(data)
        try:
            assert len(read_sequence(tmp_path / name, 16)) == 16
            accepted += 1
        except InputError:
            pass
    assert 0.08 * tries < accepted < 0.84 * tries
