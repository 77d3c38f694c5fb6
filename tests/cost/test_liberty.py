import gzip
import itertools
import random
import re
from statistics import fmean

import pytest
from support import seeds

import sngrtl
from sngrtl.cost.cells import parse_logic
from sngrtl.cost.liberty import check_cells, read_liberty
from sngrtl.support.errors import InputError, InputWarning
from sngrtl.tools import yosys
from sngrtl.tools.opensta import shortest_period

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


@pytest.mark.filterwarnings("ignore:.*no supply voltage")
def test_damaged_libraries_are_read_or_refused_and_nothing_else(tmp_path):
    rng, accepted = random.Random(6), 0
    for _ in (tries := seeds(300, 1500)):
        place = rng.randrange(len(LIBRARY))
        (tmp_path / "x.lib").write_text(
            LIBRARY[:place] + rng.choice(["", *'(){}";:.x\n']) + LIBRARY[place + rng.randint(0, 4) :]
        )
        try:
            dict(read_liberty(tmp_path / "x.lib").cells)
            accepted += 1
        except InputError:
            pass
    assert 0.06 < accepted / len(tries) < 0.94


def small(tmp_path, cell, head=""):
    (tmp_path / "x.lib").write_text(
        f"library(l){{ capacitive_load_unit(1,pf); nom_voltage:1; {head} cell(A){{ {cell} }} }}"
    )
    return read_liberty(tmp_path / "x.lib").cells["A"]


def test_comments_and_continued_lines_may_stand_anywhere(tmp_path):
    cell = small(tmp_path, 'area:2.0/* um2 */; pin(Y){direction:output// out\n function:"!I & \\\n J"; note:"/*";}')
    assert (cell.area, cell.pins["Y"].function({"I": 0b0011, "J": 0b0101})) == (2, 0b0100)


@pytest.mark.parametrize(
    ("pin", "picofarads"), [("", 0.01), ("capacitance:0;", 0), ("rise_capacitance:1; fall_capacitance:2;", 1.5)]
)
def test_a_pin_without_a_capacitance_has_its_edges_or_the_default(tmp_path, pin, picofarads):
    cell = small(tmp_path, f"pin(I){{direction:input; {pin}}}", "default_input_pin_cap:0.01;")
    assert cell.pins["I"].capacitance * 1e12 == pytest.approx(picofarads)


def test_leakage_and_internal_energy_are_summed_over_the_rails(tmp_path):
    states = [
        ("VDD", 'when:"I";', 4),
        ("VDD", 'when:"!I";', 8),
        ("VDD", "", 5),
        ("VSS", 'when:"I";', 1),
        ("VSS", "", 0),
    ]
    leakage = "".join(f"leakage_power(){{related_pg_pin:{rail}; {when} value:{v};}}" for rail, when, v in states)
    arcs = "".join(
        f'internal_power(){{related_pin:I; related_pg_pin:{rail}; {when} power(scalar){{values("{v}");}} }}'
        for rail, when, v in [states[0], states[1], states[3]]
    )
    cell = small(tmp_path, f'{leakage} pin(Y){{direction:output; function:"!I"; {arcs}}}')
    energy = fmean(curve(0, 0) for _, curve in cell.pins["Y"].energy)
    assert (cell.leakage * 1e9, energy * 1e12) == pytest.approx((7, 7))


def part_of(library, cells, path):
    """A file with only the cells whose names start so."""
    head, *groups = re.split(r"(?m)^(?=\s*cell \()", library.read_text().rpartition("}")[0])
    text = head + "".join(group for group in groups if re.match(rf"\s*cell \(({cells})", group)) + "}\n"
    text = text.replace("(A B)", "(A \\\n B)")
    path.write_bytes(gzip.compress(text.encode()) if path.suffix == ".gz" else text.encode())
    return path


