"""The checker itself: does it catch what Yosys's `mutate` breaks?

Each mutant is a Verilog file of its own, with its inner names hidden, and goes through the very simulation and proof
that `sngrtl verify` runs. Where either lets one pass, it is compared with the unbroken netlist. Wide sums and networks
also get the faults of `helpers.rare_faults`. Run as a script, it takes words that pick some of the designs by their
titles.
"""

import dataclasses
import random
import re
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from helpers.rare_faults import RARE_FAULTS
from scripts import classifiers

from benchmarks import Row
from sngrtl import Problem, Result, evaluate, fit_network, load_problem, load_result, synthesize
from sngrtl.design import Design, Kernel
from sngrtl.kernels.fitting import fit_kernel
from sngrtl.specification.module import bus_width
from sngrtl.support.cores import available_cores
from sngrtl.tools import abc, yosys
from sngrtl.verification.miter import bus_ports, side_by_side
from sngrtl.verification.proof.elaboration import UndecidedError
from sngrtl.verification.proof.formal import prove_module
from sngrtl.verification.verifier import verify_emitted
from sngrtl.verilog_out.emission import Emitted
from sngrtl.verilog_out.module import module_text
from sngrtl.verilog_out.ports import computation_of, data_ports

EACH, RARE_EACH = 21, 3
_WIDE_TERMS = 32
"""With more, the model check finishes only if the two netlists power up alike, so that it can pair their registers."""
# Left to itself, `opt` would split a sum's register by the values to which its bits are reset.
_OPTIMISE = "opt -keepdc -nosdff -nodffe"
_PREPARE = ["read_verilog design.v", f"proc; {_OPTIMISE}; memory -nordff; {_OPTIMISE} -fast"]
# Under `parallel_case`, a mutant that selects two entries at once would be written as one that selects the first.
_WRITE = "write_verilog -noattr -noparallelcase"
_MITER = """
module miter (input clk, input reset, input go, input [{operands} - 1:0] operands, output differs);
reg begun = 0;
always @(posedge clk) begun <= 1;
wire [{outputs} - 1:0] gold, found;
m_pair pair (.clk(clk), .reset(reset || !begun), .go(go), .operands(operands), .outputs(gold), .found(found));
assign differs = begun && gold[{pins} - 1:0] != found[{pins} - 1:0];
endmodule
"""
_NOISE = "logic:module=noise,width=4,text=q0=dff(~(q3^q2)); q1=dff(q0); q2=dff(q1); q3=dff(q2)"


def wide_designs() -> dict[str, tuple[Result, dict[str, Any]]]:
    """Fitted sums that are too wide to be proved bit by bit."""
    wide = fit_kernel(np.random.default_rng(0).uniform(0.3, 1, (2, 60)) * np.resize([1, -1, 1], 60), 8, effort=0.05)
    images = classifiers.digits()
    network = fit_network(classifiers.perceptron(images, 3, 0), 8, data=images.seen, effort=0.05)
    return {"wide sums": (wide, {"kernel": wide.kernel}), "network": (network, {})}


