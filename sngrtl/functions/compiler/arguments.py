"""Chooses how the arguments of a function are encoded, from the function's values alone."""

from typing import Any

import numpy as np

from sngrtl.functions.compiler.cuts import Cut
from sngrtl.functions.compiler.graph import ValueGraph
from sngrtl.functions.compiler.ramps import Ramps, fitted_ramps
from sngrtl.functions.compiler.ranges import NATURAL, WIDE, narrowest, range_for
from sngrtl.functions.compiler.values import Operand, Sum, Value, evaluate
from sngrtl.problem.ranges import Range


class Arguments:
    """A value on the range `ends`, as a function of the leaves of a cut.

    Where the function is even in a leaf, the argument is that leaf's magnitude. Where the function is flat, the
    argument's range is cut off. Both give the rest of the range more counts. An `eager` encoding also cuts off
    what changes the result a little, or seldom.
    """

    def __init__(self, graph: ValueGraph, value: Value, cut: Cut, ends: Range, n: int, eager: bool) -> None:
        self._graph, self._value, self._cut, self._ends, self._n = graph, value, cut, ends, n
        self._eager = eager
        self.operands = [leaf.name if isinstance(leaf, Operand) else None for leaf in cut]
        self.is_too_quick = False
        """Whether rounding an argument to a count would change the result too much."""
        self._wanted = self._share_of([leaf.samples for leaf in cut])
        self.encoded = [self._encoded(leaf) for leaf in cut]
        """Each argument, with its range."""
        shares = np.array([bounds.exact_count(each.samples, 1).clip(0, 1) for each, bounds in self.encoded])
        self.samples = shares[:, np.isfinite(shares).all(axis=0)]
        """`[argument, row]`, as shares of ones."""

    def function(self, *shares: Any) -> Any:
        """The result's share of ones, from those of the arguments."""
        return self._share_of([bounds.value(each, 1) for (_, bounds), each in zip(self.encoded, shares, strict=True)])

    def share_at(self, values: Any) -> Any:
        """The result's share of ones, from the values of its only argument."""
        return self._share_of([values])

    def ramps(self) -> list[Ramps]:
        """Piecewise-linear fits, if there is one argument and it is not an operand."""
        (argument, bounds), *others = self.encoded
        if others or isinstance(argument, Operand):
            return []
        return fitted_ramps(argument.samples, self._wanted, bounds)

    def _share_of(self, leaves: list[Any]) -> Any:
        values = evaluate(self._value, dict(zip(self._cut, leaves, strict=True)))
        return np.clip(self._ends.exact_count(values, 1), 0, 1)

    def _change(self, leaf: Value, samples: Any) -> Any:
        """By how many counts the result changes in each row, if one leaf takes other samples."""
        found = self._share_of([samples if each is leaf else each.samples for each in self._cut])
        return self._n * np.where(np.isnan(self._wanted), 0, np.nan_to_num(np.abs(found - self._wanted), nan=1))

    def _encoded(self, leaf: Value) -> tuple[Value, Range]:
        if isinstance(leaf, Operand):
            return leaf, leaf.bounds
        is_even = self._change(leaf, np.abs(leaf.samples)).max() < 1e-6
        argument = self._graph.magnitude(leaf) if is_even else leaf
        whole = range_for(argument, WIDE if isinstance(argument, Sum) else NATURAL)

        def suffices(half: Range) -> bool:
            change = self._change(leaf, argument.samples.clip(*half))
            return bool(change.max() < 0.5 or (self._eager and change.mean() < 0.4 and change.max() < self._n / 8))

        bounds = narrowest(whole, suffices)
        by_rounding = self._change(leaf, argument.samples + bounds.span / self._n / 2)
        self.is_too_quick |= is_rough(by_rounding, self._n * self._wanted, self._n)
        return argument, bounds


def is_rough(changes: Any, counts: Any, n: int) -> bool:
    """Whether the changes that a rounding makes to a result, in counts, would drown it."""
    return bool(np.mean(changes) > max(0.5 * np.nanstd(counts), n / 8, 1))
