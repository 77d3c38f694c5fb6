"""The usual way from a function to a circuit: a Bernstein polynomial (ReSC), on Sobol or LFSR generators.

The number of ones among `degree` bits of an input selects a coefficient's stream (W. Qian and others, "An
architecture for fault-tolerant computation with stochastic logic"). To be a fair rival it gets the best of
several degrees, of both ways to make those bits, and of many generators, and its coefficients are fitted to
the real streams.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sngrtl.accuracy.cases import Cases
from sngrtl.functions.blueprint import copy_stem
from sngrtl.functions.finalists import quiet_cases
from sngrtl.generators.models import SOBOL_DIMENSIONS, Generator, Ints, Lfsr, Sobol, maximal_taps, word_width
from sngrtl.problem.problem import Problem, amended, parsed
from sngrtl.problem.ranges import BIPOLAR, UNIPOLAR
from sngrtl.result.result import Result
from sngrtl.search.assembly import scored
from sngrtl.search.constructions import subsample
from sngrtl.support import progress

_DEGREES = {1: (2, 3, 4, 6), 2: (1, 2, 3), 3: (1, 2)}
_TRIALS, _ROWS = 96, 320
_WORTH_IT = 0.9
"""A larger circuit has to bring the error below this share."""

Draw = Callable[[np.random.Generator, int], Generator]


def _any_sobol(random: np.random.Generator, width: int) -> Generator:
    return Sobol(
        1 + int(random.integers(SOBOL_DIMENSIONS) if random.integers(2) else random.integers(4)),
        int(random.integers(1 << width)),
    )


def _any_lfsr(random: np.random.Generator, width: int) -> Generator:
    taps = list(itertools.islice(maximal_taps(width), 4))
    return Lfsr(taps[random.integers(len(taps))], int(random.integers(1 << width)), 1, int(random.integers(width)))


FAMILIES: dict[str, Draw] = {"Sobol": _any_sobol, "LFSR": _any_lfsr}


@dataclass(frozen=True)
class _Shape:
    degree: int
    delays: bool
    """Whether an input's further bits are its stream delayed, or copies with generators of their own."""

    @property
    def streams(self) -> int:
        """The number of streams that each input has."""
        return 1 if self.delays else self.degree


@dataclass(frozen=True, eq=False)
class _Fit:
    cost: float
    shape: _Shape
    generators: list[Generator]
    """The generators of the inputs' streams, and last the one that the coefficients share."""
    coefficients: Ints


def bernstein_rivals(problem: Problem, n: int, objective: str = "mae", data: Ints | None = None) -> dict[str, Result]:
    """For each family of generators, the best circuit with delays, and the best with copies if it is more accurate.

    There are none for several outputs, for more than three inputs, for a window, or for an input on a stream port.
    """
    parts = parsed(problem)
    has_stream_input = not set(problem.inputs).isdisjoint(problem.stream_ports)
    if len(parts.outputs) > 1 or len(problem.inputs) not in _DEGREES or parts.shapes or has_stream_input:
        return {}
    cases, degrees, results = subsample(quiet_cases(problem, n, data), _ROWS, 17), _DEGREES[len(problem.inputs)], {}
    with progress.step("Fitting Bernstein circuits") as report:
        for done, (family, draw) in enumerate(FAMILIES.items(), 1):
            delayed = _best_degree(_tuned(cases, objective, _Shape(degree, True), draw) for degree in degrees)
            copied = _best_degree(_tuned(cases, objective, _Shape(degree, False), draw) for degree in degrees)
            fits = {family: delayed}
            if copied.shape.degree > 1 and copied.cost < _WORTH_IT * delayed.cost:
                fits[f"{family}, copies"] = copied
            for title, fit in fits.items():
                results[f"Bernstein, degree {fit.shape.degree}, {title}"] = _result(problem, n, fit, objective, data)
            report(done / len(FAMILIES))
    return results


def _best_degree(fits: Iterable[_Fit]) -> _Fit:
    return functools.reduce(lambda best, fit: fit if fit.cost < _WORTH_IT * best.cost else best, fits)


