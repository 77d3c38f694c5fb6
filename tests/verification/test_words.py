"""The prover of words: it proves right kernels and networks with every option, and nothing that is wrong."""

import dataclasses
import functools
import random
import re
import runpy
import subprocess

import numpy as np
import onnx_models
import pytest
from faults import emitted, failures, result_of
from support import ROOT, seeds

import sngrtl
from sngrtl.design import CONVERTERS, RESETS, Kernel
from sngrtl.tools import mapping
from sngrtl.verification.proof import formal
from sngrtl.verification.proof.initialisers import without_initialisers
from sngrtl.verification.proof.readings import ambiguity, plain_code
from sngrtl.verification.proof.words import prover
from sngrtl.verification.proof.words.diagrams import Diagrams
from sngrtl.verification.proof.words.evaluation import Evaluation
from sngrtl.verification.proof.words.reader import read_miter
from sngrtl.verification.proof.words.refutation import Difference
from sngrtl.verification.verifier import verify_emitted

pytestmark = pytest.mark.filterwarnings("ignore::sngrtl.InputWarning")
RARE_FAULTS = runpy.run_path(str(ROOT / "synth/helpers/rare_faults.py"))["RARE_FAULTS"]


def answer(made):
    """The prover's last word, from this process and with no other prover to fall back on."""
    code, said = without_initialisers(plain_code(made.verilog), made.design.table_style == "bram"), []
    prover.answer(said.append, formal._question(made, code))
    return said[-1]


@functools.cache
def network(name="perceptron"):
    model = onnx_models.cnn() if name == "cnn" else onnx_models.perceptron(inputs=16)
    shape = [side.dim_value for side in model.graph.input[0].type.tensor_type.shape.dim[1:]]
    return sngrtl.fit_network(model, 8, data=np.random.default_rng(0).random((200, *shape)), effort=0.01)


def random_options(rng, n):
    return {
        "reset": rng.choice(RESETS),
        "lanes": rng.choice([1, 1, 2, 4, n]),
        "bits": rng.choice([None, None, 2, 3, 7]) if n == 8 else None,
        "interface": rng.choice(["axis", "start-done"]),
        "table_style": rng.choice(["logic", "bram"]),
        "converter": rng.choice(CONVERTERS) if n == 8 else "comparator",
    }


@pytest.mark.parametrize("seed", seeds(3, 60))
def test_a_fitted_kernel_is_proved_with_any_options(seed):
    rng = random.Random(seed)
    n, weights = rng.choice([8, 8, 12]), np.random.default_rng(seed).uniform(rng.choice([-1, 0]), 1, (3, 3))
    ends = rng.choice([None, {"z": (0, 1)}, {"z": (-2, 2)}, {"z": (-0.1, 0.1)}])
    fit = {"tile": rng.choice([None, (4, 5)]), "encoding": rng.choice(["unipolar", "bipolar"]), "range": ends}
    result = sngrtl.fit_kernel(weights, n, effort=0.01, **fit)
    made = emitted(result, kernel=result.kernel, early=rng.random() < 0.4, **random_options(rng, n))
    assert answer(made) is None


@pytest.mark.parametrize("seed", seeds(3, 60))
def test_a_kernel_of_operands_is_proved_with_any_options(seed):
    rng = random.Random(seed)
    n, circuit = rng.choice([8, 8, 12]), rng.choice(["z = x & y", "z = ~(x ^ y)", "z = x | y"])
    sequences = {"x": rng.choice(["ramp", list(range(n))[::-1], "lfsr"]), "y": rng.sample(range(n), n)}
    problem = sngrtl.Problem(inputs=["x", "y"], function="x*y", circuit=circuit)
    result = sngrtl.evaluate(problem, n, sequences, progressive=int(n == 8 and seed % 3 == 0))
    ends = rng.choice([None, (0.25, 1.5)])
    kernel = rng.choice([Kernel("matvec", (2, 40), range=ends), Kernel("conv", (3, 3), (2, 2), range=ends)])
    assert answer(emitted(result, kernel=kernel, early=rng.random() < 0.4, **random_options(rng, n))) is None


