import itertools
import random

import pytest

from sngrtl.cost.cells import parse_logic
from sngrtl.cost.liberty import read_liberty
from sngrtl.errors import InputError

LIBRARY = """/* a made-up library */
library ("tiny") {
  time_unit : "1ps"; leakage_power_unit : 1pW
  capacitive_load_unit (1, ff);
  nom_voltage : 1.2;
  power_lut_template (energy) {
    variable_1 : total_output_net_capacitance; variable_2 : input_transition_time;
    index_1 ("1, 3"); index_2 ("10, 20, 30");
  }
  cell (NAND) {
    area : 2.5; cell_leakage_power : 7;
    pin (A, B) { direction : input; capacitance : 2; }
    pin (Y) {
      direction : output; function : "(A B)'";
      internal_power () { related_pin : "A"; rise_power (energy) { values ("1, 2, 3", \\
         "5, 6, 7"); } }
    }
  }
}
"""


@pytest.mark.parametrize(("encoding", "ending"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_units_and_tables_are_read(tmp_path, encoding, ending):
    (tmp_path / "tiny.lib").write_bytes(LIBRARY.replace("\n", ending).encode(encoding))
    library = read_liberty(tmp_path / "tiny.lib")
    cell = library.cells["NAND"]
    assert (library.name, library.voltage, cell.area) == ("tiny", 1.2, 2.5)
    assert (cell.leakage * 1e12, cell.pins["B"].capacitance * 1e15) == pytest.approx((7, 2))
    ((cause, curve),) = cell.pins["Y"].energy
    assert (cause, curve(15e-12, 2e-15) * 1e15, curve(1, 1) * 1e15) == (
        "A",
        pytest.approx(3.5),
        pytest.approx(7),
    )


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("!(A B)+C", lambda a, b, c: not (a and b) or c),
        ("A' * B | 0", lambda a, b, c: not a and b),
        ("A ^ B & C", lambda a, b, c: (a != b) and c),
        ("(A !B) + (1 !A C)", lambda a, b, c: (a and not b) or (not a and c)),
    ],
)
def test_functions_follow_libertys_precedence(text, same):
    for a, b, c in itertools.product((0, 1), repeat=3):
        assert parse_logic(text)({"A": -a, "B": -b, "C": -c}) == -bool(same(a, b, c))


@pytest.mark.parametrize(
    ("text", "cause"), [("module m; endmodule", "not a Liberty file"), (LIBRARY[:-8], "ends inside")]
)
def test_a_bad_library_is_refused(tmp_path, text, cause):
    (tmp_path / "bad.lib").write_text(text)
    with pytest.raises(InputError, match=f"bad.lib: .*{cause}"):
        read_liberty(tmp_path / "bad.lib")


def test_damaged_libraries_are_read_or_refused_and_nothing_else(tmp_path):
    rng, accepted = random.Random(6), 0
    for _ in range(1500):
        place = rng.randrange(len(LIBRARY))
        (tmp_path / "x.lib").write_text(
            LIBRARY[:place] + rng.choice(["", *'(){}";:.x\n']) + LIBRARY[place + rng.randint(0, 4) :]
        )
        try:
            dict(read_liberty(tmp_path / "x.lib").cells)
            accepted += 1
        except InputError:
            pass
    assert 100 < accepted < 1400
