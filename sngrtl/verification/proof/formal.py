"""Proofs about an emitted file."""

from collections.abc import Mapping

from sngrtl.logic.aig import Graph
from sngrtl.problem.problem import parsed
from sngrtl.support import progress
from sngrtl.tools import yosys
from sngrtl.verification import specification
from sngrtl.verification.proof.counterexample import describe_counterexample
from sngrtl.verification.proof.elaboration import UnsupportedError, elaborate
from sngrtl.verification.proof.initialisers import without_initialisers
from sngrtl.verification.proof.netlist import graph_after_reset
from sngrtl.verification.proof.prover import Trace, UndecidedError, counter_example
from sngrtl.verification.proof.readings import ambiguity, plain_code
from sngrtl.verilog_out.emission import Emitted

# `proc` makes a table a ROM, and `memory` makes that a tree. Left as a chain, a long table overflows Yosys's stack.
_TO_LOGIC = "proc; flatten; memory -nordff"
MODULE, NETLIST = "proof of the module", "proof of the netlist"
# The limits only stop a search for a deep fault. A right design needs a small share of them.
_SECONDS, _UNASKED_SECONDS = 600, 60
_QUICK_SIZE, _QUICK_BITS = 12_000, 32


def prove(emitted: Emitted, asked: bool | None = True) -> tuple[str, dict[str, str | None]]:
    """How the proof of the module ended, as `Verification.proof` has it, and for each proof why it failed, or None.

    With `asked=None` only the module is proved, only where that is quick, and an undecided proof is not a check.
    """
    if asked is False or (asked is None and not is_quick(emitted)):
        return "not asked for" if asked is False else "too large", {}
    checks: dict[str, str | None] = {}
    try:
        with progress.step(f"Running the {MODULE}"):
            checks[MODULE] = prove_module(emitted, _SECONDS if asked else _UNASKED_SECONDS)
        outcome = "failed" if checks[MODULE] else "proved"
    except UndecidedError as error:
        outcome, checks = "undecided", {MODULE: f"undecided: {error}"} if asked else {}
    if asked:
        try:
            with progress.step(f"Running the {NETLIST}"):
                checks[NETLIST] = _prove_netlist(emitted)
        except yosys.YosysError as error:
            checks[NETLIST] = str(error)
    return outcome, checks


def is_quick(emitted: Emitted) -> bool:
    """Whether the proof takes a few seconds. That is judged by size, so that every machine gives the same report."""
    result, design = emitted.result, emitted.design
    circuit, width = parsed(result.problem).circuit, result.n.bit_length()
    tables = result.n * width * len(set(result.sequences.values()) - {tuple(range(result.n))})
    sums, terms = (design.kernel.outputs, design.kernel.terms) if design.kernel else (1, 1)
    logic = 3 * (len(circuit.gates) + len(circuit.flops) + width * len(circuit.streams))
    # A plain kernel adds in a tree of words. All else adds column by column, which is far harder to prove.
    in_columns = design.lanes > 1 or design.early or result.progressive or result.weights
    widest = _QUICK_BITS * (2 if design.lanes == result.n and not design.kernel else 1)
    return tables + sums * terms * design.lanes * logic <= _QUICK_SIZE and not (
        in_columns and terms * design.lanes > widest
    )


def prove_module(emitted: Emitted, seconds: float) -> str | None:
    """None if the file does what its specification does, for every input sequence after reset. Else how it differs.

    Raises UndecidedError where neither is shown, with `seconds` for each run of the prover.
    """
    result, design = emitted.result, emitted.design
    if reason := _unreadable(emitted):
        return reason
    written = plain_code(emitted.verilog)
    code = without_initialisers(written, keep_arrays=design.table_style == "bram")
    files = {"design.v": code, "pair.v": specification.side_by_side(result, design)}
    try:
        miter, trace = _search(emitted, files, seconds)
    except UnsupportedError as error:
        return str(error)
    if trace:
        difference = describe_counterexample(emitted, miter, trace)
        return difference if code == written else f"{difference}; the proof ignores initialisers, as an ASIC does"
    claim = specification.ending_claim(result, design)
    if claim and _search(emitted, {"pair.v": claim}, seconds)[1]:
        return "an operation can end early, although the rest of its stream would change z"
    return None


def _unreadable(emitted: Emitted) -> str | None:
    """Why the file has no single meaning to prove: compilers refuse it, or they read it differently."""
    return emitted.defect or ambiguity(emitted.verilog)


def _search(emitted: Emitted, files: Mapping[str, str], seconds: float) -> tuple[Graph, Trace | None]:
    """The miter in `files` as a graph, and inputs under which its two sides differ, if there are any."""
    design = emitted.design
    try:
        netlist = elaborate(files, f"{design.name}_pair", seconds)
    except (yosys.YosysError, yosys.YosysTimeout) as error:
        raise UndecidedError(str(error)) from None
    miter = graph_after_reset(netlist, design.reset != "sync")
    return miter, counter_example(miter, specification.longest(emitted.result, design), seconds)


def _prove_netlist(emitted: Emitted) -> str | None:
    """The gates that `cost` counts do what the RTL does, register for register."""
    if reason := _unreadable(emitted):
        return reason
    top = emitted.design.name
    mapped = yosys.run(
        ["read_verilog design.v", *yosys.cmos_mapping(top), "write_rtlil gates.il"],
        {"design.v": emitted.verilog},
        ["gates.il"],
    )
    return differences(["read_verilog design.v"], ["read_rtlil gates.il"], top, mapped | {"design.v": emitted.verilog})


def differences(read_gold: list[str], read_gate: list[str], top: str, files: dict[str, str]) -> str | None:
    """None if two descriptions of the module `top` are equivalent. Their registers are matched by name."""
    # Synthesis may change what an inner wire carries, so only ports and registers are matched.
    hide = "rename -hide w:* t:$*ff* %co:+[Q] w:* %i %d"
    script = []
    for name, read, extra in (("_gold", read_gold, [hide]), ("_gate", read_gate, [])):
        script += [*read, f"hierarchy -top {top}", _TO_LOGIC, "opt_clean", *extra]
        script += ["async2sync", f"rename {top} {name}", f"design -stash {name}"]
    script += [f"design -copy-from {name} -as {name} {name}" for name in ("_gold", "_gate")]
    script += [
        "equiv_make _gold _gate _equiv",
        "hierarchy -top _equiv",
        "equiv_simple -short",
        "equiv_induct -seq 2",
    ]
    log = yosys.run([*script, "tee -o proof.log equiv_status"], files, ["proof.log"])["proof.log"]
    if "Equivalence successfully proven!" in log:
        return None
    return "not proved equal: " + " ".join(log.split("\n")[-2:]).strip()
