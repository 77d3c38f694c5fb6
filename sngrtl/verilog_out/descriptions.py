"""The data sheet's entries on a problem: its function, its circuit, its units and its errors."""

import re
from collections.abc import Mapping

from sngrtl.accuracy.score import Accuracy
from sngrtl.generators.names import short_name
from sngrtl.logic.circuit import TICK
from sngrtl.problem.problem import Problem, circuit_text, parsed
from sngrtl.problem.ranges import BIPOLAR, UNIPOLAR, Range
from sngrtl.result.blocks import blocks_of
from sngrtl.result.result import Result
from sngrtl.summary.summary import optimality

_MAX_CIRCUIT_LINES = 12


def formula_text(problem: Problem) -> str:
    return " ".join(problem.function.split()) if isinstance(problem.function, str) else "a Python function"


def statements(text: str) -> list[str]:
    """The lines of a circuit or a formula, without comments and spare spaces."""
    codes = (re.split("#|//", line)[0] for line in text.split("\n"))
    return [" ".join(code.split()) for code in codes if code.strip()]


def block_lines(result: Result) -> list[str]:
    """The blocks that a formula was compiled to, in the formula's own names. Other circuits have none."""
    return [
        f"{each.name} = {each.operation}({', '.join(each.inputs)}), from {each.range}: {each.form}"
        for each in blocks_of(result)
    ]


def circuit_lines(result: Result) -> list[str]:
    """A circuit that was designed here is shown whole, unless its blocks describe it."""
    problem, designed = result.problem, "designed" in result.notes
    lines = statements(circuit_text(problem))
    if len(lines) > _MAX_CIRCUIT_LINES and (block_lines(result) or not designed):
        shown = _MAX_CIRCUIT_LINES - 1
        lines[shown:] = [f"and {len(lines) - shown} more lines"]
    lines += [f"{name} is another stream of {source}" for name, source in problem.copies.items()]
    if parsed(problem).circuit.parts:
        lines.append("top(x, k) is binary digit k of x's count over N, and is 1 at the count N. k is 1 if left out.")
        lines.append("rest(x, k) is the stream, on x's sequence, of what is left without the first k digits.")
    lines += [f"{name} is a word: its sequence's entry, 0 to {result.n - 1}" for name in problem.words]
    if any(bit.word == TICK for bit in parsed(problem).circuit.bits):
        lines.append(f"{TICK} is the place in the stream, 0 to {result.n - 1}")
    if problem.latency:
        lines.append(f"The latency is {problem.latency}: so many bits of the output pass before it is counted.")
    if designed:
        lines.append("This circuit was designed with its generator, and is accurate only with that one.")
    return lines


def sequence_lines(result: Result) -> list[str]:
    return [f"{name}: {short_name(generator)}" for name, generator in result.generators.items()]


def linear(low: float, span: float, variable: str, steps: int) -> str:
    """`low + span * variable / steps`, as a reader would write it."""
    slope = f"{variable}/{steps}" if span == 1 else f"{span:.12g}{variable}/{steps}"
    if not low:
        return slope
    return f"{slope} {'-' if low < 0 else '+'} {abs(low):.12g}"


def encoding_lines(ranges: Mapping[str, Range], n: int) -> list[str]:
    """What a count means, for the names of each range together."""
    titles = {UNIPOLAR: "unipolar", BIPOLAR: "bipolar"}
    lines = []
    for ends in dict.fromkeys([*titles, *ranges.values()]):
        if names := [name for name, own in ranges.items() if own == ends]:
            title = titles.get(ends, f"from {ends}")
            lines.append(f"{', '.join(names)} {title}: the count k means {linear(ends.low, ends.span, 'k', n)}")
    return lines


def accuracy_lines(result: Result, whose: str = "") -> list[str]:
    """`whose` says what the errors are of, if not of the module's results."""
    error = result.error
    return [
        f"{_figures(error)}, bias {error.bias:.3g}{whose and ','}{whose}",
        *(f"{name} alone: {_figures(each)}, bias {each.bias:.3g}" for name, each in error.outputs.items()),
        optimality(result),
        *(f"After {result.n >> shift} bits: {_figures(each)}" for shift, each in enumerate(result.shortened, 1)),
    ]


def _figures(error: Accuracy) -> str:
    return f"MAE {error.mae:.6g}, MSE {error.mse:.6g}, largest {error.max:.6g}"