def designs() -> dict[str, tuple[Result, dict[str, Any]]]:
    """Every part, reset, generator and option at least once."""
    mul, pair = synthesize("mul", 8), {"x": "ramp", "y": "vdc"}
    toggle = Problem(inputs=["x", "y"], function="(x + y)/2", circuit="q = dff(q ^ x ^ y); z = mux(x ^ y, q, x)")
    late = Problem(inputs=["x", "y"], function="x*y", circuit="z = dff(dff(x) & dff(y))", latency=2)
    rich = Problem(
        inputs=["x"],
        function="x**2",
        circuit="z = dff(mux(dice[-1] ^ tick[0], x & x2, x & dice[0]))",
        copies={"x2": "x"},
        words=["dice"],
        latency=1,
    )
    mixed = evaluate(rich, 8, {"x": "ramp", "x2": "sobol", "dice": "lfsr"})
    short = evaluate("mul", 16, {"x": "vdc", "y": "sobol:dim=2"}, progressive=2)
    window = fit_kernel([[1, -0.6], [0, 0.3]], 8, tile=(2, 3), effort=0.05)
    matrix = fit_kernel([[1, 0.4, 0.7, -0.5], [-0.3, 0.8, 0.5, 0.2]], 8, encoding="bipolar", effort=0.05)
    gates = {"x": "ramp", "y": "gates:network=1-2/0-n3-n1/3-0,order=3.2.1.0,mask=5"}
    pulses = Problem(inputs=["x", "y"], function="x*y", circuit="z = dff(x & y)", latency=1, stream_ports=["x", "z"])
    several = Problem(
        inputs=["x"],
        function="low = x[0]*x[1]; high = max(x[0], x[1])",
        circuit="late = dff(x[0]); low = late & late[1]; high = x[0] | x[1]",
        range={"x": (-1, 1), "low": (-1, 1), "high": (-1, 1)},
    )
    windows = evaluate(several, 8, {"x": "vdc"})
    layer = fit_kernel(
        [[1, -0.6], [0.4, 0.3]], 8, bias=[0.1, -0.2], range={"z": (0, 1)}, stream_ports=["x"], effort=0.05
    )
    return {
        "many lanes": (synthesize("mul", 32), {"lanes": 16}),
        "all lanes": (evaluate("mul", 16, {"x": "vdc:start=0", "y": "sobol:dim=2"}), {"lanes": 16}),
        "fitted in lanes": (matrix, {"kernel": matrix.kernel, "lanes": 4, "reset": "async"}),
        "table": (synthesize("mul", 16), {}),
        "gates": (evaluate("mul", 16, gates), {"reset": "async"}),
        "divider": (evaluate("div", 6, {"x": "halton:base=3", "y": "lfsr"}), {"reset": "async-low"}),
        "constant": (synthesize("add", 8), {"converter": "mux-chain"}),
        "flip-flop": (evaluate(toggle, 7, {"x": "additive:step=3", "y": "vdc"}), {}),
        "copy, word and latency": (mixed, {}),
        "own generator": (evaluate("mul", 16, {"x": "ramp", "y": _NOISE}), {}),
        "streams": (mul, {"part": "sng", "reset": "async"}),
        "streams in lanes": (mixed, {"part": "sng", "lanes": 2}),
        "block RAM": (synthesize("mul", 16), {"part": "generator", "table_style": "bram"}),
        "folded": (synthesize("mul", 8, generator="folded", effort=0.01), {"part": "generator", "reset": "async-low"}),
        "lanes": (evaluate(toggle, 8, pair), {"lanes": 4}),
        "early": (mul, {"early": True}),
        "early on two": (evaluate("min", 8, {"x": "ramp", "y": "ramp"}), {"early": True, "lanes": 2}),
        "early on ones": (synthesize("satadd", 8), {"early": True}),
        "early and late": (evaluate(late, 12, pair), {"early": True, "lanes": 2, "reset": "async"}),
        "progressive": (short, {}),
        "progressive in lanes": (short, {"lanes": 8}),
        "convolution": (mul, {"kernel": Kernel("conv", (2, 3), (2, 2))}),
        "matrix": (synthesize(load_problem("mul", encoding="bipolar"), 8), {"kernel": Kernel("matvec", (2, 2))}),
        "fitted window": (window, {"kernel": window.kernel, "early": True}),
        "fitted matrix": (matrix, {"kernel": matrix.kernel}),
        "words that saturate": (synthesize("satadd", 8), {"bits": 3}),
        "wide words on the bus": (mul, {"bits": 5, "interface": "axis", "reset": "async-low"}),
        "narrow words on the bus, early": (mul, {"bits": 2, "interface": "axis", "early": True, "lanes": 2}),
        "stream ports": (evaluate(pulses, 8, {"y": "vdc"}), {"lanes": 2}),
        "tile of signed words": (windows, {"tile": (1, 3), "bits": 4}),
        "layer on pulses": (layer, {"kernel": layer.kernel, "bits": 4}),
        "wide matrix on ports": (mul, {"kernel": Kernel("matvec", (1, 40))}),
        **wide_designs(),
    }


def mutants(emitted: Emitted, seed: int) -> dict[str, str]:
    """For each `mutate` command, its Verilog. The first changes nothing."""
    files = {"design.v": emitted.verilog}
    listed = yosys.run([*_PREPARE, f"mutate -list {EACH + 1} -none -seed {seed} -o list.ys"], files, ["list.ys"])
    commands = listed["list.ys"].splitlines()
    script = [*_PREPARE, "design -save whole"]
    for place, command in enumerate(commands):
        script += ["design -load whole", command, "rename -hide; opt_clean -purge", f"{_WRITE} {place}.v"]
    written = yosys.run(script, files, [f"{place}.v" for place in range(len(commands))])
    return dict(zip(commands, written.values(), strict=True))


