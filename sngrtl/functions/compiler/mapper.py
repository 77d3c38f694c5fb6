"""Maps a graph of values to a netlist that has every form of every block as a choice.

The mapping is driven by demand: `stream` builds a value on the range that its reader wants. A sum needs no bitstream of
its own for each part, so `terms` gives a value as a weighted sum of bitstreams, for its reader to add up.
"""

import contextlib
import functools
from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from sngrtl.functions.compiler.approximations import Approximations
from sngrtl.functions.compiler.counters import Counters
from sngrtl.functions.compiler.cuts import Cut, inside
from sngrtl.functions.compiler.dividers import dividers
from sngrtl.functions.compiler.kinds import HIGH, LOW, SECOND_PASS, STREAM, WIRE
from sngrtl.functions.compiler.netlist import FINE, Block, NetlistNode, Shift
from sngrtl.functions.compiler.products import Products
from sngrtl.functions.compiler.ranges import NATURAL, POLICIES, PRECISE, TIGHT, range_for, unit_of
from sngrtl.functions.compiler.reading import Reader
from sngrtl.functions.compiler.small_designs import SmallDesigns
from sngrtl.functions.compiler.smooth import Smooth
from sngrtl.functions.compiler.sources import Sources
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
    cone,
    is_truth,
    unscaled,
)
from sngrtl.logic.elements import Index, array_of, element, index_of, moved
from sngrtl.problem.ranges import UNIPOLAR, Range
from sngrtl.support.errors import InputError

_MOST_NODES = 400_000


