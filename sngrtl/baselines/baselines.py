"""The binary designs that reach a given error, for a problem, a kernel or a network."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sngrtl.accuracy.cases import Cases, random_counts
from sngrtl.accuracy.operands import tally
from sngrtl.baselines import formulas, kernels
from sngrtl.baselines.baseline import Baseline, designs_of, shortlist, summary
from sngrtl.baselines.plan import meets
from sngrtl.baselines.special.designs import special_designs
from sngrtl.baselines.verilog import NAME
from sngrtl.cost.estimate import map_to_cmos
from sngrtl.cost.workload import OPERATIONS
from sngrtl.layers.chain import LayerChain
from sngrtl.problem.formula import Floats
from sngrtl.problem.layout import Layout, Size
from sngrtl.problem.problem import Problem, parsed
from sngrtl.result.fitted import FittedResult
from sngrtl.result.storage import cases_of
from sngrtl.support.cores import map_on_cores

FINALISTS = 6
"""Yosys maps so many designs of each special kind at each error, since an estimate can be a tenth out."""
_MAX_ROWS, _MAX_OPERANDS = 1 << 17, 1 << 20
"""A formula's baselines are fitted to at most so many rows, with at most so many operands in all."""
_MAX_CHECKED = 1 << 12
_MAX_SUMS, _MAX_PRODUCTS = 1 << 12, 1 << 23
"""A kernel's baselines are fitted to at most so many rows, with at most so many products in all."""


def binary_length(problem: Problem, n: int) -> int:
    """Binary counts in powers of two, since to make it divide by another N would weaken it. A stream keeps its N."""
    return n if problem.stream_ports else 1 << (n - 1).bit_length()


def for_function(
    problem: Problem, cases: Cases, objective: str, errors: Sequence[float], tile: Size | None = None
) -> list[list[Baseline]]:
    """For each of `errors`, the best designs that reach it, with their gates checked. There may be none."""
    clocks, cases = cases.n + problem.latency, _in_binary_counts(problem, cases)
    found: list[list[Baseline]] = [[] for _ in errors]
    if not (tile or problem.stream_ports) and len(parsed(problem).outputs) == 1:
        found = special_designs(problem, cases, objective, errors, _typical(Layout(problem), cases), FINALISTS)
    general: list[Baseline] = []
    for error, designs in sorted(zip(errors, found, strict=True), key=lambda level: level[0]):
        # A special design for two operands, or a serial one, leaves a general design nothing to gain.
        if not any(len(each.inputs) <= 2 or each.plan.clocks > 1 for each in designs):
            # The search for word lengths is greedy, so a design for a tighter error may well be the smaller.
            general = shortlist([*general, *formula_designs(Layout(problem, tile), cases, objective, error, clocks)])
            designs += _checked(general)
    return found


def for_kernel(result: FittedResult, values: Floats) -> list[Baseline]:
    """The best designs that are as accurate as a kernel or a network on `values`, with their gates checked."""
    return _checked(shortlist(kernel_designs(result, values)))


