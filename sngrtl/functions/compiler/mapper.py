"""Maps a graph of values to a netlist that has every form of every block as a choice.

The mapping is driven by demand: `stream` builds a value on the range that its reader wants. A sum needs no bitstream of
its own for each part, so `terms` gives a value as a weighted sum of bitstreams, for its reader to add up.
"""

import functools
from collections import Counter

import numpy as np

from sngrtl.functions.compiler.arguments import Arguments
from sngrtl.functions.compiler.counters import Counters
from sngrtl.functions.compiler.cuts import Cut, inside
from sngrtl.functions.compiler.kinds import HIGH, LOW, MUX, SECOND_PASS, STREAM, WIRE
from sngrtl.functions.compiler.netlist import Block, NetlistNode, Shift
from sngrtl.functions.compiler.products import product
from sngrtl.functions.compiler.ranges import NATURAL, POLICIES, TIGHT, range_for, unit_of
from sngrtl.functions.compiler.reading import Reader
from sngrtl.functions.compiler.smooth import Designs, Smooth
from sngrtl.functions.compiler.sources import ON_A_COPY, Sources
from sngrtl.functions.compiler.sums import Linear, Sums
from sngrtl.functions.compiler.values import (
    Blend,
    Curve,
    Function,
    Magnitude,
    Operand,
    Positive,
    Product,
    Quotient,
    Rank,
    Shifted,
    Sum,
    Value,
    is_constant,
    offset_of,
    product_range,
    terms_of,
    unscaled,
)
from sngrtl.logic.elements import Index, array_of, element, index_of, moved
from sngrtl.problem.ranges import UNIPOLAR, Range

_MOST_NODES = 400_000
_LARGEST_COPY = 400
"""A factor whose logic has more nodes than this is not built again on copies of its operands."""