class Mapper:
    def __init__(self, reader: Reader, sources: Sources, designs: SmallDesigns | None) -> None:
        self._reader, self._graph, self._sources, self._netlist = reader, reader.graph, sources, sources.netlist
        self._counters = Counters(sources)
        self._sums = Sums(sources, self._counters)
        self._policies = [NATURAL] if sources.textbook else list(POLICIES)
        self._open_leaves: list[Value] = []
        """The leaves of the functions that are being built from their parts, which need no such forms themselves."""
        self._settles = False
        self.stream = functools.cache(self._stream)
        self.terms = functools.cache(self._terms)
        self._direct = functools.cache(self._build_directly)
        self._cuts = functools.cache(self._find_cuts)
        self._halves = functools.cache(self._build_halves)
        self._shifted = functools.cache(self._shift)
        self._products = Products(reader, sources, self._sums, self.stream)
        smooth = Smooth(sources, self._counters, designs)
        self._functions = Approximations(reader.graph, sources, self._sums, smooth, self.stream, self.terms)

    def outputs(self, values: Mapping[str, Value], ranges: Mapping[str, Range], is_lenient: bool = False) -> list[int]:
        """A literal for each output. A circuit whose state has to settle may take a first pass to do so."""
        netlist, self._open_leaves = self._netlist, []
        parts = {part for value in values.values() for part in cone(value)}
        self._functions.readers = Counter(arg for part in parts for arg in part.args)
        self._functions.is_lenient = is_lenient
        first, *others = (self.stream(value, ranges[name]) for name, value in values.items())
        if self._settles and self._sources.may_take_two_passes:
            first = netlist.choose({"": first, "|settled": netlist.add(SECOND_PASS, [first])})
        return [first, *others]

    def _stream(self, value: Value, ends: Range) -> int:
        """The value as a bitstream on a range, at whose ends it saturates."""
        if len(self._netlist.nodes) > _MOST_NODES:
            raise self._graph.refusal(value, "the formula has too many parts to search")
        if value.is_constant:
            return self._sources.constant(float(ends.exact_count(value.offset, 1)))
        direct, is_scaled = self._direct(value, ends), isinstance(value, Sum)
        forms = {} if direct is None else {"": direct}
        if forms and (self._cuts(unscaled(value)) or np.isinf(value.samples).any()):
            return forms[""]
        for policy in self._policies:
            if direct is None or is_scaled or self._range(value, policy) != ends:
                forms[_label(policy)] = self._sums.stream(self.terms(value, policy), ends)
        block = Block(self._graph.names.get(value), "sum" if is_scaled else "scaling", ends, "", value)
        return self._netlist.block(self._netlist.choose(forms), block)

    def _terms(self, value: Value, policy: int) -> Linear:
        """The value as a weighted sum of bitstreams, whose ranges follow the policy."""
        if isinstance(value, Sum):
            parts = [(self.terms(term, policy), weight) for term, weight in value.terms.items()]
            return Linear.total(parts, value.offset)
        if isinstance(value, Operand):
            return Linear.of(self._sources.stream(value.name), value.bounds)
        if np.isinf(value.samples).any():
            raise self._graph.refusal(value, "it is infinite for some operands. Limit it with clip()")
        ends = self._range(value, policy)
        if isinstance(value, Shifted) and policy == TIGHT and ends == value.bounds and len(value.base.terms) > 2:
            constant, terms = self._halves(value.base)
            return Linear(constant, tuple((self._shifted(each, value.shift), weight) for each, weight in terms))
        if isinstance(value, Shifted):
            return Linear.of(self._shifted(self.stream(value.base, ends), value.shift), ends)
        if isinstance(value, Product) and not self._cuts(value):
            return self._product(value, policy)
        cuts = self._cuts(value)
        if cuts and policy == PRECISE and (exact := self._functions.exact_terms(value, cuts[0])):
            return exact
        direct = self._direct(value, ends)
        return self.terms(value, NATURAL) if direct is None else Linear.of(direct, ends)

    def _build_halves(self, value: Value) -> Linear:
        """A sum for its shifts to share, without the last column of its adder. Its reader then rounds only once."""
        constant, terms = self._sums.halves(self.terms(value, NATURAL), value.bounds)
        name = f"{self._graph.names[value]}_part"
        blocks = ((each, Block(name, "part of a sum", Range(0.0, weight))) for each, weight in terms)
        return Linear(constant, tuple((self._netlist.block(each, block), block.range.high) for each, block in blocks))

    def _range(self, value: Value, policy: int) -> Range:
        """A function is searched anew for each range, so it has only one."""
        return value.bounds if self._cuts(value) else range_for(value, policy)

    def _build_directly(self, value: Value, ends: Range) -> int | None:
        """The forms that give the range at once, with no sum after them. None if there are none."""
        cuts = self._cuts(value)
        forms: dict[str, int] = {}
        refusals: list[InputError] = []
        may_divide = isinstance(value, Quotient) and all(len(cut) > 1 for cut in cuts) and not self._sources.textbook
        if may_divide or not any(isinstance(each, Function) for cut in cuts for each in inside(value, cut)):
            opened = [cut[0] for cut in cuts if len(cut) == 1]
            self._open_leaves += opened
            with _noted(refusals):
                forms = self._forms_from_parts(value, ends, bool(cuts))
            del self._open_leaves[len(self._open_leaves) - len(opened) :]
        for number, cut in enumerate([] if forms and self._sources.textbook else cuts):
            with _noted(refusals):
                forms |= {f"{label}|{number}": each for label, each in self._functions.forms(value, cut, ends).items()}
        if refusals and not forms:
            raise refusals[0]
        if forms:
            form = "multiplexer" if isinstance(value, Blend) and not cuts else ""
            block = Block(self._graph.names.get(value), _operation(value), ends, form, value)
            return self._netlist.block(self._netlist.choose(forms), block)
        if isinstance(value, Quotient):
            raise self._graph.refusal(value, "its divisor changes sign")
        if cuts:
            reason = f"it changes too quickly for an argument that has only {self._sources.n + 1} values"
            raise self._graph.refusal(value, f"{reason}. Take a larger N")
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
                products = (sums.stream(self._product(value, policy), ends) for policy in self._policies)
                return {FINE: self._netlist.choose(dict(zip(map(_label, self._policies), products, strict=True)))}
            case Blend() if _is_within(value.bounds, ends) or is_truth(args[0]):
                arms = [self.stream(arm, ends) for arm in args[1:]]
                select = self.stream(args[0], UNIPOLAR)
                select = select if is_truth(args[0]) else self._products.decorrelated(args[0], select, 0)
                return {"multiplexer": self._netlist.mux(select, *arms)}
            case Rank():
                return {"": self._counters.rank([self.stream(arg, ends) for arg in args], value.place)}
            case Magnitude() if ends.low == 0:
                linears = {policy: self.terms(args[0], policy) for policy in self._policies}
                return {_label(policy): sums.stream(linear, ends, "magnitude") for policy, linear in linears.items()}
            case Positive() if ends == UNIPOLAR:
                return self._comparison(value)
            case Quotient():
                return self._quotient(value, ends)
        return {}

    def _product(self, value: Product, policy: int) -> Linear:
        signed = self._products.by_signs(value) if policy == PRECISE else None
        return signed or self._products.on_ranges(value, [self._range(factor, policy) for factor in value.args])

    def _comparison(self, value: Positive) -> dict[str, int]:
        (difference,), self._settles = value.args, True
        scale = Range(0.0, unit_of(difference, max(map(abs, difference.bounds))))
        linears = {policy: self.terms(difference, policy) for policy in self._policies}
        forms = {_label(policy): self._sums.stream(linear, scale, "sign") for policy, linear in linears.items()}
        share = float(np.mean(value.samples))
        return forms if 0.1 < share < 0.9 else forms | {"constant": HIGH if share > 0.5 else LOW}

    def _quotient(self, value: Quotient, ends: Range) -> dict[str, int]:
        """On the range, the quotient is `part / whole`, and also `part / (part + rest)`."""
        graph, (numerator, denominator), self._settles = self._graph, value.args, True
        if np.nanmin(denominator.samples) < 0 < np.nanmax(denominator.samples):
            return {}
        sign = 1.0 if np.nanmax(denominator.samples) > 0 else -1.0
        whole = graph.sum([(denominator, sign)])
        plain = graph.sum([(numerator, sign / ends.span), (whole, -ends.low / ends.span)])
        part = self._reader.blends.rewritten(plain)
        rest = self._reader.blends.rewritten(graph.difference(whole, part))
        forms: dict[str, int] = {}
        for other, build in ((rest, self._counters.odds), (whole, self._counters.ratio)):
            tops = (max(self._range(each, policy).high for each in (part, other)) for policy in self._policies)
            for number, top in enumerate(dict.fromkeys(top for top in tops if top > 0)):
                built = build(self.stream(part, Range(0.0, top)), self.stream(other, Range(0.0, top)))
                forms |= {f"{label}|{number}": literal for label, literal in built.items()}
        if not self._sources.textbook and not np.isinf(plain.samples).any():
            for label, sides in {"|blended": (part, rest), "": (plain, graph.difference(whole, plain))}.items():
                built = dividers(self._sources, *(self.terms(side, PRECISE) for side in sides))
                forms |= {f"{title}{label}": literal for title, literal in built.items()}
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

    def _shift(self, base: int, offset: Index) -> int:
        def replacement(node: NetlistNode) -> int | None:
            if node.kind == WIRE and isinstance(node.detail, Shift):
                return self._shifted(node.detail.base, moved(node.detail.offset, offset))
            if node.kind == STREAM and (index := index_of(node.detail.operand)):
                operand, source, part = node.detail
                return self._sources.stream(element(array_of(operand), moved(index, offset)), source, part)
            return None

        copy = self._netlist.copied(base, replacement) if offset else base
        return self._netlist.add(WIRE, [copy], Shift(base, offset))


@contextlib.contextmanager
def _noted(refusals: list[InputError]) -> Iterator[None]:
    """One way of building a value may be refused, and another may do."""
    try:
        yield
    except InputError as refusal:
        refusals.append(refusal)


def _label(policy: int) -> str:
    return FINE if policy == PRECISE else f"|{policy}"


def _is_within(inner: Range, outer: Range) -> bool:
    slack = 1e-9 * outer.span
    return outer.low - slack <= inner.low and inner.high <= outer.high + slack


def _operation(value: Value) -> str:
    if isinstance(value, Rank):
        return value.title
    titles = {Product: "product", Blend: "blend", Magnitude: "abs", Positive: "comparison", Quotient: "quotient"}
    return "function" if isinstance(value, Function | Curve) else titles.get(type(value), "sum")