@pytest.mark.parametrize("seed", seeds(2, 20))
def test_a_network_is_proved_with_any_options(seed):
    result = network("cnn" if seed % 4 == 0 else "perceptron")
    made = emitted(result, **random_options(random.Random(seed), 8))
    assert (ambiguity(made.verilog), answer(made)) == (None, None)


def test_no_name_and_no_comment_is_trusted():
    made = emitted(network())
    swapped = re.sub(r"\bL1_sum([01])\b", lambda name: f"L1_sum{1 - int(name[1])}", made.verilog)
    assert answer(dataclasses.replace(made, verilog=swapped.replace("L2_", "Run0_"))) is None


@functools.cache
def wide():
    """One sum of 60 terms, whose extremes no random operands come near."""
    weights = np.random.default_rng(0).uniform(0.55, 0.6, (1, 60)) * np.resize([1, -1, 1], 60)
    return sngrtl.fit_kernel(weights, 8, effort=0.01)


def wide_with(*edits, **options):
    return emitted(wide(), *edits, kernel=wide().kernel, **options)


def with_fault(made, fault, seed=0):
    return dataclasses.replace(made, verilog=RARE_FAULTS[fault](made.verilog, random.Random(seed)))


@pytest.mark.parametrize("fault", RARE_FAULTS)
@pytest.mark.parametrize("seed", seeds(2, 12))
def test_a_rare_fault_has_a_counterexample(fault, seed):
    made = emitted(network()) if seed % 2 else wide_with(reset=RESETS[seed % 3])
    assert isinstance(answer(with_fault(made, fault, seed)), Difference)


def test_a_rare_fault_in_a_later_layer_has_a_counterexample():
    """Only a hidden unit that is at its greatest shows it."""
    assert isinstance(answer(emitted(network(), (r"(wire L2_x1 = [^;]*);", r"\1 & L2_tick != 7;"))), Difference)


def test_the_default_proof_finds_what_the_simulation_misses(icarus):
    made = with_fault(wide_with(), "an input wrong for one pattern of 40 bits")
    outcome = verify_emitted(made, formal=None, samples=20)
    assert (outcome.verdict, outcome.proof, list(failures(outcome))) == ("fail", "failed", [formal.MODULE])
    assert re.match(r"element 0 of z is \d+, expected \d+, with x=0x", outcome.checks[formal.MODULE])


@functools.cache
def hard(**options):
    """The fewest addends whose netlist is not compared with the RTL itself."""
    return emitted(result_of("mul", 4), kernel=Kernel("matvec", (1, 13)), **options)


def test_formal_proves_the_netlist_of_a_long_sum_and_says_what_it_trusts(icarus):
    outcome = verify_emitted(hard(reset="async-low", interface="axis"), formal=True, samples=20)
    assert (outcome.verdict, outcome.proof, outcome.checks[formal.NETLIST]) == ("pass", "proved", None)
    assert list(outcome.unproved) == [formal.BEFORE_ABC]


def test_one_wrong_gate_in_the_netlist_of_a_long_sum_has_a_counterexample(monkeypatch):
    def mutated(*arguments, right=mapping.run):
        mapped = right(*arguments)
        gates = mapped.files["gates.il"].replace("cell $_NAND_", "cell $_NOR_", 1)
        return dataclasses.replace(mapped, files={**mapped.files, "gates.il": gates})

    monkeypatch.setattr(mapping, "run", mutated)
    assert re.match(r"(element 0 of z|done) is \d+, expected \d+", formal._prove_netlist(hard()))


def test_a_netlist_that_would_take_many_minutes_is_left_out_and_never_passes(monkeypatch):
    monkeypatch.setattr(formal, "prove_module", lambda *_, **__: None)
    monkeypatch.setattr(formal, "_MAPPING_SECONDS", 0)
    proofs = formal.prove(hard())
    assert (list(proofs.checks), list(proofs.left_out)) == ([formal.MODULE], [formal.NETLIST])


