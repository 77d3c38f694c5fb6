"""Simulates the user's own Verilog with a result's streams, and compares it with the model at every clock.

The emitted design is built from the gates that were imported, so its verification cannot show a misreading. This can.
"""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sngrtl.accuracy import model
from sngrtl.accuracy.cases import constant_counts
from sngrtl.generators.custom import Logic
from sngrtl.logic.circuit import TICK, Bit
from sngrtl.logic.elements import array_of, element, index_of
from sngrtl.problem.problem import Problem, parsed, source_of
from sngrtl.result.result import Result, arrays_of
from sngrtl.support import progress
from sngrtl.support.errors import ToolError
from sngrtl.tools.simulator import find_simulator
from sngrtl.verification.simulation.original_bench import named_feeds, run_bench
from sngrtl.verilog_in.importer import Imported, Origins
from sngrtl.verilog_in.sources import Edit

_CLOCKS = 60_000


@dataclass(frozen=True, kw_only=True)
class Original:
    """The outcome of comparing the user's source with the model."""

    passed: bool
    simulator: str
    files: tuple[str, ...]
    operations: int
    failure: str | None
    note: str | None = None
    """What had to be changed in the source for it to agree."""

    def describe(self) -> list[str]:
        verdict = "agrees with" if self.passed else "DIFFERS from"
        runs = "1 operation" if self.operations == 1 else f"{self.operations} operations"
        head = f"{'PASS' if self.passed else 'FAIL'} {', '.join(self.files)}: your source {verdict} the model"
        return [f"{head} ({self.simulator}, {runs})", *(f"  {line}" for line in (self.failure, self.note) if line)]


@dataclass(frozen=True)
class _Trial:
    """The stimulus for one module, and the response that the model expects."""

    module: Imported
    rows: list[str]
    """What the module is given at each clock of each operation."""
    expected: list[str | None]
    """The model's output bits at each clock, or None where the output is not counted."""
    clocks: int
    title: Callable[[int], str]
    """What a message calls an operation, given its number."""
    labels: Sequence[str]
    """What a message calls each of a circuit's outputs, or a generator's whole word."""

    def difference(self, place: int, found: str, wanted: str) -> str:
        """Describe the first output that differs in the row at `place`."""
        operation, clock = divmod(place, self.clocks)
        label = self.labels[0]
        if len(self.labels) > 1:
            outputs = zip(self.labels, reversed(found), reversed(wanted), strict=True)
            label, found, wanted = next(output for output in outputs if output[1] != output[2])
        return f"{label} is {found.upper()} at clock {clock} of {self.title(operation)}, and the model has {wanted}"


def check_original(problem: Problem, result: Result, *, simulator: str = "auto") -> Original | None:
    """Simulate the Verilog that `problem` came from, if any. Raises ToolError if no simulator can run it."""
    origins = source_of(problem)
    if not isinstance(origins, Origins):
        return None
    trials = [_circuit_trial(origins.circuit, problem, result)] if origins.circuit else []
    trials += [_generator_trial(module, result.n) for module in origins.generators.values()]
    with progress.step("Simulating your own source"):
        outcomes = [_check(trial, find_simulator(simulator)) for trial in trials]
    return Original(
        passed=all(each.passed for each in outcomes),
        simulator=" and ".join(dict.fromkeys(each.simulator for each in outcomes)),
        files=tuple(dict.fromkeys(file for each in outcomes for file in each.files)),
        operations=outcomes[0].operations,
        failure="; ".join(each.failure for each in outcomes if each.failure) or None,
        note="; ".join(each.note for each in outcomes if each.note) or None,
    )


