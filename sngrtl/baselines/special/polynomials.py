"""Baselines for products, squares and weighted sums, which may be clipped to the output's range."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sngrtl.accuracy.cases import random_counts
from sngrtl.baselines.gates import Logic, Word
from sngrtl.baselines.plan import Goal, Plan
from sngrtl.baselines.special.bit_heaps import Form, assemble, term_values
from sngrtl.baselines.special.truncation import Search
from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats

_BUILT, _PRUNED = 24, 8
"""So many of the smallest sums are built, and so many of those are pruned further."""
_MAX_PRODUCTS = 8


@dataclass(frozen=True, eq=False)
class Polynomial:
    """A polynomial of degree two at most, from counts to counts."""

    factors: dict[tuple[int, ...], float]
    """The factor of each product of none, one or two operands."""
    clipped: bool

    def __call__(self, operands: Ints) -> Floats:
        parts = [factor * operands[:, list(product)].prod(axis=1) for product, factor in self.factors.items()]
        return np.zeros(len(operands)) + sum(parts)

    @property
    def products(self) -> list[tuple[int, ...]]:
        return [product for product in self.factors if len(product) == 2]


def recognise(goal: Goal) -> Polynomial | None:
    """The polynomial that has the function's values, by least squares, or None.

    A product's factor must be a power of two, or the baseline would be weak.
    """
    operands, target, n = goal.operands[: len(goal.target)], goal.target, goal.n
    inputs = range(operands.shape[1])
    products = [each for degree in range(3) for each in itertools.combinations_with_replacement(inputs, degree)]
    # The fewest products first: at a small N, too few rows are left unclipped to tell them apart.
    choices = [products[: len(inputs) + 1], [each for each in products if len(set(each)) == len(each)], products]
    for clipped, chosen in itertools.product((False, True), choices):
        rows = np.flatnonzero((target > 0) & (target < n) | (not clipped))
        rows = rows[random_counts(4, (4096,), len(rows))] if len(rows) > 4096 else rows
        columns = np.stack([(operands[rows][:, list(each)] / n).prod(axis=1) for each in chosen], axis=1)
        fit = np.linalg.lstsq(columns, target[rows])[0]
        factors = {each: float(f) / n ** len(each) for each, f in zip(chosen, fit, strict=True) if abs(f) > 1e-7}
        found = Polynomial(factors, clipped)
        if np.abs((np.clip(found(operands), 0, n) if clipped else found(operands)) - target).max() < 1e-6:
            shifts = np.log2([abs(factors[each]) for each in found.products])
            suits = any(factors) and len(shifts) <= _MAX_PRODUCTS and np.allclose(shifts, shifts.round())
            return found if suits else None
    return None


def plans(
    goal: Goal, polynomial: Polynomial, ports: Sequence[str], bipolar: Sequence[bool], limits: Sequence[float]
) -> dict[str, list[list[Plan]]]:
    """For each kind of design and each of `limits`, the few that are likely to be the smallest."""
    is_square = all(len(set(product)) == 1 for product in polynomial.products)
    kind = "adder"
    if polynomial.products:
        kind = "truncated squarer" if is_square else "truncated multiplier"
    forms = {kind: list(_parallel_forms(goal.bits, polynomial, bipolar))}
    if len(polynomial.products) == 1:
        forms["shift-and-add multiplier"] = list(_serial_forms(goal, polynomial, bipolar, max(limits)))
    # Every bit must vary, the top ones too, whatever the operands that the error is taken over.
    probe = np.minimum(random_counts(5, (1 << 13, len(ports)), goal.n + goal.n // 4 + 1), goal.n)
    clip, found = (0, goal.n if polynomial.clipped else np.inf), {}
    for title, choices in forms.items():
        searches = [Search(goal, *_studied(form, probe, polynomial(probe)), clip) for form in choices]
        found[title] = [_within(searches, ports, limit) for limit in limits]
    return found


def _within(searches: list[Search], ports: Sequence[str], limit: float) -> list[Plan]:
    found = {each: search for search in searches for each in search.within(limit)}
    sums = sorted(found, key=lambda each: each.rough_size)[:_BUILT]
    shapes = {(each.form, each.dropped, each.step): each for each in reversed(sums[:_PRUNED])}
    sums += [smaller for each in shapes.values() if not each.form.places for smaller in found[each].pruned(each, limit)]
    return [assemble(ports, each, chained) for each in sums for chained in (True, False)]


def _studied(form: Form, operands: Ints, values: Floats) -> tuple[Form, Floats]:
    """Finds which of a form's terms exclude each other, and the factors that make their sum exact.

    A term that is a linear combination of earlier ones gets the factor 0.
    """
    bits = form.term_bits(operands)
    together = sum(each.astype(np.float32) @ each.T.astype(np.float32) for each in bits)
    terms = term_values(bits).astype(np.float64)
    terms -= terms.mean(axis=1, keepdims=True)
    gram, kept, factors = terms @ terms.T, [], np.zeros(len(terms))
    rest = gram.copy()
    for term in range(len(terms)):
        if rest[term, term] > 1e-9 * gram[term, term] + 1e-9:
            kept.append(term)
            rest -= np.outer(rest[term], rest[term] / rest[term, term])
    factors[kept] = np.linalg.solve(gram[np.ix_(kept, kept)], terms[kept] @ values)
    return dataclasses.replace(form, apart=np.equal(together, 0)), factors


def _parallel_forms(bits: int, polynomial: Polynomial, bipolar: Sequence[bool]) -> Iterator[Form]:
    def terms(logic: Logic, words: list[Word], current: Word) -> Word:
        # With its leading bit inverted, a bipolar count is the value in two's complement.
        signed = [[*w[:-2], ~w[-2], w[-1]] if flip else w for w, flip in zip(words, bipolar, strict=True)]
        pairs = [pair for a, b in polynomial.products for pair in itertools.product(signed[a], signed[b])]
        return [*(bit for word in signed for bit in word), *(first & second for first, second in pairs[::-1])]

    return (Form(bits, saturated, range(0), terms) for saturated in (True, False))


def _serial_forms(goal: Goal, polynomial: Polynomial, bipolar: Sequence[bool], limit: float) -> Iterator[Form]:
    ((a, b),) = polynomial.products

    def terms(logic: Logic, words: list[Word], current: Word) -> Word:
        added = [~(bit ^ current[b]) if bipolar[b] else bit & current[b] for bit in words[a]]
        held = [bit for word in words for bit in word]
        return [current[b], *added, *held, *(bit & words[b][-1] for bit in words[a])]

    for low in range(min(int(np.log2(1 + 8 * goal.size(limit))) + 1, goal.bits)):
        yield Form(goal.bits, True, range(low, goal.bits), terms)
        yield Form(goal.bits, False, range(low, goal.bits + 1), terms)
