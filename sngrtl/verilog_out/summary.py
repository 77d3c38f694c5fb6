"""The summary of a module: that of its result, with its area and cycles, and with the errors at its ports."""

import dataclasses

import numpy as np

from sngrtl.design import Design
from sngrtl.hardware.ports import Port
from sngrtl.result.fitted import FittedResult
from sngrtl.result.result import Result
from sngrtl.summary.cores import core_summary
from sngrtl.summary.figures import Figures, figures_of
from sngrtl.summary.fits import fit_summary
from sngrtl.summary.summary import UNIFORM, Summary, heading, poor_output, short
from sngrtl.verilog_out.ports import computation_of
from sngrtl.verilog_out.vectors import Vectors, make_vectors

# The errors at the ports are taken over at most so many operations, and so many products.
_OPERATIONS, _PRODUCTS = 1 << 16, 1 << 20


def summary_of(result: Result, design: Design, transistors: int | None = None) -> Summary:
    """`transistors` are those of the module, if they were measured."""
    if isinstance(result, FittedResult):
        summary = _with_words(fit_summary(result), result, design)
    elif design.kernel:
        summary = _of_array(result, design)
    else:
        summary = _at_words(core_summary(result), result, design)
    if transistors is not None or design.lanes > 1:
        summary = dataclasses.replace(summary, transistors=transistors, is_estimated=False)
    if design.part != "core":
        return dataclasses.replace(summary, remarks=(*summary.remarks, "These are the errors of the whole circuit."))
    computation = computation_of(result, design)
    return dataclasses.replace(summary, cycles=computation.longest + computation.overhead)


def _of_array(result: Result, design: Design) -> Summary:
    """A kernel whose weights are operands."""
    assert design.kernel
    vectors = port_vectors(result, design)
    ranges = {port.name: port.range for port in vectors.computation.operands if port.kind != "setting"}
    subject = f"z = {design.kernel.outputs} sums of {design.kernel.terms} products"
    figures = _port_figures(vectors, None if design.bits is None else result.n)
    advice = "Each product's error adds up: try a larger N, other sequences, or --weights if they are fixed"
    return Summary(
        heading=heading(subject, ranges, result.n),
        figures=figures,
        operands=f"a sample of {len(vectors.scored)} operands, taken as uniform.",
        warnings=tuple(poor_output(each, advice) for each in figures if each.is_poor),
    )


def _at_words(summary: Summary, result: Result, design: Design) -> Summary:
    """With `--bits`, a core's errors are from words to words, and include their rounding and saturation."""
    if not design.bits or design.part != "core":
        return summary
    vectors = port_vectors(result, design)
    if not (figures := _port_figures(vectors, result.n)):
        return summary
    words = f"words of {design.bits} bits"
    if result.operands:
        operands = f"your data, as {words}."
    elif result.problem.domain:
        operands = f"the {words} in the domain, {UNIFORM}"
    else:
        operands = f"{'all' if vectors.exhaustive else 'a sample of'} {len(vectors.scored)} {words}, {UNIFORM}"
    return dataclasses.replace(summary, figures=figures, operands=operands, worst={})


def _with_words(summary: Summary, result: FittedResult, design: Design) -> Summary:
    """A fit's own figures are on the user's data, which the result does not hold, so those of the words come beside."""
    if not design.bits:
        return summary
    vectors = port_vectors(result, design)
    (figures,) = _port_figures(vectors)
    remark = f"With {design.bits}-bit words the mean is {short(figures.mean)}, on {len(vectors.scored)} test inputs."
    return dataclasses.replace(summary, remarks=(*summary.remarks, remark))


def port_vectors(result: Result, design: Design) -> Vectors:
    """The operations that the errors at the ports are taken over. A tile is scored by one window."""
    window = dataclasses.replace(design, tile=None)
    return make_vectors(result, window, max(min(_OPERATIONS, _PRODUCTS // computation_of(result, window).products), 20))


def _port_figures(vectors: Vectors, most_steps: int | None = None) -> tuple[Figures, ...]:
    """For each result port, or none if no operation lies in the domain. A core's word has at most N `steps`."""
    computation = vectors.computation
    ports = [port for port in computation.operands if port.kind != "setting"]
    numbers = {port.name: vectors.operands[port.name][vectors.scored] for port in ports}
    counts = computation.counts_of(numbers)
    meant = computation.exact({port.name: port.values(numbers[port.name]) for port in ports})
    at_counts = computation.exact({port.name: port.values(counts[port.name], port.n) for port in ports})

    def figures(port: Port) -> Figures | None:
        known = ~np.isnan(meant[port.name] + at_counts[port.name]).any(axis=1)
        if not known.any():
            return None
        steps = min(port.steps, most_steps or port.steps)
        rounded = port.range.value(np.rint(port.range.exact_count(at_counts[port.name][known], steps)), steps)
        found = port.values(vectors.results[port.name][vectors.scored][known])
        weight = None if vectors.weight is None else vectors.weight[known]
        span = port.range.span * (computation.terms if port.kind == "sum" else 1)
        return figures_of(port.name, found, meant[port.name][known], rounded, span, weight)

    return tuple(filter(None, map(figures, computation.results)))
