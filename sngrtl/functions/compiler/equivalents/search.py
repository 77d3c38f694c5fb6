"""Applies each rule wherever it helps in a formula, and keeps the few forms that promise the most."""

import functools
import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sngrtl.functions.compiler.equivalents import quadratics, symmetries
from sngrtl.functions.compiler.equivalents.estimate import TYPICAL_N, Estimator
from sngrtl.functions.compiler.equivalents.probes import Probe, leaves_of
from sngrtl.functions.compiler.equivalents.separable import Separator
from sngrtl.functions.compiler.reading import Reader
from sngrtl.functions.compiler.values import Curve, Quotient, Sum, Value, cone, round_range
from sngrtl.problem.ranges import Range

_MOST_FORMS = 3
_ROWS = 512
_MOST_LEAVES = 256
"""Parts are tried from the outermost until they have this many leaves in all, which bounds the time."""
_GAIN = 0.9
"""A form must promise this share of the typed one's figure, or less."""
_GUARD = 0.01
"""A constant in a divisor is taken for a guard if it is below this share of the divisor's range."""
_DOUBT = 1.3
"""The estimate cannot tell apart forms whose figures are nearer than this."""


class Equivalent(NamedTuple):
    outputs: dict[str, Value]
    title: str
    """How it is written, such as "in the log domain". The formula as typed has no title."""
    estimate: float
    """The mean error times the square root of the area, with a price on a second pass."""


def equivalents(reader: Reader, ranges: Mapping[str, Range], n: int, typical: int) -> list[Equivalent]:
    """The formula as typed, and a few equal ones, the best first. The first `typical` samples are the user's cases."""
    separator, rows = Separator(reader.graph, n), np.linspace(0, typical - 1, _ROWS).astype(np.int64)
    with np.errstate(all="ignore"):
        forms = _Rewriter(reader, ranges, separator, Estimator(n, rows)).best_forms()
        if n > TYPICAL_N:
            # The estimate has each block's error fall as 1/N, and many fall far more slowly. So a form that is only
            # nearly equal seems to lose at a large N, and may still win.
            shorter = _Rewriter(reader, ranges, separator, Estimator(TYPICAL_N, rows))
            rival = shorter.best_forms()[0]
            if all(rival.estimate < _GAIN * shorter.scored(form.outputs, "").estimate for form in forms):
                forms.insert(1, rival._replace(estimate=forms[0].estimate))
    return forms


class _Rewriter:
    def __init__(self, reader: Reader, ranges: Mapping[str, Range], separator: Separator, estimator: Estimator) -> None:
        self._reader, self._ranges, self._separator, self._estimator = reader, ranges, separator, estimator
        self._better = functools.cache(self._find_better)

    def best_forms(self) -> list[Equivalent]:
        typed = self.scored(self._reader.outputs, "")
        found = self._rewritings(typed)
        found += [each for form in found[:_MOST_FORMS] for each in self._rewritings(form)]
        found.sort(key=lambda each: each.estimate)
        distinct = {f"{each.estimate:.4g}": each for each in reversed(found)}  # equal forms have equal figures
        best = [each for each in found if each in distinct.values() and each.estimate <= _DOUBT * found[0].estimate]
        return sorted([*best[:_MOST_FORMS], typed], key=lambda each: each.estimate)

    def scored(self, outputs: dict[str, Value], title: str) -> Equivalent:
        meant = self._reader.outputs
        forms = {meant[name]: (value, self._ranges[name]) for name, value in outputs.items()}
        return Equivalent(outputs, title, self._estimator.estimate(forms).merit)

    def _rewritings(self, form: Equivalent) -> list[Equivalent]:
        """For each rule, the form with that rule applied to every outermost part that gains by it. The best first."""
        changes: dict[str, dict[Value, Value]] = {}
        levels = itertools.zip_longest(*map(cone, form.outputs.values()))
        parts, leaves = dict.fromkeys(part for level in levels for part in level if part), 0
        for part in filter(self._is_worth_trying, parts):
            if (leaves := leaves + len(leaves_of(part))) > _MOST_LEAVES and part not in form.outputs.values():
                break
            for title, other in self._better(part).items():
                changes.setdefault(title, {})[part] = other
        found = []
        for title, replaced in changes.items():
            outputs = {name: self._reader.substituted(value, replaced) for name, value in form.outputs.items()}
            found.append(self.scored(outputs, ", ".join(filter(None, [form.title, title]))))
        return sorted((each for each in found if each.estimate < _GAIN * form.estimate), key=lambda each: each.estimate)

    def _find_better(self, value: Value) -> dict[str, Value]:
        """By their titles, the forms of one part that promise less error."""
        forms = self._forms(value)
        if (plain := self._unguarded(value)) is not value:
            forms = self._forms(plain) | forms
        ends = round_range(value.samples[self._estimator.rows])
        error = functools.cache(lambda form: self._estimator.estimate({value: (form, ends)}).error)
        return {title: form for title, form in forms.items() if form is not value and error(form) < error(value)}

    def _forms(self, value: Value) -> dict[str, Value]:
        reader, probe = self._reader, Probe.of(value)
        if len(probe.leaves) < 2 or not probe.is_informative:
            return {}
        forms = itertools.chain(
            self._separator.forms(probe),
            self._separator.shares(value, probe),
            symmetries.ridge(reader, probe),
            symmetries.translations(reader, value, probe),
            symmetries.scalings(reader, value, probe),
            quadratics.quadratics(reader, probe),
            quadratics.exponentials(reader, probe),
        )
        found = {title: reader.finished(form) for title, form in forms if form and probe.equals(form)}
        if nearly := symmetries.main_effects(reader, value, probe, self._estimator.rows):
            found["as functions of differences"] = nearly
        return found

    def _unguarded(self, value: Value) -> Value:
        """A quotient without the small number that keeps its divisor from 0. The estimate counts what that changes."""
        divisor = value.args[-1]
        if isinstance(value, Quotient) and 0 < divisor.offset < _GUARD * divisor.bounds.span:
            return self._reader.graph.quotient(value.args[0], self._reader.graph.sum(divisor.terms.items()))
        return value

    def _is_worth_trying(self, part: Value) -> bool:
        """A function of one operand, or of one weighted sum of them, is built from its values in any case."""
        if isinstance(part, Curve) or (isinstance(part, Sum) and len(part.args) < 2):
            return False
        inner = self._estimator.cuts.sole_leaf(part) or part
        return len(leaves_of(part)) > 1 and any(each.args and not isinstance(each, Sum | Curve) for each in cone(inner))