def _tuned(cases: Cases, objective: str, shape: _Shape, draw: Draw) -> _Fit:
    """Tries one other generator at a time, and keeps it if it helps."""
    random, width = np.random.default_rng(0), word_width(cases.n)
    count = len(cases.operands) * shape.streams + 1
    first = [Sobol(1 + index) if draw is _any_sobol else draw(random, width) for index in range(count)]
    best = _fitted(cases, objective, shape, first)
    for trial in range(min(_TRIALS * width // 8, _TRIALS * 256 // cases.n)):
        generators = list(best.generators)
        generators[trial % count] = draw(random, width)
        best = min(best, _fitted(cases, objective, shape, generators), key=lambda fit: fit.cost)
    return best


def _selections(cases: Cases, shape: _Shape, generators: list[Generator]) -> NDArray[np.int8]:
    """For each row and clock, the number of the coefficient that is selected."""
    entries = iter(generators)
    selected = np.zeros((len(cases), cases.n), np.int8)
    for counts in cases.operands.values():
        selected *= shape.degree + 1
        for _ in range(shape.streams):
            stream = next(entries).values(cases.n).astype(np.int16) < counts[:, None]
            for delay in range(min(shape.degree if shape.delays else 1, cases.n)):
                selected[:, delay:] += stream[:, : cases.n - delay]
    return selected


def _fitted(cases: Cases, objective: str, shape: _Shape, generators: list[Generator]) -> _Fit:
    """Least squares for ideal coefficient streams, then the best nearby counts for the real ones."""
    from scipy.optimize import lsq_linear

    n, terms = cases.n, (shape.degree + 1) ** len(cases.operands)
    selected, entries = _selections(cases, shape, generators), generators[-1].values(n)
    # The clocks in the order of their entries: a coefficient's stream is then a run of ones at the start.
    order = np.argsort(entries, kind="stable")
    ones = np.searchsorted(entries[order], np.arange(n + 1))
    hits = selected[:, order] == np.arange(terms, dtype=np.int8)[:, None, None]
    scale = np.sqrt(np.ones(len(cases)) if cases.weight is None else cases.weight)
    shares = np.count_nonzero(hits, axis=2).T / n
    ideal = lsq_linear(shares * scale[:, None], cases.target * scale, (0, n), "bvls").x
    counts = np.rint(ideal).clip(0, n).astype(np.int64)
    errors = (
        sum(np.count_nonzero(hits[term, :, : ones[count]], axis=1) for term, count in enumerate(counts)) - cases.target
    )
    least, moved = cases.cost(errors, objective), True
    while moved:
        moved = False
        for term, step in itertools.product(range(terms), (1, -1, 2, -2, 4, -4)):
            if 0 <= counts[term] + step <= n:
                low, high = sorted(ones[[counts[term], counts[term] + step]])
                trial = errors + np.sign(step) * hits[term, :, low:high].sum(axis=1)
                if (cost := cases.cost(trial, objective)) < least:
                    counts[term] += step
                    errors, least, moved = trial, cost, True
    return _Fit(least ** (0.5 if objective == "mse" else 1), shape, generators, counts)


def _result(problem: Problem, n: int, fit: _Fit, objective: str, data: Ints | None) -> Result:
    (output,) = parsed(problem).outputs
    shape, taken = fit.shape, {*problem.inputs, output}
    # No input holds the mark, and what follows it tells a coefficient, a further bit and a sum apart.
    mark = next(mark for size in itertools.count(1) if not any((mark := "_" * size) in name for name in taken))
    constants = {f"b{mark}k{term}": int(count) for term, count in enumerate(fit.coefficients) if 0 < count < n}
    choices = [
        f"b{mark}k{term}" if 0 < count < n else str(int(count > 0)) for term, count in enumerate(fit.coefficients)
    ]
    lines, copies, streams, sums = [], dict[str, str](), [], []
    for name in problem.inputs:
        bits = [name, *(f"{copy_stem(name)}{mark}{index}" for index in range(2, shape.degree + 1))]
        if shape.delays:
            lines += [f"{later} = dff({earlier})" for earlier, later in itertools.pairwise(bits)]
        else:
            copies |= dict.fromkeys(bits[1:], name)
        streams += bits[: shape.streams]
        sums.append(_add_up(bits, (f"{name}{mark}s{index}" for index in itertools.count()), lines))
    for digits in reversed(sums):
        groups = range(0, len(choices), shape.degree + 1)
        choices = [_select(digits, choices[first : first + shape.degree + 1]) for first in groups]
    coefficients = BIPOLAR if problem.encoding == "bipolar" else UNIPOLAR
    rival = amended(
        problem,
        name=f"{problem.name}_bernstein",
        circuit="\n".join([*lines, f"{output} = {choices[0]}"]) + "\n",
        copies=copies,
        constants={name: coefficients.value(count, n) for name, count in constants.items()},
        shared=[list(constants)] if len(constants) > 1 else [],
        pinned={},
    )
    generators = dict(zip(streams, fit.generators, strict=False)) | dict.fromkeys(constants, fit.generators[-1])
    return scored(rival, quiet_cases(rival, n, data), generators, objective, data)


def _add_up(bits: list[str], names: Iterator[str], lines: list[str]) -> list[str]:
    """The binary digits of the number of ones, lowest first. The adders go into `lines`."""
    digits = []
    while bits:
        carries = []
        while len(bits) > 1:
            a, b, *third = bits[:3]
            odd, total, carry = itertools.islice(names, 3)
            lines.append(f"{odd} = {a} ^ {b}")
            if third:
                lines += [f"{total} = {odd} ^ {third[0]}", f"{carry} = mux({odd}, {third[0]}, {a})"]
            else:
                lines.append(f"{carry} = {a} & {b}")
            bits = [*bits[3:], total if third else odd]
            carries.append(carry)
        digits.append(bits[0])
        bits = carries
    return digits


def _select(digits: list[str], choices: list[str]) -> str:
    for digit in digits:
        pairs = (choices[first : first + 2] for first in range(0, len(choices), 2))
        choices = [pair[0] if pair[0] == pair[-1] else f"mux({digit}, {pair[1]}, {pair[0]})" for pair in pairs]
    return choices[0]
