"""Two ways to check the gates that synthesis made."""

from collections.abc import Mapping

from sngrtl.tools import yosys
from sngrtl.verification.miter import two_versions
from sngrtl.verification.proof.counterexample import describe_counterexample
from sngrtl.verification.proof.elaboration import GateNetlist
from sngrtl.verification.proof.netlist import graph_after_reset
from sngrtl.verification.proof.prover import counter_example_of_likes
from sngrtl.verilog_out.emission import Emitted

# `proc` makes a table a ROM, and `memory` makes that a tree. Left as a chain, a long table overflows Yosys's stack.
_TO_LOGIC = "proc; flatten; memory -nordff"


def equal_in_every_state(top: str, files: Mapping[str, str], seconds: float) -> bool:
    """Whether `gates.il` is shown to equal `design.v`, with their registers matched by name."""
    # Synthesis may change what an inner wire carries, so only ports and registers are matched.
    hide = "rename -hide w:* t:$*ff* %co:+[Q] w:* %i %d"
    script = []
    for name, read, extra in (("_gold", "read_verilog design.v", [hide]), ("_gate", "read_rtlil gates.il", [])):
        script += [read, f"hierarchy -top {top}", _TO_LOGIC, "opt_clean", *extra]
        # Synthesis may find that an output equals a register. Without a buffer, `equiv_make` mixes the two up.
        script += ["async2sync", "insbuf", f"rename {top} {name}", f"design -stash {name}"]
    script += [f"design -copy-from {name} -as {name} {name}" for name in ("_gold", "_gate")]
    script += [
        "equiv_make _gold _gate _equiv",
        "hierarchy -top _equiv",
        "equiv_simple -short",
        "equiv_induct -seq 2",
    ]
    log = yosys.run([*script, "tee -o proof.log equiv_status"], files, ["proof.log"], seconds=seconds)["proof.log"]
    return "Equivalence successfully proven!" in log


def difference_made_by_abc(emitted: Emitted, files: Mapping[str, str], seconds: float) -> str | None:
    """How `gates.il` differs, after one reset from any state, from what synthesis of `design.v` hands to ABC.

    The two have the same trees of adders, so most inner signals have an equal, and a large design is proved quickly.
    The steps of synthesis before ABC go unchecked.
    """
    design, name = emitted.design, emitted.design.name
    script = [
        f"read_verilog design.v; {yosys.synthesis(name)} -noabc; rename {name} {name}_before",
        f"read_rtlil gates.il; read_verilog pair.v; hierarchy -top {name}_pair",
        "flatten; techmap; dffunmap; opt_clean -purge; write_blif -noalias pair.blif",
    ]
    inputs = {**files, "pair.v": two_versions(emitted.result, design)}
    netlist = GateNetlist(yosys.run(script, inputs, ["pair.blif"], seconds=seconds)["pair.blif"])
    miter = graph_after_reset(netlist, design.reset != "sync")
    trace = counter_example_of_likes(miter, seconds)
    return describe_counterexample(emitted, miter, trace) if trace else None
