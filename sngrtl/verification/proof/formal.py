"""The two proofs about an emitted file.

The proof of the module is sequential equivalence checking of a miter, which holds the file and its specification side
by side. The proof of the netlist checks that synthesis changed nothing.
"""

from collections.abc import Mapping

from sngrtl.logic.aig import Graph
from sngrtl.problem.problem import parsed
from sngrtl.specification.brief import longest
from sngrtl.support import progress
from sngrtl.tools import yosys
from sngrtl.verification.miter import ending_claim, side_by_side
from sngrtl.verification.proof.counterexample import describe_counterexample
from sngrtl.verification.proof.elaboration import UnsupportedError, elaborate
from sngrtl.verification.proof.initialisers import without_initialisers
from sngrtl.verification.proof.netlist import graph_after_reset
from sngrtl.verification.proof.prover import Trace, UndecidedError, counter_example
from sngrtl.verification.proof.readings import ambiguity, plain_code
from sngrtl.verilog_out.emission import Emitted
from sngrtl.verilog_out.ports import computation_of

# `proc` makes a table a ROM, and `memory` makes that a tree. Left as a chain, a long table overflows Yosys's stack.
_TO_LOGIC = "proc; flatten; memory -nordff"
MODULE, NETLIST = "proof of the module", "proof of the netlist"
# The limits only stop a search for a deep fault. A right design needs a small share of them.
_SECONDS, _UNASKED_SECONDS = 600, 60
_QUICK_SIZE, _QUICK_BITS = 12_000, 32


def prove(emitted: Emitted, asked: bool | None = True) -> tuple[str, dict[str, str | None]]:
    """Run the proofs. Returns the word for `Verification.proof`, and for each proof why it failed, or None.

    With `asked=None` only the module is proved, only where that is quick, and an undecided proof is not a check.
    """
    if asked is False:
        return "not asked for", {}
    if not is_quick(emitted):
        if asked is None:
            return "too large", {}
        progress.note(
            f"{emitted.design.name} is large, so its proof may take many minutes, and may end undecided. "
            "Leave out --formal to simulate it only."
        )
    checks: dict[str, str | None] = {}
    try:
        with progress.step(f"Running the {MODULE}"):
            checks[MODULE] = prove_module(emitted, _SECONDS if asked else _UNASKED_SECONDS)
        outcome = "failed" if checks[MODULE] else "proved"
    except UndecidedError as error:
        outcome = "undecided"
        if asked:
            checks[MODULE] = f"undecided: {error}"
    if asked:
        try:
            with progress.step(f"Running the {NETLIST}"):
                checks[NETLIST] = _prove_netlist(emitted)
        except yosys.YosysError as error:
            checks[NETLIST] = str(error)
        except yosys.YosysTimeout as error:
            checks[NETLIST] = f"undecided: {error}"
    return outcome, checks


def is_quick(emitted: Emitted) -> bool:
    """Whether the proof takes a few seconds. That is judged by size, so that every machine gives the same report."""
    return _size(emitted) <= _QUICK_SIZE and not _has_wide_sums(emitted)


def _size(emitted: Emitted) -> int:
    """Roughly the gates of the specification: its tables, and for each bitstream that is added up, its logic."""
    result, design = emitted.result, emitted.design
    circuit, width = parsed(result.problem).circuit, result.n.bit_length()
    tables = result.n * width * len(set(result.sequences.values()) - {tuple(range(result.n))})
    logic = 3 * (len(circuit.gates) + len(circuit.flops) + width * len(circuit.streams))
    counter = 12 * width if design.tile else 0  # Each output of a tile brings its own invariants.
    return tables + computation_of(result, design).products * (design.lanes * logic + counter)


def _has_wide_sums(emitted: Emitted) -> bool:
    """Whether one clock adds so many bits that the design's adders are hard to match with the specification's."""
    result, design = emitted.result, emitted.design
    if not (design.lanes > 1 or design.early or result.progressive or result.weights):
        return False  # A plain kernel adds in a tree of words, as the specification does.
    terms = computation_of(result, design).terms
    has_one_clock = design.lanes == result.n and terms == 1
    return terms * design.lanes > (2 * _QUICK_BITS if has_one_clock else _QUICK_BITS)


def prove_module(emitted: Emitted, seconds: float) -> str | None:
    """How the file differs from its specification, or None if they agree on every input sequence after a reset.

    Each run of the prover has `seconds`. If that shows neither, UndecidedError is raised.
    """
    result, design = emitted.result, emitted.design
    if reason := _unreadable(emitted):
        return reason
    written = plain_code(emitted.verilog)
    code = without_initialisers(written, keep_arrays=design.table_style == "bram")
    files = {"design.v": code, "pair.v": side_by_side(result, design, for_yosys=True)}
    try:
        miter, trace = _search(emitted, files, seconds)
    except UnsupportedError as error:
        return str(error)
    if trace:
        difference = describe_counterexample(emitted, miter, trace)
        return difference if code == written else f"{difference}; the proof ignores initialisers, as an ASIC does"
    claim = ending_claim(result, design)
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
    return miter, counter_example(miter, longest(emitted.result, design), seconds)


def _prove_netlist(emitted: Emitted) -> str | None:
    """How the gates that `cost` counts differ from the RTL, or None if they agree register for register."""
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
    """Why two descriptions of the module `top` are not proved equivalent, or None if they are.

    `read_gold` and `read_gate` are the Yosys commands that read them. Their registers are matched by name.
    """
    # Synthesis may change what an inner wire carries, so only ports and registers are matched.
    hide = "rename -hide w:* t:$*ff* %co:+[Q] w:* %i %d"
    script = []
    for name, read, extra in (("_gold", read_gold, [hide]), ("_gate", read_gate, [])):
        script += [*read, f"hierarchy -top {top}", _TO_LOGIC, "opt_clean", *extra]
        # Synthesis may find that an output equals a register. Without a buffer, `equiv_make` mixes the two up.
        script += ["async2sync", "insbuf", f"rename {top} {name}", f"design -stash {name}"]
    script += [f"design -copy-from {name} -as {name} {name}" for name in ("_gold", "_gate")]
    script += [
        "equiv_make _gold _gate _equiv",
        "hierarchy -top _equiv",
        "equiv_simple -short",
        "equiv_induct -seq 2",
    ]
    log = yosys.run([*script, "tee -o proof.log equiv_status"], files, ["proof.log"], seconds=_SECONDS)["proof.log"]
    if "Equivalence successfully proven!" in log:
        return None
    return "not proved equal: " + " ".join(log.split("\n")[-2:]).strip()