class Mapper:
    def __init__(self, reader: Reader, sources: Sources, designs: Designs | None) -> None:
        self._reader, self._graph, self._sources, self._netlist = reader, reader.graph, sources, sources.netlist
        self._counters = Counters(sources)
        self._sums = Sums(sources, self._counters)
        self._smooth = Smooth(sources, self._counters, designs)
        self._policies = [NATURAL] if sources.textbook else list(POLICIES)
        self._open_leaves: list[Value] = []
        """The leaves of the functions that are being built from their parts, which need no such forms themselves."""
        self._settles = False
        self.stream = functools.cache(self._stream)
        self.terms = functools.cache(self._terms)
        self._direct = functools.cache(self._build_directly)
        self._cuts = functools.cache(self._find_cuts)
        self._multiplied = functools.cache(self._multiply)
        self._halves = functools.cache(self._build_halves)
        self._shifted = functools.cache(self._shift)

    def outputs(self, ranges: dict[str, Range]) -> dict[str, int]:
        """A literal for each output. A circuit whose state has to settle may take a first pass to do so."""
        netlist = self._netlist
        literals = {name: self.stream(value, ranges[name]) for name, value in self._reader.outputs.items()}
        if self._settles and self._sources.may_take_two_passes:
            name, first = next(iter(literals.items()))
            literals[name] = netlist.choose({"": first, "|settled": netlist.add(SECOND_PASS, [first])})
        return literals

    def _stream(self, value: Value, ends: Range) -> int:
        """The value as a bitstream on a range, at whose ends it saturates."""
        if len(self._netlist.nodes) > _MOST_NODES:
            raise self._graph.refusal(value, "the formula has too many parts to search")
        if is_constant(value):
            return self._sources.constant(float(ends.exact_count(offset_of(value), 1)))
        direct, is_scaled = self._direct(value, ends), isinstance(value, Sum)
        forms = {} if direct is None else {"": direct}
        if forms and (self._cuts(unscaled(value)) or np.isinf(value.samples).any()):
            return forms[""]
        for policy in self._policies:
            if direct is None or is_scaled or self._range(value, policy) != ends:
                forms[f"|{policy}"] = self._sums.stream(self.terms(value, policy), ends)
        block = Block(self._graph.names.get(value), "sum" if is_scaled else "scaling", ends)
        return self._block(self._netlist.choose(forms), block)

    def _terms(self, value: Value, policy: int) -> Linear:
        """The value as a weighted sum of bitstreams, whose ranges follow the policy."""
        if isinstance(value, Sum):
            parts = [(self.terms(term, policy), weight) for term, weight in terms_of(value).items()]
            return Linear.total(parts, value.offset)
        if isinstance(value, Operand):
            return Linear.of(self._sources.stream(value.name), value.bounds)
        if np.isinf(value.samples).any():
            raise self._graph.refusal(value, "it is infinite for some operands. Limit it with clip()")
        ends = self._range(value, policy)
        if isinstance(value, Shifted) and policy == TIGHT and ends == value.bounds and len(terms_of(value.base)) > 2:
            constant, terms = self._halves(value.base)
            return Linear(constant, tuple((self._shifted(each, value.offset), weight) for each, weight in terms))
        if isinstance(value, Shifted):
            return Linear.of(self._shifted(self.stream(value.base, ends), value.offset), ends)
        if isinstance(value, Product) and not self._cuts(value):
            return self._product(value, policy)
        direct = self._direct(value, ends)
        return self.terms(value, NATURAL) if direct is None else Linear.of(direct, ends)

    def _build_halves(self, value: Value) -> Linear:
        """A sum for its shifts to share, without the last column of its adder. Its reader then rounds only once."""
        constant, terms = self._sums.halves(self.terms(value, NATURAL), value.bounds)
        name = f"{self._graph.names[value]}_part"
        parts = [
            (self._block(each, Block(name, "part of a sum", Range(0.0, weight))), weight) for each, weight in terms
        ]
        return Linear(constant, tuple(parts))

    def _range(self, value: Value, policy: int) -> Range:
        """A function is searched anew for each range, so it has only one."""
        return value.bounds if self._cuts(value) else range_for(value, policy)

    def _build_directly(self, value: Value, ends: Range) -> int | None:
        """The forms that give the range at once, with no sum after them. None if there are none."""
        cuts = self._cuts(value)
        forms: dict[str, int] = {}
        if not any(isinstance(each, Function) for cut in cuts for each in inside(value, cut)):
            opened = [cut[0] for cut in cuts if len(cut) == 1]
            self._open_leaves += opened
            forms = self._forms_from_parts(value, ends, bool(cuts))
            del self._open_leaves[len(self._open_leaves) - len(opened) :]
        if not (forms and self._sources.textbook):
            for number, cut in enumerate(cuts):
                forms |= {f"{label}|{number}": each for label, each in self._function(value, cut, ends).items()}
        if forms:
            form = "multiplexer" if isinstance(value, Blend) and not cuts else ""
            block = Block(self._graph.names.get(value), _operation(value), ends, form)
            return self._block(self._netlist.choose(forms), block)
        if isinstance(value, Quotient):
            raise self._graph.refusal(value, "its divisor changes sign")
        return None

    def _forms_from_parts(self, value: Value, ends: Range, is_function: bool) -> dict[str, int]:
        sums, args = self._sums, value.args
        match value:
            case Curve():
                return {"": self.stream(args[0], ends)}
            case Sum(weights=[weight]) if not isinstance(args[0], Operand | Shifted):
                inner = Range(*sorted((end - value.offset) / weight + 0.0 for end in ends))
                return {"": self.stream(args[0], inner) ^ (weight < 0)}
            case Product() if is_function:
                return {f"|{policy}": sums.stream(self._product(value, policy), ends) for policy in self._policies}
            case Blend() if _is_within(value.bounds, ends) or _is_truth(args[0]):
                arms = [self.stream(arm, ends) for arm in args[1:]]
                select = self.stream(args[0], UNIPOLAR)
                select = select if _is_truth(args[0]) else self._decorrelated(args[0], select, 0)
                return {"multiplexer": self._netlist.mux(select, *arms)}
            case Rank():
                return {"": self._counters.rank([self.stream(arg, ends) for arg in args], value.place)}
            case Magnitude() if ends.low == 0:
                linears = {policy: self.terms(args[0], policy) for policy in self._policies}
                return {f"|{policy}": sums.stream(linear, ends, "magnitude") for policy, linear in linears.items()}
            case Positive() if ends == UNIPOLAR:
                return self._comparison(value)
            case Quotient():
                return self._quotient(value, ends)
        return {}

    def _product(self, value: Product, policy: int) -> Linear:
        ranges = [self._range(factor, policy) for factor in value.args]
        streams = [self.stream(factor, ends) for factor, ends in zip(value.args, ranges, strict=True)]
        return self._multiplied(value, tuple(streams), tuple(ranges))

    def _multiply(self, value: Product, streams: tuple[int, ...], ranges: tuple[Range, ...]) -> Linear:
        met, factors = Counter[int](), []
        for factor, stream in zip(value.args, streams, strict=True):
            factors.append(self._decorrelated(factor, stream, met[stream >> 1]))
            met[stream >> 1] += 1
        ends, linear = ranges[0], Linear.of(factors[0], ranges[0])
        for stream, factor_range in zip(factors[1:], ranges[1:], strict=True):
            linear = product(self._netlist, self._sums.stream(linear, ends), ends, stream, factor_range)
            ends = product_range(ends, factor_range)
        if len(linear.terms) > 1:
            return linear
        form = "XNOR" if all(each.symmetric for each in ranges) else "AND"
        block = Block(self._graph.names.get(value), "product", ends, form)
        return Linear.of(self._block(self._sums.stream(linear, ends), block), ends)

    def _decorrelated(self, value: Value, stream: int, repeat: int) -> int:
        """A factor as it is, or in a form that is less correlated with the others. It has been read `repeat` times."""
        netlist, sources = self._netlist, self._sources
        logic = netlist.cone([stream])
        forms = {"": stream}
        if len(logic) <= _LARGEST_COPY and (repeat or self._reader.reads_shared_input(value)):
            forms[ON_A_COPY] = sources.on_copies(stream, max(repeat, 1))
        forms["one input delayed"] = netlist.delayed(stream, max(repeat, 1))
        if repeat:
            forms["one input delayed|longer"] = netlist.delayed(stream, repeat + 1)
            forms[""] = forms.pop("")
        if sources.may_take_two_passes and any(netlist.nodes[number].kind == MUX for number in logic):
            forms["one input regenerated after a first pass"] = sources.compared(
                sources.new_word(), self._smooth.counted(stream)
            )
        return netlist.choose(forms)

    def _comparison(self, value: Positive) -> dict[str, int]:
        (difference,), self._settles = value.args, True
        scale = Range(0.0, unit_of(difference, max(map(abs, difference.bounds))))
        forms = {f"|{each}": self._sums.stream(self.terms(difference, each), scale, "sign") for each in self._policies}
        share = float(np.mean(value.samples))
        return forms if 0.1 < share < 0.9 else forms | {"constant": HIGH if share > 0.5 else LOW}

    def _quotient(self, value: Quotient, ends: Range) -> dict[str, int]:
        """On the range, the quotient is `part / whole`, and also `part / (part + rest)`."""
        graph, (numerator, denominator), self._settles = self._graph, value.args, True
        if np.nanmin(denominator.samples) < 0 < np.nanmax(denominator.samples):
            return {}
        sign = 1.0 if np.nanmax(denominator.samples) > 0 else -1.0
        whole = graph.sum([(denominator, sign)])
        part = self._reader.blends.rewritten(graph.sum([(numerator, sign / ends.span), (whole, -ends.low / ends.span)]))
        rest = self._reader.blends.rewritten(graph.difference(whole, part))
        forms: dict[str, int] = {}
        for other, build in ((rest, self._counters.odds), (whole, self._counters.ratio)):
            tops = (max(self._range(each, policy).high for each in (part, other)) for policy in self._policies)
            for number, top in enumerate(dict.fromkeys(top for top in tops if top > 0)):
                built = build(self.stream(part, Range(0.0, top)), self.stream(other, Range(0.0, top)))
                forms |= {f"{label}|{number}": literal for label, literal in built.items()}
        return forms

    def _find_cuts(self, value: Value) -> list[Cut]:
        """The sets of values of which this one may be built as a function."""
        cuts = self._reader.cuts
        if isinstance(value, Function):
            return cuts.worth_trying(value)
        leaf = None if isinstance(value, Sum) else cuts.sole_leaf(value)
        if leaf and isinstance(value, Product | Curve | Quotient | Blend | Rank | Magnitude):
            has_function = any(isinstance(each, Function) for each in inside(value, (leaf,)))
            return [(leaf,)] if has_function or leaf not in self._open_leaves else []
        if isinstance(value, Quotient):
            return [cut for cut in cuts.worth_trying(value) if all(isinstance(each, Operand) for each in cut)]
        return []

    def _function(self, value: Value, cut: Cut, ends: Range) -> dict[str, int]:
        encodings = (Arguments(self._graph, value, cut, ends, self._sources.n, eager) for eager in (False, True))
        forms: dict[str, int] = {}
        for number, arguments in enumerate({tuple(each.encoded): each for each in encodings}.values()):
            streams = [self.stream(argument, bounds) for argument, bounds in arguments.encoded]
            operands = [argument.name if isinstance(argument, Operand) else None for argument, _ in arguments.encoded]
            built = self._smooth.forms(arguments.function, arguments.samples, streams, operands)
            if number == 0 and not self._sources.textbook:
                built |= self._ramps(arguments)
            forms |= {f"{label}|{number}": literal for label, literal in built.items()}
        return forms

    def _ramps(self, arguments: Arguments) -> dict[str, int]:
        argument, forms = arguments.encoded[0][0], {}
        for constant, weights, _ in arguments.ramps():
            terms = tuple((self.stream(argument, ends), weight) for ends, weight in weights.items())
            forms[f"piecewise linear|{len(terms)}"] = self._sums.stream(Linear(constant, terms), UNIPOLAR)
        return forms

    def _shift(self, base: int, offset: Index) -> int:
        def replacement(node: NetlistNode) -> int | None:
            if node.kind == WIRE and isinstance(node.detail, Shift):
                return self._shifted(node.detail.base, moved(node.detail.offset, offset))
            if node.kind == STREAM and (index := index_of(node.detail[0])):
                return self._sources.stream(element(array_of(node.detail[0]), moved(index, offset)), node.detail[1])
            return None

        copy = self._netlist.copied(base, replacement) if offset else base
        return self._netlist.add(WIRE, [copy], Shift(base, offset))

    def _block(self, literal: int, block: Block) -> int:
        is_plain = literal <= HIGH or self._netlist.nodes[literal >> 1].kind in (STREAM, WIRE)
        return literal if is_plain else self._netlist.add(WIRE, [literal], block)


def _is_within(inner: Range, outer: Range) -> bool:
    slack = 1e-9 * outer.span
    return outer.low - slack <= inner.low and inner.high <= outer.high + slack


def _is_truth(value: Value) -> bool:
    return bool(np.isin(value.samples, (0, 1)).all())


def _operation(value: Value) -> str:
    if isinstance(value, Rank):
        return {0: "min", len(value.args) - 1: "max"}.get(value.place, "median")
    titles = {Product: "product", Blend: "blend", Magnitude: "abs", Positive: "comparison", Quotient: "quotient"}
    return "function" if isinstance(value, Function | Curve) else titles.get(type(value), "sum")
