"""Gathers the forms of a value that is known only as a function of the leaves of a cut."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sngrtl.functions.compiler.arguments import Arguments
from sngrtl.functions.compiler.cuts import Cut
from sngrtl.functions.compiler.graph import ValueGraph
from sngrtl.functions.compiler.netlist import FINE
from sngrtl.functions.compiler.quantiles import operand_quantiles, tally_quantiles
from sngrtl.functions.compiler.ranges import NATURAL, PRECISE
from sngrtl.functions.compiler.segments import operand_segments, tally_segments
from sngrtl.functions.compiler.smooth import Smooth
from sngrtl.functions.compiler.sources import Sources
from sngrtl.functions.compiler.sums import Linear, Sums
from sngrtl.functions.compiler.tallies import binary_tally, counted_tallies, filled
from sngrtl.functions.compiler.values import Operand, Value, evaluate
from sngrtl.problem.ranges import UNIPOLAR, Range


@dataclass
class Approximations:
    """`stream` and `terms` are the mapper's, and build the arguments."""

    graph: ValueGraph
    sources: Sources
    sums: Sums
    smooth: Smooth
    stream: Callable[[Value, Range], int]
    terms: Callable[[Value, int], Linear]
    is_lenient: bool = False
    """Whether to build a function even if it changes too quickly for its arguments' bitstreams."""
    readers: Counter[Value] = field(default_factory=Counter)
    """For each value, how many others read it."""

    def forms(self, value: Value, cut: Cut, ends: Range) -> dict[str, int]:
        """The value's bitstream on a range. There are none if it changes too quickly for every form."""
        encodings = [Arguments(self.graph, value, cut, ends, self.sources.n, eager) for eager in (False, True)]
        forms: dict[str, int] = {}
        for number, arguments in enumerate({tuple(each.encoded): each for each in encodings}.values()):
            if self.is_lenient or not arguments.is_too_quick:
                streams = [self.stream(argument, bounds) for argument, bounds in arguments.encoded]
                built = self.smooth.forms(arguments.function, arguments.samples, streams, arguments.operands)
                if number == 0 and not self.sources.textbook:
                    built |= self._ramps(arguments)
                forms |= {f"{label}|{number}": literal for label, literal in built.items()}
        if not self.sources.textbook:
            is_sum = encodings[0].operands == [None]
            forms |= self._of_a_count(encodings[0], cut[0]) if is_sum else self._of_operands(encodings[0])
        return forms

    def exact_terms(self, value: Value, cut: Cut) -> Linear | None:
        """A monotone function of one operand, as a bitstream on just the range that it takes."""
        leaf, n = cut[0], self.sources.n
        if len(cut) > 1 or not isinstance(leaf, Operand) or not self.sources.has_count(leaf.name):
            return None
        ends = Range(float(np.nanmin(value.samples)), float(np.nanmax(value.samples)))
        table = filled(evaluate(value, {leaf: leaf.bounds.value(np.arange(n + 1), n)}).clip(*ends))
        literal = operand_quantiles(self.sources, leaf.name, ends.exact_count(table, n)) if ends.span else None
        return None if literal is None else Linear.of(literal, ends)

    def _ramps(self, arguments: Arguments) -> dict[str, int]:
        argument, forms = arguments.encoded[0][0], {}
        for constant, weights, _ in arguments.ramps():
            terms = tuple((self.stream(argument, ends), weight) for ends, weight in weights.items())
            forms[f"piecewise linear|{len(terms)}"] = self.sums.stream(Linear(constant, terms), UNIPOLAR)
        return forms

    def _of_operands(self, arguments: Arguments) -> dict[str, int]:
        sources, n = self.sources, self.sources.n
        operands = [name for name in arguments.operands if name and sources.has_count(name)]
        if len(operands) < len(arguments.operands):
            return {}
        literal = None
        if len(operands) == 1:
            literal = operand_quantiles(sources, operands[0], n * filled(arguments.function(np.arange(n + 1) / n)))
        if literal is None:
            literal = operand_segments(sources, operands, arguments.function)
        return {} if literal is None else {FINE: literal}

    def _of_a_count(self, arguments: Arguments, leaf: Value) -> dict[str, int]:
        """The forms for one argument that is not an operand, but whose count can be had."""
        sources, forms = self.sources, {}
        binary = binary_tally(sources, leaf, self.readers)
        found = {FINE: [binary]} if binary else {}
        is_countable = not np.isinf(leaf.samples).any() and (self.is_lenient or not arguments.is_too_quick)
        if is_countable and sources.may_take_two_passes:
            precise, natural = (self.terms(leaf, policy) for policy in (PRECISE, NATURAL))
            found["|counted" if binary else FINE] = counted_tallies(precise, sources.n)
            found["|natural"] = counted_tallies(natural, sources.n) if natural != precise else []
        for label, tallies in found.items():
            for number, tally in enumerate(tallies):
                ones = tally.ones(arguments.share_at, leaf.samples, sources.n)
                literal = tally_quantiles(sources, tally, ones)
                if literal is not None or (literal := tally_segments(sources, tally, ones)) is not None:
                    forms[f"{label}|{number}"] = literal
        return forms
