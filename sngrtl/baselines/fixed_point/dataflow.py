"""A real-valued dataflow graph, whose nodes are what becomes a word of its own in fixed point.

Every node has a *unit*. Its word's lowest bit will stand for that unit times a power of two, so that a coefficient
which is such a power in these units costs nothing.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np

from sngrtl.baselines.fixed_point.operations import Ref, Stage
from sngrtl.baselines.fixed_point.program import Port, Stages, needed, operands_at
from sngrtl.baselines.gates import signed_digits
from sngrtl.baselines.plan import Scale
from sngrtl.problem.formula import Floats

Polynomial = dict[tuple[Ref, ...], float]
"""The coefficient of each product of none, one or two values."""
UNCLIPPED = (-math.inf, math.inf)
_MANY_PRODUCTS = 4


@dataclass(frozen=True)
class DataflowNode(Stage, ABC):
    unit: float

    @abstractmethod
    def exact(self, *values: Floats) -> Floats: ...


@dataclass(frozen=True)
class Source(DataflowNode):
    name: str
    scale: Scale
    sequence: tuple[int, ...] | None
    """For a stream port, as in `Operand`."""

    def exact(self, *values: Floats) -> Floats:
        raise TypeError("a source's values are given")


@dataclass(frozen=True)
class Combination(DataflowNode):
    """A polynomial of its operands, which may be clipped."""

    terms: tuple[tuple[tuple[int, ...], float], ...]
    clip: tuple[float, float] = UNCLIPPED
    is_partial: bool = False
    """Whether it is only a part of a larger weighted sum, such as one column of a separable window."""

    def unclipped(self, *values: Floats) -> Floats:
        total = np.zeros(values[0].shape)
        for places, coefficient in self.terms:
            total += math.prod((values[place] for place in places), start=coefficient)
        return total

    def exact(self, *values: Floats) -> Floats:
        return np.clip(self.unclipped(*values), *self.clip)


@dataclass(frozen=True)
class OrderStatistic(DataflowNode):
    rank: int

    def exact(self, *values: Floats) -> Floats:
        ranked: Floats = np.sort(values, axis=0)[self.rank]
        return ranked


@dataclass(frozen=True)
class Gap(DataflowNode):
    """The absolute difference of two values that have one format."""

    def exact(self, *values: Floats) -> Floats:
        return np.abs(values[0] - values[1])


@dataclass(frozen=True)
class Absolute(DataflowNode):
    """An absolute value is the sum of two nodes. The second is the carry that completes a negation in binary."""

    is_carry: bool

    def exact(self, *values: Floats) -> Floats:
        return np.zeros_like(values[0]) if self.is_carry else np.abs(values[0])


@dataclass(frozen=True)
class Ratio(DataflowNode):
    def exact(self, *values: Floats) -> Floats:
        return defined(np.divide, *values)


@dataclass(frozen=True)
class Function(DataflowNode):
    """Any other function. Two with the same `key` are the same."""

    key: Hashable
    function: Callable[..., Floats] = field(compare=False)

    def exact(self, *values: Floats) -> Floats:
        return defined(self.function, *values)


def defined(function: Callable[..., Floats], *values: Floats) -> Floats:
    """The function's values, with 0 where it has none."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.asarray(function(*values), np.float64), posinf=0.0, neginf=0.0)


