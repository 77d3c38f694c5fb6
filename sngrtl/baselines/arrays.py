"""Baselines for a kernel with fixed weights: constant multipliers, parallel or a bit of each operand at a time."""

import itertools
from collections.abc import Iterator

import numpy as np

from sngrtl.accuracy.cases import nearest_count
from sngrtl.baselines.gates import Logic, Word
from sngrtl.baselines.plan import Goal, Plan
from sngrtl.baselines.sums import Form, Sum, assemble
from sngrtl.baselines.truncation import Search
from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats
from sngrtl.result.weights import Weights

_FINALISTS = 2
"""At most. The second only if the estimates are close, since Yosys is slow on an array."""
_GROUPINGS = (None, 30, 5, 4, 3)
"""Operands whose weights are equal to this many bits are added before they are multiplied."""


def plans(weights: Weights, values: Floats, limits: Floats, tiles: Floats, serial: bool) -> Iterator[tuple[int, Plan]]:
    """The likeliest few, each with the N that it rounds the operands to.

    `limits` has each sum's mean squared error on the rows `values`. Nothing overflows on the operands `tiles`.
    """
    base = 1 << (weights.n - 1).bit_length()
    windows = tiles[:, weights.places].reshape(-1, values.shape[1]) if weights.tile else tiles
    ports = [f"x_{k}" for k in range(tiles.shape[1])]

    def best(row: int, n: int, saturated: bool, grouping: int | None) -> Sum | None:
        factors = weights.matrix[row]
        counts = nearest_count(np.concatenate([values, windows]), n, weights.bipolar).astype(np.int64)
        ends = [np.where(side * factors > 0, top, 0) for side in (1, -1) for top in (n, n - 1)]
        goal = Goal(n, "mse", np.vstack([counts, *ends]), values @ factors * n)
        form, exact = _form(goal.bits, factors * weights.gain, saturated, grouping, serial)
        search = Search(goal, form, exact, (-np.inf, np.inf), finest=-2)
        return min(search.within(limits[row] * n**2), key=lambda each: each.rough_size, default=None)

    # The variants are ranked by one sum, with the most weights, so that only a few are fitted in full.
    typical, sizes = int(np.count_nonzero(weights.matrix, axis=1).argmax()), {}
    for variant in itertools.product({max(base // 2, 2), base, 2 * base}, (True, False), _GROUPINGS):
        if found := best(typical, *variant):
            whole = [(found, places) for places in weights.places[:4]]
            sizes[variant] = assemble(ports, whole, True).logic.estimate()
    distinct = {size: variant for variant, size in sizes.items()}
    made: list[float] = []
    for size in sorted(distinct):
        if len(made) == _FINALISTS or (made and size > 1.03 * made[0]):
            return
        sums = list(itertools.takewhile(bool, (best(row, *distinct[size]) for row in range(len(weights.matrix)))))
        if len(sums) == len(weights.matrix):
            chosen = [
                (each, places) for row, places in zip(weights.rows, weights.places, strict=True) if (each := sums[row])
            ]
            yield distinct[size][0], assemble(ports, chosen, True)
            made.append(size)


def _form(bits: int, factors: Floats, saturated: bool, grouping: int | None, serial: bool) -> tuple[Form, Floats]:
    """With the exact factor of each term."""
    used = np.flatnonzero(factors)
    keys = used if grouping is None else np.rint(np.abs(factors[used]) * 2.0**grouping)
    groups: list[Ints] = [used[keys == key] for key in np.unique(keys)]
    places = range(bits + (not saturated)) if serial else range(0)
    sizes = [1] if serial else [*(1 << place for place in range(bits)), 1 if saturated else 1 << bits]
    # What a saturated operand lacks, spread over the clocks. A sum of no weights needs some term too.
    tops = np.arange(len(factors) if (serial and saturated) or not groups else 0)

    def terms(logic: Logic, words: list[Word], current: Word) -> Word:
        operands, found = [[bit] for bit in current] if serial else words, []
        for group in groups:
            signed = [[bit if factors[k] > 0 else ~bit for bit in operands[k]] for k in group]
            if len(group) == 1:
                found += signed[0]
            else:
                added = [pair for word in signed for pair in zip(word, sizes, strict=True)]
                found += logic.add(added, 0, (len(group) * sum(sizes)).bit_length())
        return [*found, *(words[k][-1] for k in tops)]

    exact = [
        float(np.abs(factors[group]).mean()) * size
        for group in groups
        for size in (sizes if len(group) == 1 else 1 << np.arange((len(group) * sum(sizes)).bit_length()))
    ]
    return Form(bits, saturated, places, terms), np.array([*exact, *factors[tops] / ((1 << bits) - 1)])