def differs(mutant: Emitted, original: str) -> bool:
    """By a model check of the two netlists, which takes nothing from the specification but its held operands."""
    pair = side_by_side(mutant.result, mutant.design, "bits")
    operands, outputs = map(bus_width, bus_ports(mutant.result, mutant.design))
    (instance,) = re.findall(r"^m dut .*", pair, re.MULTILINE)
    beside = instance.replace("m dut", "original gold").replace("(found[", "(outputs[")
    pins = sum(data_ports(mutant.result, mutant.design)[1].values())
    miter = _MITER.format(operands=operands, outputs=outputs, pins=pins)
    files = {"mutant.v": mutant.verilog, "original.v": original.replace("module m(", "module original(")}
    files["pair.v"] = pair.replace(".outputs(outputs), ", "").replace(instance, f"{instance}\n{beside}") + miter
    script = [f"read_verilog {' '.join(files)}", "hierarchy -top miter; proc; flatten; memory -nordff; async2sync"]
    if computation_of(mutant.result, mutant.design).terms > _WIDE_TERMS:
        script += ["setundef -zero -init"]
    script += ["techmap; dffunmap; setundef -zero; aigmap; opt_clean; write_aiger -zinit miter.aig"]
    commands = ["read miter.aig", "dprove", "write_status status.txt"]
    return not abc.run(commands, files, ["status.txt"], before=script)["status.txt"].startswith("snl_UNSAT")


def proof_of(mutant: Emitted) -> str:
    try:
        return "refuted" if prove_module(mutant, 60, is_patient=False) else "proved"
    except UndecidedError:
        return "not proved"


def judge(mutant: Emitted, original: str) -> tuple[bool, bool, str]:
    """Whether the mutant differs, whether the simulation fails it, and what the proof says."""
    fails, proof = not verify_emitted(mutant, samples=1000).passed, proof_of(mutant)
    return (fails and proof != "proved") or differs(mutant, original), fails, proof


def emitted(result: Result, options: dict[str, Any]) -> Emitted:
    design = Design(name="m", **options)
    return Emitted(result, design, Path("m.v"), module_text(result, design))


def mutation(titles: Sequence[str]) -> Iterator[Row]:
    """With `titles`, only the designs whose titles hold one of those words are mutated."""
    verdicts, every = [], designs()
    chosen = {title: each for title, each in every.items() if not titles or any(word in title for word in titles)}
    with ThreadPoolExecutor(available_cores()) as pool:
        for title, (result, options) in chosen.items():
            whole = emitted(result, options)
            texts = mutants(whole, list(every).index(title) + 1)
            files = [dataclasses.replace(whole, verilog=text) for text in texts.values()]
            control, *found = pool.map(judge, files, [files[0].verilog] * len(files))
            if control != (False, False, "proved"):
                raise SystemExit(f"{title}: the unbroken netlist does not pass: {control}")
            verdicts += found
            for command, verdict in zip(list(texts)[1:], found, strict=True):
                if verdict not in (control, (True, True, "refuted")):
                    print(f"{title}: {verdict}: {command}", file=sys.stderr)
    broken = [(fails, proof) for is_broken, fails, proof in verdicts if is_broken]
    simulated, proofs = sum(fails for fails, _ in broken), Counter(proof for _, proof in broken)
    measured = f"{len(verdicts)}, of which {len(broken)} not equivalent"
    yield f"Mutants of {len(chosen)} designs", "at least 500", measured, len(verdicts) >= 500
    yield "Caught by simulation alone", "all that are not equivalent", str(simulated), simulated == len(broken)
    measured = f"{len(broken) - proofs['proved']}, of which {proofs['refuted']} with a counterexample"
    yield "Caught by the proof alone", "all that are not equivalent", measured, not proofs["proved"]
    equivalent = [(fails, proof) for is_broken, fails, proof in verdicts if not is_broken]
    failed = sum(fails or proof == "refuted" for fails, proof in equivalent)
    measured = f"{failed} failed and {sum(proof == 'not proved' for _, proof in equivalent)} not proved"
    yield f"The {len(equivalent)} that are equivalent", "none failed", measured, not failed


def rare_faults() -> Iterator[Row]:
    digits = load_result(Path(__file__).parent / "stored/digits.json")
    wholes = [emitted(*each) for each in (*wide_designs().values(), (digits, {}))]
    for title, plant in RARE_FAULTS.items():
        texts = [(whole, plant(whole.verilog, random.Random(seed))) for whole in wholes for seed in range(RARE_EACH)]
        files = [dataclasses.replace(whole, verilog=text) for whole, text in texts]
        simulated, proofs = sum(not verify_emitted(each).passed for each in files), Counter(map(proof_of, files))
        measured = f"of {len(files)}, {simulated} caught by simulation, {proofs['refuted']} refuted by the proof"
        yield title.capitalize(), "none proved", f"{measured}, and {proofs['proved']} proved", not proofs["proved"]


def rows() -> Iterator[Row]:
    yield from mutation(())
    yield from rare_faults()


if __name__ == "__main__":
    for what, _target, measured, _met in mutation(sys.argv[1:]):
        print(f"{what}: {measured}")