class Dataflow:
    """The graph of one window, for streams of length `n`."""

    def __init__(self, n: int) -> None:
        self.n = n
        self.nodes = Stages[DataflowNode]()
        self.inputs: list[Port] = []
        self.outputs: list[Port] = []

    def source(self, name: str, scale: Scale, sequence: tuple[int, ...] | None, moves: bool) -> Ref:
        return self.nodes.add(Source((), scale.step, name, scale, sequence))._replace(moves=moves)

    def unit(self, *refs: Ref) -> float:
        """The unit of a product of values."""
        return math.prod(self.nodes[ref.stage].unit for ref in refs)

    def exact(self, values: Floats, refs: Sequence[Ref]) -> dict[Ref, Floats]:
        """The exact values of `refs` and of all that they depend on, from `[row, input]`."""
        found = {port.ref: np.ascontiguousarray(values[:, k]) for k, port in enumerate(self.inputs)}
        for ref in needed(self.nodes, refs, found):
            found[ref] = self.nodes[ref.stage].exact(*(found[each] for each in operands_at(self.nodes, ref)))
        return found

    def combination(
        self,
        polynomial: Polynomial,
        unit: float | None = None,
        clip: tuple[float, float] = UNCLIPPED,
        *,
        regrouped: bool = False,
        is_partial: bool = False,
    ) -> Ref:
        """A node for a polynomial, with as few products as can be found.

        If `regrouped`, a separable window is split into a column and a row, and values that share a costly
        coefficient are added before they are multiplied.
        """
        polynomial = self._factored(polynomial)
        if regrouped:
            polynomial = self._separated(self._products_apart(polynomial))
        unit = unit or self._best_unit(polynomial)
        groups: defaultdict[Hashable, Polynomial] = defaultdict(dict)
        for refs, coefficient in polynomial.items():
            factor = abs(coefficient) * self.unit(*refs) / unit
            is_costly = bool(refs) and _digits(factor) > 1 and (regrouped or len(refs) == 2)
            groups[(round(factor, 9), len(refs)) if is_costly else None][refs] = coefficient
        terms = groups.pop(None, {})
        for group in groups.values():
            (refs, coefficient), *others = group.items()
            if others or len(refs) == 2:
                part = self.combination(scaled(group, 1 / coefficient), self.unit(*refs), is_partial=len(refs) == 1)
                group = {(part,): coefficient}
            terms = added(terms, group)
        operands = sorted({ref for refs in terms for ref in refs}) or [self.inputs[0].ref]
        indexed = sorted((tuple(map(operands.index, refs)), coefficient) for refs, coefficient in terms.items())
        return self.nodes.add(Combination(tuple(operands), unit, tuple(indexed), clip, is_partial))

    def _factored(self, polynomial: Polynomial) -> Polynomial:
        """A factor that several products share is taken out, so that `a*f - a*g` is `a * (f - g)`."""
        while True:
            uses = Counter(ref for refs in polynomial if len(refs) == 2 for ref in sorted(set(refs)))
            if not uses or max(uses.values()) < 2:
                return polynomial
            common = uses.most_common(1)[0][0]
            sharing: Polynomial = {refs: each for refs, each in polynomial.items() if len(refs) == 2 and common in refs}
            cofactor = self.combination({(b if a == common else a,): each for (a, b), each in sharing.items()})
            polynomial = added(polynomial, scaled(sharing, -1), {tuple(sorted([common, cofactor])): 1.0})

    def _products_apart(self, polynomial: Polynomial) -> Polynomial:
        """Each of many products over a window becomes a word, so that a scan can make them all with one multiplier."""
        products = {refs for refs in polynomial if len(refs) == 2 and any(ref.moves for ref in refs)}
        if len(products) < _MANY_PRODUCTS:
            return polynomial
        words: dict[tuple[Ref, ...], tuple[Ref, ...]] = {
            refs: (self.combination({refs: 1.0}),) for refs in sorted(products)
        }
        return added(*({words.get(refs, refs): coefficient} for refs, coefficient in polynomial.items()))

    def _separated(self, polynomial: Polynomial) -> Polynomial:
        """A window of rank one becomes a weighted sum along a row, of one weighted sum down each column."""
        window = {refs[0]: coefficient for refs, coefficient in polynomial.items() if len(refs) == 1}
        stages, rows, columns = ({ref[axis] for ref in window} for axis in range(3))
        if len(stages) != 1 or min(len(rows), len(columns)) < 2 or len(window) < len(rows) * len(columns):
            return polynomial
        corner = min(window)
        down = {row: window[corner._replace(row=row)] / window[corner] for row in rows}
        products = {ref: down[ref.row] * window[ref._replace(row=corner.row)] for ref in window}
        if not all(math.isclose(window[ref], products[ref]) for ref in window):
            return polynomial
        first = self.combination({(corner._replace(row=row),): round(down[row], 12) for row in rows}, is_partial=True)
        rest = {refs: coefficient for refs, coefficient in polynomial.items() if len(refs) != 1}
        top_row = [ref for ref in window if ref.row == corner.row]
        return rest | {(first.moved(0, ref.column - corner.column),): window[ref] for ref in top_row}

    def _best_unit(self, polynomial: Polynomial) -> float:
        """The unit in which the coefficients have the fewest signed digits. A product's digits count the most."""
        sizes = [(abs(coefficient) * self.unit(*refs), len(refs)) for refs, coefficient in polynomial.items() if refs]
        units = dict.fromkeys(size / odd for odd in (1, 3, 5, 7, 9) for size, _ in sizes)
        return min(units, key=lambda unit: sum(_digits(size / unit) * degree**3 for size, degree in sizes), default=1.0)


def _digits(factor: float) -> int:
    """The signed digits of a positive factor, to twelve bits."""
    return len(signed_digits(round(math.frexp(factor)[0] * 4096)))


def scaled(polynomial: Polynomial, factor: float) -> Polynomial:
    return {refs: coefficient * factor for refs, coefficient in polynomial.items() if coefficient * factor}


def added(*polynomials: Polynomial) -> Polynomial:
    """The sum, without the terms that cancel."""
    total: Polynomial = {}
    for polynomial in polynomials:
        for refs, coefficient in polynomial.items():
            if math.isclose(total.get(refs, 0.0), -coefficient, rel_tol=1e-12):
                total.pop(refs, None)
            else:
                total[refs] = total.get(refs, 0.0) + coefficient
    return total