def added(terms):
    return r"sum0 <= sum0 \+ ", f"sum0 <= sum0 + {terms} + "


def appended(text):
    return "endmodule", f"{text} endmodule"


NO_RESET, EDGE = (r"if \(rst\) sum0 <= \d+'d0;\s+else", ""), r"posedge clk(\)\s+if \(rst\) sum0)"
WRONG_EDITS = {
    "no reset": [NO_RESET],
    "an initialiser for a reset": [NO_RESET, (r"(reg \S+ sum0);", r"\1 = 0;")],
    "a reset only while idle": [(r"if \(rst\) sum0", "if (rst && !busy) sum0")],
    "no restart": [(r"\(start\) sum0", "(start && !busy) sum0")],
    "the falling edge": [(EDGE, r"negedge clk\1")],
    "an asynchronous reset": [(EDGE, r"posedge clk or posedge rst\1")],
    "a gated clock": [(EDGE, r"posedge (clk & busy)\1")],
    "a blocking assignment": [("sum0 <= sum0", "sum0 = sum0")],
    "a delay": [("sum0 <= sum0", "sum0 <= #20 sum0")],
    "the clock as data": [added("(clk & busy)")],
    "an X": [added("(x == 5 ? 1'bx : 1'b0)")],
    "a bit out of range": [added("(x[1000] & busy)")],
    "a net with no driver": [added("(open & busy)"), ("reg busy;", "reg busy; wire open;")],
    "a lost carry": [added("{1'b0, x0 + x1} - x0 - x1")],
    "a lost sign": [added("{2'd0 + x0 - x1} - x0 + x1")],
    "a number that overflows": [added("(4294967296 != 0)")],
    "a signed comparison": [(r"(\{1'b0, \w*tick\}) < (x\[3:0\])", r"$signed(\1) < $signed(\2)")],
    "a second driver of a net": [appended("assign x0 = 1'b1;")],
    "a second driver of a register": [appended("always @(posedge clk) if (x == 5) sum0 <= 0;")],
    "a force": [appended("always @(posedge clk) if (x == 5) force busy = 0;")],
    "a side effect": [appended("function f(input a); begin if (a) sum0 = 0; f = a; end endfunction wire g = f(&x);")],
    "a second module": [appended("endmodule module other; initial force m.busy = 0;")],
    "a combinational loop": [added("(p & busy)"), appended("wire p, q = p | x0; assign p = q;")],
    "a function that reads outside itself": [
        added("f(busy)"),
        appended("function f(input a); f = a & x0; endfunction"),
    ],
    "an entry that a ROM lacks": [added("t[{x0, busy}]"), appended("reg t [0:3]; initial begin t[0] = 0; end")],
    "a part of a concatenation": [added("p"), appended("wire p, q; assign {p, q} = {x0, 1'b0};")],
    "a lost done": [(r"(done <= )last", r"\1last & x != 5")],
}


@pytest.mark.parametrize("edit", WRONG_EDITS)
def test_a_wrong_or_doubtful_edit_is_never_proved(edit):
    assert answer(wide_with(*WRONG_EDITS[edit], table_style="bram" if "ROM" in edit else "logic")) is not None


@pytest.mark.parametrize(
    "edits",
    [
        [added("{2'd0 + x0 + x1} - x0 - x1")],
        [added("{{12{d[1]}}, d} - x0 + x1"), appended("wire [1:0] d = x0 - x1;")],
        [added("p - x0 + q - x1"), appended("wire p, q; assign {p, q} = {x0, x1};")],
        [added("t[x0] - x0"), appended("reg t [0:1]; initial begin t[0] = 0; t[1] = 1; end")],
        [added("3 * x0 - (x0 << 1) + {1'b0, ~x0} - 1")],
    ],
)
def test_an_equal_sum_in_another_spelling_is_proved(edits):
    assert answer(wide_with(*edits, table_style="bram")) is None