def _circuit_trial(module: Imported, problem: Problem, result: Result) -> _Trial:
    parts, n, sequences = parsed(problem), result.n, arrays_of(result)
    circuit, clocks = parts.circuit, result.n + problem.latency
    operands = _operands(len(parts.operands), n, max(_CLOCKS // clocks * 200 // (200 + len(circuit.gates)), 8))
    counts = constant_counts(problem, n) | dict(zip(parts.operands, operands.T, strict=True))
    shape, entry, feeds = (len(operands), clocks), np.arange(clocks) % n, named_feeds(module)
    bits = [Bit(feed, array_of(feed), index_of(feed)[0]) for feed in feeds if array_of(feed) in (*parts.words, TICK)]
    words = model.word_bits(dataclasses.replace(circuit, bits=tuple(bits)), n, sequences)
    inputs = np.zeros((*shape, max(len(feeds), 1)), np.uint8)
    for place, feed in enumerate(feeds):
        if feed in words:
            inputs[:, :, place] = words[feed][entry]
        else:
            stream = array_of(feed)
            # An element that neither the circuit nor the function reads is no operand, and may have any count.
            count = counts.get(element(parts.copies.get(stream, stream), index_of(feed)), n // 2)
            inputs[:, :, place] = sequences[stream][entry] < np.reshape(count, (-1, 1))
    outputs = np.zeros((*shape, len(circuit.outputs)), np.uint8)
    for clock, signals in enumerate(model.clocks(circuit, n, sequences, counts)):
        for place, name in enumerate(reversed(circuit.outputs)):
            outputs[:, clock, place] = signals[name]
    return _Trial(
        module,
        _binary_rows(inputs),
        [row if place % clocks >= problem.latency else None for place, row in enumerate(_binary_rows(outputs))],
        clocks,
        lambda row: ", ".join(f"{name}={count}" for name, count in zip(parts.operands, operands[row], strict=True)),
        _labels(module, circuit.outputs),
    )


def _binary_rows(bits: np.ndarray) -> list[str]:
    """A string of 0s and 1s for each clock of each operation in `bits[operation, clock, place]`."""
    return [row.tobytes().decode() for row in (bits + ord("0")).reshape(-1, bits.shape[2])]


def _labels(module: Imported, outputs: Sequence[str]) -> list[str]:
    """Each output by its port, and by its name in the problem as well where that tells it from another."""
    ports = [bit.port for bit in module.output_bits]
    return [
        repr(port) if ports.count(port) == 1 else f"the bit of {port!r} for {name!r}"
        for port, name in zip(ports, outputs, strict=True)
    ]


def _operands(inputs: int, n: int, limit: int) -> np.ndarray:
    """Every combination of counts, or the two extremes and a seeded sample."""
    if (n + 1) ** inputs <= limit:
        return np.array(list(itertools.product(range(n + 1), repeat=inputs)))
    return np.vstack([[0] * inputs, [n] * inputs, np.random.default_rng(0).integers(0, n + 1, (limit - 2, inputs))])


def _generator_trial(module: Imported, n: int) -> _Trial:
    logic = Logic(module.outline.top, len(module.output_bits), module.text)
    words: list[str | None] = [f"{word:0{logic.width}b}" for word in logic.words(n).tolist()]
    return _Trial(module, ["0"] * n, words, n, lambda _: "the sequence", [repr(module.output_bits[0].port)])


def _check(trial: _Trial, chosen: str) -> Original:
    sources, short_lists = trial.module.sources, trial.module.outline.short_lists
    chosen, failure = _compare(trial, (), chosen)
    note = None
    if failure and short_lists:  # the import warned of these, and the model is the hardware that synthesis makes
        completed = [each.completion for each in short_lists]
        if _compare(trial, completed, chosen)[1] is None:
            places = ", ".join(sources.translate(each.position) for each in short_lists)
            note, failure = f"but only with @* for the sensitivity list at {places}. As written, {failure}", None
    if chosen == "verilator" and trial.module.outline.redeclared:
        note = "; ".join(filter(None, [note, "each port that is declared twice was declared once for Verilator"]))
    return Original(
        passed=failure is None,
        simulator=chosen,
        files=tuple(sources.titles[name] for name in sources.listed),
        operations=len(trial.rows) // trial.clocks,
        failure=failure,
        note=note,
    )


def _compare(trial: _Trial, edits: Sequence[Edit], chosen: str) -> tuple[str, str | None]:
    """The simulator that ran, and the first difference. Icarus reads little SystemVerilog, so Verilator stands in."""
    refusals = []
    for simulator in dict.fromkeys([chosen, "verilator"]):
        try:
            seen = run_bench(trial.module, edits, trial.rows, trial.clocks, find_simulator(simulator))
        except ToolError as error:
            refusals.append(str(error))
            continue
        for place, (found, wanted) in enumerate(zip(seen, trial.expected, strict=True)):
            if wanted is not None and wanted != found:
                return simulator, trial.difference(place, found, wanted)
        return simulator, None
    raise ToolError(f"your source cannot be simulated, so it is not checked against the model. {'; '.join(refusals)}")
