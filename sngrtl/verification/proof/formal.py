"""The two proofs about an emitted file, and which prover each gets.

The proof of the module is sequential equivalence checking of a miter, which holds the file and its specification side
by side. The proof of the netlist checks that synthesis changed nothing. Each function here returns a counterexample in
words, or None where it has a proof, and raises UndecidedError where it has neither.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from sngrtl.logic.aig import Graph
from sngrtl.problem.problem import parsed
from sngrtl.specification.brief import longest, run_steps
from sngrtl.support import progress
from sngrtl.tools import mapping, yosys
from sngrtl.verification.miter import ending_claim, side_by_side
from sngrtl.verification.proof import gates
from sngrtl.verification.proof.counterexample import describe_counterexample
from sngrtl.verification.proof.elaboration import UndecidedError, elaborate
from sngrtl.verification.proof.initialisers import without_initialisers
from sngrtl.verification.proof.netlist import graph_after_reset
from sngrtl.verification.proof.prover import Trace, counter_example
from sngrtl.verification.proof.readings import ambiguity, plain_code
from sngrtl.verification.proof.words import prover as words
from sngrtl.verification.proof.words.refutation import Difference
from sngrtl.verification.wording import describe_difference
from sngrtl.verilog_out.emission import Emitted
from sngrtl.verilog_out.ports import computation_of

MODULE, NETLIST = "proof of the module", "proof of the netlist"
BEFORE_ABC = "proof of synthesis before ABC"
# The limits only stop a search for a deep fault. A right design needs a small share of them.
_SECONDS, _UNASKED_SECONDS = 600, 60
_QUICK_SIZE, _QUICK_BITS = 12_000, 32
_QUICK_TERMS = 3_000_000
"""Products times N, for the prover of words. That many take it about a minute."""
_NETLIST_ADDENDS = 12
_TRUSTED = (
    "no prover here can follow how sums of this size become adders. The gates are compared with Yosys's own netlist "
    "from before ABC, which is trusted to match the RTL"
)
_MAPPING_SECONDS = 8
"""The most `mapping.expected_seconds` at which a hard netlist is proved. A 32x32 matrix on ports has 12, and took five
minutes."""
_NO_NETLIST = "it is left out, since it could take minutes for a design of this size"


@dataclass
class Proofs:
    outcome: str
    """The word for `Verification.proof`."""
    checks: dict[str, str | None] = field(default_factory=dict)
    """For each proof that was decided, its counterexample or None."""
    undecided: dict[str, str] = field(default_factory=dict)
    """For each proof that was tried and found neither, why."""
    left_out: dict[str, str] = field(default_factory=dict)

    def run(self, name: str, proof: Callable[[], str | None]) -> None:
        try:
            with progress.step(f"Running the {name}"):
                self.checks[name] = proof()
        except _TooLargeError:
            self.outcome = "too large"
        except (UndecidedError, yosys.YosysError, yosys.YosysTimeout) as error:
            self.undecided[name] = str(error)


class _TooLargeError(UndecidedError):
    """The file is not written in words, and its proof bit by bit is not quick."""


def prove(emitted: Emitted, asked: bool | None = True, *, is_refuted: bool = False) -> Proofs:
    """With `asked=None` only the module is proved, and only where that is quick.

    A module that `is_refuted` by its simulation gets no long proof.
    """
    if asked is False:
        return Proofs("not asked for")
    if not is_quick(emitted) and not asked:
        return Proofs("too large")
    proofs, seconds = Proofs("undecided"), _SECONDS if asked else _UNASKED_SECONDS
    proofs.run(MODULE, lambda: prove_module(emitted, seconds, is_patient=bool(asked) and not is_refuted))
    if MODULE in proofs.checks:
        proofs.outcome = "failed" if proofs.checks[MODULE] else "proved"
    is_hard = asked and _has_hard_netlist(emitted)
    if is_hard and mapping.expected_seconds(emitted.verilog) > _MAPPING_SECONDS:
        proofs.left_out[NETLIST] = _NO_NETLIST
    elif asked:
        proofs.run(NETLIST, lambda: _prove_netlist(emitted))
        if is_hard and NETLIST in proofs.checks:
            proofs.left_out[BEFORE_ABC] = _TRUSTED
    return proofs


def is_quick(emitted: Emitted) -> bool:
    """Whether the proof takes no longer than the simulation. It is judged by size, so that all machines agree."""
    result, design = emitted.result, emitted.design
    if not _adds_words(emitted):
        return _is_quick_by_bits(emitted)
    return computation_of(result, design).products * run_steps(result, design) * design.lanes <= _QUICK_TERMS


def _adds_words(emitted: Emitted) -> bool:
    """Kernels and networks are written so. Those of releases before 0.4 were not, and nor is every edited file."""
    return bool(emitted.design.kernel or emitted.result.weights)


def _has_hard_netlist(emitted: Emitted) -> bool:
    """Whether the file has a long sum of words, or very many short ones. Synthesis builds those in its own way."""
    addends = max(text.count(" + ") + text.count(" - ") for text in plain_code(emitted.verilog).split(";"))
    return _adds_words(emitted) and addends > (_NETLIST_ADDENDS if _size(emitted) <= _QUICK_SIZE else 1)


def _is_quick_by_bits(emitted: Emitted) -> bool:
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


def prove_module(emitted: Emitted, seconds: float, *, is_patient: bool = True) -> str | None:
    """How the file differs from its specification, or None if they agree on every input sequence after a reset.

    Each run of the prover of bits has `seconds`. Unless it `is_patient`, that runs only where it is quick.
    """
    result, design = emitted.result, emitted.design
    if reason := emitted.defect or ambiguity(emitted.verilog):
        raise UndecidedError(reason)
    written = plain_code(emitted.verilog)
    code = without_initialisers(written, keep_arrays=design.table_style == "bram")
    if difference := _difference(emitted, code, seconds, is_patient):
        return difference if code == written else f"{difference}; the proof ignores initialisers, as an ASIC does"
    claim = ending_claim(result, design)
    if claim and _search(emitted, {"pair.v": claim}, seconds)[1]:
        return "an operation can end early, although the rest of its stream would change z"
    return None


def _difference(emitted: Emitted, code: str, seconds: float, is_patient: bool) -> str | None:
    """By words where the file has that shape, and otherwise bit by bit."""
    result, design, doubt = emitted.result, emitted.design, ""
    if _adds_words(emitted):
        answer = words.decide(_question(emitted, code), _SECONDS)
        if answer is None:
            return None
        if isinstance(answer, Difference):
            difference = describe_difference(result, design, answer.found, answer.outputs, answer.given)
            return f"{difference}, {answer.clock} clocks after reset"
        if not is_patient and not _is_quick_by_bits(emitted):
            raise (UndecidedError if answer.has_shape else _TooLargeError)(answer.reason)
        doubt = f"{answer.reason}; bit by bit, "
        seconds = min(seconds, _UNASKED_SECONDS) if answer.has_shape else seconds  # It seldom does better there.
    if not _is_quick_by_bits(emitted):
        progress.note(
            f"{design.name} is large, and is proved bit by bit, which may take many minutes and end undecided. "
            "--no-formal simulates it only."
        )
    try:
        miter, trace = _search(emitted, {"design.v": code, "pair.v": side_by_side(result, design, "bits")}, seconds)
    except UndecidedError as error:
        raise UndecidedError(f"{doubt}{error}") from None
    return (trace and describe_counterexample(emitted, miter, trace)) or None


def _question(emitted: Emitted, code: str) -> words.Question:
    result, design = emitted.result, emitted.design
    ports, on_bus = computation_of(result, design).operands, design.interface == "axis"
    fields, control = list[int](), list[int]()
    for port in ports:
        width = port.padded_width if on_bus else port.width
        if port.kind == "setting":
            control += range(sum(fields), sum(fields) + port.width)
        fields += [1] * width if port.kind == "setting" else [width] * port.elements
    if on_bus:  # s_axis_tlast and m_axis_tready
        control += [sum(fields), sum(fields) + 1]
        fields += [1, 1]
    return words.Question(
        design=code,
        pair=side_by_side(result, design, "words"),
        fields=fields,
        control=control,
        asynchronous=design.reset != "sync",
        steps=longest(result, design),
    )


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
    """How the gates that `cost` counts differ from what the RTL must do.

    They are first compared with the RTL register for register, in every state. Synthesis may drop a register, or use
    a state that is never reached as it likes. Then the gates are proved as a module of their own. Of a hard netlist,
    only ABC's share of the work is checked.
    """
    if reason := emitted.defect or ambiguity(emitted.verilog):
        raise UndecidedError(reason)
    top, writing = emitted.design.name, ["write_rtlil gates.il", "write_verilog -noattr gates.v"]
    mapped = mapping.run(mapping.generic_flow(top), emitted.verilog, writing, ["gates.il", "gates.v"]).files
    files = {"design.v": mapping.without_header(emitted.verilog), "gates.il": mapped["gates.il"]}
    if _has_hard_netlist(emitted):
        return gates.difference_made_by_abc(emitted, files, _SECONDS)
    if gates.equal_in_every_state(top, files, _SECONDS):
        return None
    return _difference(emitted, without_initialisers(plain_code(mapped["gates.v"]), keep_arrays=False), _SECONDS, True)
