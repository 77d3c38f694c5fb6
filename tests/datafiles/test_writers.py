"""Files that pandas, NumPy, SciPy, openpyxl and Pillow write are read rightly or refused, and never misread."""

import random
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
from PIL import Image
from support import seeds

from sngrtl import InputError, InputWarning, load_problem
from sngrtl.accuracy.operands import operand_counts
from sngrtl.datafiles.arrays import read_numbers
from sngrtl.datafiles.sequences import read_sequence

V = [4, 2, 6, 1, 5, 3, 7, 0]
MUL = load_problem("mul")


def read_array(source):
    return read_numbers(source).in_units()


def write(rng, frame, folder):
    """Saves the frame in some way. Returns the file, and whether it tells its columns' names."""
    path, named = folder / "f.csv", isinstance(frame.columns[0], str)
    header, index = rng.random() < 0.7, rng.random() < 0.5
    match rng.choice(["csv"] * 8 + ["savetxt"] * 3 + ["print", "print", "repr", "list", "npy", "npz", "xlsx"]):
        case "csv":
            sep, decimal = rng.choice([",.", ",.", ";.", ";,", "\t.", "\t,", "|."])
            frame.to_csv(
                path,
                sep=sep,
                decimal=decimal,
                header=header,
                index=index,
                quoting=rng.choice([0, 0, 1, 2]),
                encoding=rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
                lineterminator=rng.choice(["\n", "\r\n"]),
                float_format=rng.choice([None, "%.6f", "%e", "%g"]),
            )
        case "savetxt":
            delimiter = rng.choice([" ", ",", ", ", "\t", ";"])
            names = delimiter.join(frame.columns) if header and named else ""
            options = {"fmt": rng.choice(["%.18e", "%g", "%12.6f"]), "comments": rng.choice(["# ", ""])}
            np.savetxt(path, frame.to_numpy(), delimiter=delimiter, header=names, **options)
        case "print":
            path.write_text(frame.to_string(header=header, index=index))
        case "xlsx":
            frame.to_excel(path := folder / "f.xlsx", header=header, index=index, startrow=rng.randrange(2))
        case "npy":
            np.save(path := folder / "f.npy", frame.to_records(index=False) if header and named else frame.to_numpy())
        case "npz":
            np.savez(path := folder / "f.npz", **dict(frame.items()) if header and named else {"a": frame.to_numpy()})
        case form:
            array, header = frame.to_numpy(), False
            path.write_text(rng.choice([repr, str])(array) if form == "repr" else str(array.tolist()))
    return path, header and named


def outcome(reader, *arguments, **options):
    """What was read with no complaint, or None after a refusal or a warning."""
    try:
        with warnings.catch_warnings(action="error"):
            return np.asarray(reader(*arguments, **options)).tolist()
    except (InputError, InputWarning):
        return None


def test_sequences(tmp_path):
    rng, read = random.Random(1), 0
    for _ in (tries := seeds(70, 250)):
        n = rng.choice([8, 16, 50])
        table = {"x": rng.choice([list(range(n)), rng.sample(range(n), n)]), "y": rng.sample(range(n), n)}
        columns = rng.choice([["y"], ["x", "y"]])
        frame = pd.DataFrame(table, dtype=rng.choice([int, float]))[columns]
        frame.columns = rng.choice([columns, columns, range(len(columns))])
        path, named = write(rng, frame, tmp_path)
        for name in columns:
            found = outcome(read_sequence, path, n, column=name)
            assert found == table[name] or (found is None and not named), path.read_bytes()
            read += found is not None
        assert outcome(read_sequence, path, 2 * n, column="y") is None, path.read_bytes()
    assert read > 0.85 * len(tries)


def test_a_sequence_of_many_blocks(tmp_path):
    entries, path = np.random.default_rng(1).permutation(4096), tmp_path / "f.csv"
    for save in (
        lambda: pd.Series(entries, dtype=float).to_csv(path, index=False),
        lambda: pd.DataFrame([entries]).to_csv(path),
        lambda: np.savetxt(path, [entries], delimiter=";"),
        lambda: np.savetxt(path, entries.reshape(-1, 8)),
    ):
        save()
        assert read_sequence(path, 4096, column="x") == entries.tolist()


def test_operands(tmp_path):
    rng, read = random.Random(2), 0
    for _ in (tries := seeds(70, 250)):
        counts = np.array([[rng.randint(0, 8), rng.randint(0, 8)] for _ in range(rng.choice([5, 30]))])
        counts[0] = rng.choice([counts[0], [0, 1], [0, 8]])
        frame = pd.DataFrame(rng.choice([counts, counts / 8]))
        frame.columns = rng.choice([["x", "y"], ["pixel", "weight"], range(2)])
        path, named = write(rng, frame, tmp_path)
        found = outcome(operand_counts, path, MUL, 8, None)
        assert found == counts.tolist() or (found is None and not (named and "x" in frame)), path.read_bytes()
        read += found is not None
        path, _ = write(rng, frame.iloc[:, 1:], tmp_path)
        assert outcome(operand_counts, path, MUL, 8, None) is None, path.read_bytes()
    assert read > 0.68 * len(tries)