def test_a_library_in_several_files_maps_and_times_as_it_does_in_one(tmp_path, osu018, opensta):
    patterns = {"seq.lib.gz": "DFF", "invbuf.lib": "INV|BUF", "simple.lib.gz": "(?!DFF|INV|BUF)"}
    paths = [part_of(osu018, cells, tmp_path / name) for name, cells in patterns.items()]
    source = "module m(input clk, input [3:0] a, output reg [3:0] q); always @(posedge clk) q <= q + ~a; endmodule"
    script = ["read_verilog m.v", "synth", "dfflibmap -liberty c.lib", "abc -liberty c.lib", "opt_clean -purge"]
    script += ["write_verilog -noattr -noexpr -simple-lhs gates.v"]
    found = []
    for library in (read_liberty(osu018), read_liberty([*paths, paths[0]])):
        check_cells(library, asynchronous=True)
        gates = yosys.run(script, {"m.v": source, "c.lib": library.text}, ["gates.v"])["gates.v"]
        found.append((sorted(library.cells), gates, shortest_period(library.text, gates, "m")))
    assert found[0] == found[1]


@pytest.mark.parametrize(
    ("cells", "lacking"),
    [
        ("(?!INV)", "an inverter\\."),
        ("INV|DFFSR|NAND3|XOR", "a two-input AND, OR, NAND or NOR gate\\."),
        ("(?!DFFSR)", "a flip-flop with an asynchronous reset\\."),
        ("NOR|LATCH", "an inverter, and a D flip-flop, and"),
    ],
)
def test_the_cells_that_a_library_lacks_are_named(tmp_path, osu018, cells, lacking):
    with pytest.raises(InputError, match=f"lacks {lacking}"):
        check_cells(read_liberty(part_of(osu018, cells, tmp_path / "x.lib")), asynchronous=True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LIBRARY.replace("2.5", "3"), "'NAND' is in .*a.lib too"),
        (LIBRARY.replace("NAND", "NOR").replace("1.2", "1.1"), "for 1.1 V, and .*a.lib for 1.2 V"),
        (LIBRARY.replace("NAND", "NOR").replace("1ps", "1ns"), "units"),
    ],
    ids=["cell", "voltage", "units"],
)
def test_files_of_different_corners_are_refused(tmp_path, text, cause):
    (tmp_path / "a.lib").write_text(LIBRARY)
    (tmp_path / "b.lib").write_text(text)
    with pytest.raises(InputError, match=f"b.lib: .*{cause}"):
        read_liberty([tmp_path / "a.lib", tmp_path / "b.lib"])


@pytest.mark.parametrize(
    ("head", "cell", "volts"),
    [
        ("voltage_map(VDD, 0.9); voltage_map(VSS, 0);", "", 0.9),
        ("voltage_map(IO, 3.3); voltage_map(V, 1.1);", "pg_pin(P){voltage_name:V; pg_type:primary_power;}", 1.1),
        ("operating_conditions(typ){voltage:1.5;}", "", 1.5),
        ("nom_voltage:1.2; operating_conditions(c){process:1;} default_operating_conditions:c;", "", 1.2),
        ('voltage_unit:"1mV"; voltage_map(VDD, 700);', "", 0.7),
    ],
)
def test_the_supply_is_found_wherever_it_is_stated(tmp_path, head, cell, volts):
    (tmp_path / "x.lib").write_text(f"library(l){{ {head} cell(A){{ {cell} }} }}")
    assert read_liberty(tmp_path / "x.lib").voltage == pytest.approx(volts)


def test_a_library_with_no_supply_is_warned_of(tmp_path):
    (tmp_path / "x.lib").write_text("library(l){ cell(A){ area:1; } }")
    with pytest.warns(InputWarning, match="no supply voltage"):
        read_liberty(tmp_path / "x.lib")


FULL = '(full) { values ("0.1, 0.2, 0.3", "0.2, 0.3, 0.4"); }'
SPARSE = {
    '(two) { values ("0.1, 0.3", "0.2, 0.4"); }': FULL,
    '(by_load) { values ("0.1, 0.3"); }': '(full) { values ("0.1, 0.2, 0.3", "0.1, 0.2, 0.3"); }',
    '(by_slew) { values ("0.1, 0.3"); }': '(full) { values ("0.1, 0.1, 0.1", "0.3, 0.3, 0.3"); }',
    '(scalar) { values ("0.1"); }': '(full) { values ("0.1, 0.1, 0.1", "0.1, 0.1, 0.1"); }',
}
"""Tables in the forms that ABC stops at, each with the same function in full."""