def _in_binary_counts(problem: Problem, cases: Cases) -> Cases:
    """The same operands at the length that binary counts to, and no more of them than a search can take."""
    n = binary_length(problem, cases.n)
    if n != cases.n and cases.weight is None:
        cases = cases_of(problem, n, None)
    elif n != cases.n and cases.weight is not None:
        rows = np.rint(np.stack(list(cases.operands.values()), axis=1) * (n / cases.n)).astype(np.int64)
        cases = cases_of(problem, n, tuple(map(tuple, tally(rows.repeat(cases.weight.astype(np.int64), axis=0)))))
    most = min(_MAX_ROWS, _MAX_OPERANDS // len(cases.operands))
    return cases.rows(random_counts(7, (most,), len(cases))) if len(cases) > most else cases


def _typical(layout: Layout, cases: Cases) -> Floats:
    """Seeded rows of the cases, each as often as it occurs. A tile is filled with uniform operands."""
    problem, n = layout.problem, cases.n
    if layout.tile:
        ranges = [parsed(problem).ranges[port] for port in problem.inputs for _ in layout.elements(port)]
        counts = random_counts(9, (len(ranges), 2 * OPERATIONS), n + 1)
        return np.stack([ends.value(row, n) for ends, row in zip(ranges, counts, strict=True)], axis=1)
    weight = np.ones(len(cases)) if cases.weight is None else cases.weight
    rows = np.searchsorted(weight.cumsum(), random_counts(9, (2 * OPERATIONS,), int(weight.sum())), side="right")
    return formulas.operand_values(problem, np.stack([column[rows] for column in cases.operands.values()], axis=1), n)


def formula_designs(layout: Layout, cases: Cases, objective: str, error: float, clocks: int) -> Iterator[Baseline]:
    """Every general design that is within `error` on the cases, neither mapped nor checked."""
    if not parsed(layout.problem).function:  # a Python callable has no expression to build
        return
    reference, typical = formulas.reference_of(layout.problem, cases, objective), _typical(layout, cases)
    for program in formulas.programs(layout, cases.n, reference, error):
        errors = summary(program.values(reference.values[: len(cases)]) - reference.target, cases.weight)
        yield from designs_of(formulas.on_ports(program, layout), errors, typical, clocks)


def typical_inputs(chain: LayerChain) -> Floats:
    """Values for a whole port `x`: a network's own examples, or seeded uniform ones, as for our designs' energy."""
    if chain.examples is not None:
        return np.asarray(chain.x_units.value(chain.examples, chain.n), np.float64)
    shares = random_counts(6, (2 * OPERATIONS, math.prod(chain.x_shape)), 1 << 16)
    return np.asarray(chain.x_units.value(shares, 1 << 16))


def sample_rows(chain: LayerChain, values: Floats) -> Floats:
    """As many of the rows as a kernel's baselines are fitted to."""
    products = sum(layer.wiring.product_count(layer.matrix) for layer in kernels.scored_layers(chain, values))
    most = min(_MAX_SUMS, max(_MAX_PRODUCTS // products, 64))
    return values[random_counts(7, (most,), len(values))] if len(values) > most else values


def kernel_errors(chain: LayerChain, values: Floats) -> Floats:
    """Our errors `[row, output]` on rows of inputs or of windows, in the user's units."""
    tiles, scored = kernels.as_tiles(chain, values)
    found = chain.z_units.value(chain.port_numbers(chain.counts_of(tiles)), chain.n)
    return chain.meaningful(found - chain.exact(tiles))[:, scored]


def kernel_designs(result: FittedResult, values: Floats) -> Iterator[Baseline]:
    """Every design whose mean squared error on the rows `values` is no more than that of a kernel or a network."""
    chain, values = result.weights, sample_rows(result.weights, values)
    limit, (tiles, scored) = float(np.square(kernel_errors(chain, values)).mean()), kernels.as_tiles(chain, values)
    exact, typical = chain.exact(tiles), typical_inputs(chain)
    for program in dict.fromkeys(kernels.programs(chain, values, limit, "x" in result.problem.stream_ports)):
        errors = chain.meaningful(program.values(tiles) - exact)[:, scored]
        if meets(float(np.square(errors).mean()), limit):
            clocks = len(chain.layers) * (chain.n + 1) - 1
            yield from designs_of(program, summary(errors / chain.error_unit), typical, clocks)


def _checked(designs: list[Baseline]) -> list[Baseline]:
    """Maps each, and simulates it on its typical operands, on seeded ones, and on seeded corners of their ranges."""
    map_on_cores("Mapping binary designs", lambda design: map_to_cmos(NAME, design.verilog), designs)
    for design in designs:
        tops = np.array([scale.top for scale in design.inputs])
        shape = max(min(_MAX_CHECKED // design.plan.clocks, _MAX_CHECKED // len(tops) * 8), 64), len(tops)
        numbers = np.concatenate([random_counts(25, shape, 1 << 30) % (tops + 1), random_counts(26, shape, 2) * tops])
        values = np.stack([scale.decode(numbers[:, k]) for k, scale in enumerate(design.inputs)], axis=1)
        design.check(np.concatenate([design.typical, values]))
    return designs