def test_matrices(tmp_path):
    rng, read = random.Random(3), 0
    for _ in (tries := seeds(60, 150)):
        rows, columns = rng.choice([2, 3, 9]), rng.choice([2, 3, 12])
        matrix = np.array([[rng.randint(-8, 8) for _ in range(columns)] for _ in range(rows)]) / 8
        frame = pd.DataFrame(matrix, columns=rng.choice([None, [f"w{k}" for k in range(columns)]]))
        path, named = write(rng, frame, tmp_path)
        found = outcome(read_array, path)
        assert found == matrix.tolist() or (found is None and (not named or path.suffix == ".npz")), path.read_bytes()
        read += found is not None
    assert read > 0.66 * len(tries)


def test_a_frame_in_memory_is_read_by_its_names():
    frame = pd.DataFrame({"note": ["a", "b"], "y": [4, 7], "x": [2, 1]})
    assert operand_counts(frame, MUL, 8, None).tolist() == [[2, 4], [1, 7]]
    for source in ([[1j, 2]], np.ma.masked_equal([[3, 4]], 3), [[1, 2], [3]], [["a", "b"]]):
        assert outcome(operand_counts, source, MUL, 8, None) is None


def test_an_archives_array_is_taken_by_its_name_or_refused(tmp_path):
    np.savez_compressed(tmp_path / "s.npz", n=8, ramp=range(8), y=V, pairs=np.transpose([V[::-1], V]))
    for choice in ("", ":y", ":pairs:2"):
        assert read_sequence(f"{tmp_path}/s.npz{choice}", 8, column="y") == V
    with pytest.raises(InputError, match=r"'ramp', 'y', 'pairs': say which, as in .*s.npz:ramp"):
        read_sequence(tmp_path / "s.npz", 8, column="x")


def test_matlabs_files(tmp_path):
    scipy.io.savemat(tmp_path / "s.mat", {"N": 8, "note": "text", "run": {"y": V, "x": V[::-1]}}, do_compression=True)
    assert operand_counts(tmp_path / "s.mat", MUL, 8, None).T.tolist() == [V[::-1], V]
    (tmp_path / "cut.mat").write_bytes((tmp_path / "s.mat").read_bytes()[:200])
    (tmp_path / "new.mat").write_bytes(b"MATLAB 7.3 MAT-file")
    for name, cause in (("cut.mat", "not a readable .mat"), ("new.mat", "-v7")):
        with pytest.raises(InputError, match=cause):
            read_array(tmp_path / name)


def test_a_workbooks_sheets_errors_and_formulas(tmp_path):
    book = openpyxl.Workbook()
    for title, last in (("good", [1, 7]), ("errors", ["#N/A", "#N/A"]), ("formulas", ["=A3", "=B3"])):
        sheet = book.create_sheet(title)
        for row in ([], ["x", "y"], [2, 4], last):
            sheet.append(row)
    book.active.append(["Notes on run 3"])
    book.save(tmp_path / "b.xlsx")
    assert operand_counts(f"{tmp_path}/b.xlsx:good:y,x", MUL, 8, None).tolist() == [[4, 2], [7, 1]]
    for choice, cause in (
        ("", "holds 'good', 'errors', 'formulas': say which"),
        (":errors", "line 4: x is '#N/A'"),
        (":formulas", "line 4: .*save it"),
    ):
        with pytest.raises(InputError, match=cause):
            operand_counts(f"{tmp_path}/b.xlsx{choice}", MUL, 8, None)


@pytest.mark.parametrize(
    ("name", "white", "mode"),
    [
        ("p.png", 255, "L"),
        ("p.png", 65535, "I;16"),
        ("p.pgm", 65535, "I;16"),
        ("p.bmp", 255, "RGB"),
        ("p.gif", 255, "L"),
    ],
)
def test_a_picture_is_its_grey_values(tmp_path, name, white, mode):
    grey = np.arange(6).reshape(2, 3) * (white // 5)
    Image.fromarray(grey.astype(np.min_scalar_type(white))).convert(mode).save(tmp_path / name)
    assert read_array(tmp_path / name).tolist() == (grey / white).tolist()


def test_a_picture_of_several_frames_is_a_stack(tmp_path):
    first, second = (Image.new("L", (3, 2), level) for level in (0, 255))
    first.save(tmp_path / "p.tif", save_all=True, append_images=[second])
    assert read_array(tmp_path / "p.tif").tolist() == [[[0] * 3] * 2, [[1] * 3] * 2]


@pytest.mark.parametrize("name", ["f.xlsx", "f.npz", "f.png"])
def test_damaged_files_are_read_or_refused_and_nothing_else(tmp_path, name):
    rng, path, array = random.Random(4), tmp_path / name, np.array([V, V], np.uint8)
    savers = {"f.xlsx": pd.DataFrame(array).to_excel, "f.png": Image.fromarray(array).save}
    savers.get(name, lambda path: np.savez(path, array))(path)
    data, right = path.read_bytes(), read_array(path).tolist()
    for _ in range(30):
        place = rng.randrange(len(data))
        path.write_bytes(data[:place] + rng.randbytes(2) + data[place + rng.choice([2, 2, 999]) :])
        assert outcome(read_array, path) in (None, right)