def gate_library(tables, pin_lists=False):
    """An inverter, a buffer, a NAND, a NOR and a flip-flop, each of whose timing arcs has these four tables."""
    kinds = ("cell_rise", "cell_fall", "rise_transition", "fall_transition")
    timing = " ".join(kind + table for kind, table in zip(kinds, tables, strict=True))

    def pins(inputs, function):
        text = "".join(
            f"pin ({', '.join(names)}) {{ direction : input; capacitance : 0.002; }}\n"
            for names in ([inputs] if pin_lists else inputs)
        )
        text += f'pin (Y) {{ direction : output; function : "{function}";\n'
        causes = "C" if function == "IQ" else inputs
        for related in [" ".join(causes)] if pin_lists else causes:
            arc = "timing_type : rising_edge" if function == "IQ" else "timing_sense : non_unate"
            text += f'timing () {{ related_pin : "{related}"; {arc}; {timing} }}\n'
            text += f'internal_power () {{ related_pin : "{related}"; power (p) {{ values ("0.01, 0.09"); }} }}\n'
        return text + "}"

    slews = 'input_net_transition; index_1 ("0.01, 1");'
    loads = 'total_output_net_capacitance; index_{} ("{}");'
    return f"""library (gates) {{ delay_model : table_lookup; time_unit : "1ns"; capacitive_load_unit (1, pf);
        nom_voltage : 1;
        lu_table_template (full) {{ variable_1 : {slews} variable_2 : {loads.format(2, "0.001, 0.011, 0.021")} }}
        lu_table_template (two) {{ variable_1 : {slews} variable_2 : {loads.format(2, "0.001, 0.021")} }}
        lu_table_template (by_load) {{ variable_1 : {loads.format(1, "0.001, 0.021")} }}
        lu_table_template (by_slew) {{ variable_1 : {slews} }}
        power_lut_template (p) {{ variable_1 : input_transition_time; index_1 ("0.01, 1"); }}
        cell (INV) {{ area : 2; {pins("A", "!A")} }}
        cell (BUF) {{ area : 4; {pins("A", "A")} }}
        cell (NAND) {{ area : 3; {pins("AB", "!(A B)")} }}
        cell (NOR) {{ area : 3; {pins("AB", "!(A + B)")} }}
        cell (DFF) {{ area : 8; ff (IQ, IQN) {{ next_state : "D"; clocked_on : "C"; }} {pins("CD", "IQ")} }}
    }}"""


@pytest.mark.parametrize("sparse", SPARSE, ids=["two loads", "no slews", "no loads", "scalars"])
def test_a_sparse_table_is_filled_out_with_its_own_function(tmp_path, sparse):
    figures = []
    for table in (sparse, SPARSE[sparse]):
        (tmp_path / "x.lib").write_text(gate_library([table] * 4))
        curve = read_liberty(tmp_path / "x.lib").cells["INV"].pins["Y"].arcs[0].delay
        assert len(curve.loads) >= 3 and len(curve.slews) >= 2
        figures.append([1e9 * curve.extrapolated(slew, load) for slew in (0, 2e-9) for load in (0, 6e-15, 4e-14)])
    assert figures[0] == pytest.approx(figures[1])


def test_a_library_in_unusual_forms_gives_the_figures_of_the_usual_ones(tmp_path):
    unusual, usual = gate_library(SPARSE, pin_lists=True), gate_library(SPARSE.values())
    sngrtl.emit(sngrtl.synthesize("mul", 8), tmp_path, part="generator")
    figures = []
    for text in (unusual, usual):
        (tmp_path / "x.lib").write_text(text)
        area = sngrtl.measure(tmp_path, fpgas=[], liberty=tmp_path / "x.lib").design
        figures.append([area.library_area, area.delay_ns or 0, *area.energy_pj.values()])
    assert figures[0] == pytest.approx(figures[1], rel=1e-3)
    assert area.energy_pj["internal"] > 0