def test_a_file_of_another_shape_falls_back_on_the_prover_of_bits():
    result = sngrtl.fit_kernel([[1, -0.6]], 8, effort=0.01)
    made = emitted(result, (r"assign z = (\w+);", r"assign z = +\1;"), kernel=result.kernel)
    assert (answer(made).has_shape, formal.prove_module(made, 60)) == (False, None)


def random_wires(rng, count):
    """Declarations that mix widths, signs and every operator that the reader takes, and the width of each wire."""
    widths, lines = {"a": 3, "b": 1, "c": 1, "d": 5}, []

    def expression(depth):
        name = rng.choice(list(widths)[-8:] + list("abcd"))
        if not depth:
            top, size = widths[name] - 1, rng.randint(1, 6)
            number = f"{size}'{rng.choice(['', 's'])}d{rng.getrandbits(size - 1)}"
            extended = f"{{{{{size}{{{name}[{top}]}}}}, {name}}}"
            return rng.choice([name, name, name, f"{name}[{rng.randint(0, top)}:0]", number, extended])
        a, b, c = (expression(rng.randrange(depth)) for _ in range(3))
        operator = rng.choice(["&", "|", "^", "<", "<=", ">", ">=", "==", "!=", "&&", "||", "<<", ">>", ">>>", "<<<"])
        sums = [f"({a} + {b})", f"({a} - {b})", f"({a} + {b} - {c})", f"({a} * 3'd{rng.getrandbits(3)})", f"(-{a})"]
        rest = [f"({a} ? {b} : {c})", f"{{{a}, {b}}}", f"$signed({a})", f"$unsigned({a})"]
        return rng.choice([*sums, *sums, *rest, f"({rng.choice('~!&|^')}{a})", *[f"({a} {operator} {b})"] * 4])

    for place in range(count):
        value, widths[f"w{place}"] = expression(2), rng.randint(1, 9)
        lines.append(f"wire {rng.choice(['', 'signed'])} [{widths[f'w{place}'] - 1}:0] w{place} = {value};")
    return lines, dict(list(widths.items())[4:])


@pytest.mark.parametrize("seed", seeds(2, 40))
def test_gates_and_linear_forms_have_the_values_that_icarus_gives(tmp_path, icarus, seed):
    lines, widths = random_wires(random.Random(seed), 150)
    total, inputs = sum(widths.values()), "input [2:0] a, input [0:0] b, input [0:0] c, input [4:0] d"
    design = f"module m({inputs}, output [{total - 1}:0] z); {' '.join(lines)}"
    design += f" assign z = {{{', '.join(reversed(widths))}}}; endmodule"
    instance = "m dut(operands[2:0], operands[3], operands[4], operands[9:5], found);"
    pair = f"""module pair(input clk, reset, go, input [9:0] operands, output [{total - 1}:0] found, outputs, given);
        {instance} assign outputs = 0, given = 0; endmodule"""
    bench = f"""module bench; reg [10:0] operands; wire [{total - 1}:0] found; {instance}
        initial for (operands = 0; operands < 1024; operands = operands + 1) #1 $display("%b", found); endmodule"""
    (tmp_path / "all.v").write_text(f"{design}\n{bench}")
    subprocess.run(["iverilog", "all.v"], cwd=tmp_path, check=True)
    rows = subprocess.run(["vvp", "a.out"], cwd=tmp_path, capture_output=True, text=True).stdout.split()
    columns = [int("".join(column)[::-1], 2) for column in zip(*rows, strict=True)][::-1]

    @functools.cache
    def source(_, place):
        """Each of the 1024 operands is a situation."""
        ones = sum((row >> place & 1) << row for row in range(1024))
        return {1: ones, 0: ones ^ (1 << 1024) - 1}

    graph, low = read_miter(design, pair, [10], False), 0
    evaluation = Evaluation(graph, Diagrams(), 1024, source)
    for line, width in zip(lines, widths.values(), strict=True):
        bits, wanted, low = graph.ports["found"][low : low + width], columns[low : low + width], low + width
        assert [evaluation.value(bit).get(1, 0) for bit in bits] == wanted, line
        assert list(evaluation.form(bits).get(1, [0] * width)) == wanted, line
