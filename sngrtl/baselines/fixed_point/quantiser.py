"""From a real-valued dataflow graph to the fixed-point program with the fewest bits that stays within an error."""

import dataclasses
import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from sngrtl.baselines.fixed_point import dataflow
from sngrtl.baselines.fixed_point.dataflow import UNCLIPPED, Combination, Dataflow, Function, Ratio, Source
from sngrtl.baselines.fixed_point.operations import (
    Addend,
    Distance,
    Magnitude,
    Operand,
    Operation,
    Quotient,
    Rank,
    Ref,
    Table,
    Total,
    addend_bounds,
)
from sngrtl.baselines.fixed_point.program import FixedProgram, Port, needed, operands_at
from sngrtl.baselines.fixed_point.totals import addends_of, narrowest, saturating, trailing_zeros
from sngrtl.baselines.fixed_point.word_lengths import MAX_BITS, Knob, Lengths, Reference, minimise
from sngrtl.baselines.integers import BIT, Bounds
from sngrtl.baselines.plan import Scale, error_of, meets
from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats

_SEARCH_ROWS, _ATTEMPTS = 1 << 11, 4
_FINE_BITS = 14
"""Where no lengths meet the limit on the sample, this precision shows whether the sample is to blame."""
_MAX_ADDRESS_BITS, _MAX_SUM_BITS = 12, 52
_GATES_PER_ADDER, _GATES_PER_SHARED_ADDER, _GATES_PER_BIT = 7, 2, 5
"""The search's rough costs. A bit of a result is paid for in registers and multiplexers."""
_MAX_OWN_INPUTS = 6
"""With more inputs than this, those of one range get one precision."""


@dataclass(frozen=True)
class Style:
    truncated: bool = False
    """Whether the low columns of sums and products are left out, which suits parallel adders and not serial ones."""
    saturated: bool = False
    """Whether an operand of N is read as N - 1, which saves its top bit."""
    whole_inputs: bool = False
    """Whether the operands and the partial sums keep all their bits, as they must if pulses are added as they come."""


@dataclass(frozen=True, eq=False)
class _Value:
    """A node in fixed point."""

    ref: Ref
    """The program's value for the node's own at (0, 0)."""
    scale: Scale
    bounds: Bounds
    codes: Ints
    """`[place, row]`, at the places where the node is needed."""


def quantise(flow: Dataflow, reference: Reference, style: Style, limit: float) -> FixedProgram | None:
    """The search runs on a sample of the rows. Its limit is then corrected by how that sample differs from them all."""
    sample, whole = _Quantiser(flow, reference.thinned(_SEARCH_ROWS), style), _Quantiser(flow, reference, style)
    knobs, aim, found = list(sample.knobs.values()), limit, {}
    for _ in range(_ATTEMPTS):
        lengths = minimise(knobs, sample.trial, aim) or tuple(knob.at(_FINE_BITS) for knob in knobs)
        (cost, error), sampled = whole.trial(lengths), sample.trial(lengths)[1]
        corrected = sampled * limit / error if 0 < error < math.inf else aim
        if meets(error, limit):
            found[cost] = whole.program
            if corrected <= 1.01 * aim:
                break
        elif not meets(sampled, aim) or error == math.inf:
            break
        aim = corrected if meets(error, limit) else 0.99 * corrected
    return found[min(found)] if found else None


class _Quantiser:
    """`trial` makes `program` for some word lengths."""

    program: FixedProgram

    def __init__(self, flow: Dataflow, reference: Reference, style: Style) -> None:
        self._flow, self._reference, self._style = flow, reference, style
        outputs = [port.ref for port in flow.outputs]
        self._places: defaultdict[int, list[Ref]] = defaultdict(list)
        for ref in needed(flow.nodes, [*outputs, *(port.ref for port in flow.inputs)]):
            self._places[ref.stage].append(ref)
        self._exact = flow.exact(reference.values, outputs)
        nodes = [flow.nodes[stage] for stage in self._places]
        factors = {
            node.operands[place].stage
            for node in nodes
            if isinstance(node, Combination)
            for places, _ in node.terms
            if len(places) == 2
            for place in places
        }
        signed = {ref.stage for node in nodes if isinstance(node, dataflow.Absolute | Ratio) for ref in node.operands}
        self._anchored = factors | signed | {ref.stage for ref in outputs}
        """The nodes whose code 0 must stand for 0. Any other needs no constant, since its readers add that."""
        self._has_products = bool(factors)
        are_compared = any(isinstance(node, dataflow.OrderStatistic | dataflow.Gap) for node in nodes)
        self._inputs_are_tied = are_compared or sum(isinstance(node, Source) for node in nodes) > _MAX_OWN_INPUTS
        self.knobs = dict(itertools.chain.from_iterable(self._knobs_of(stage).items() for stage in self._places))

    def _knobs_of(self, stage: int) -> dict[Hashable, Knob]:
        """A result has `kept` bits, a sum is `added` in so many, and a table has `address` bits of each operand."""
        match node := self._flow.nodes[stage]:
            case Source():
                bits = (node.scale.top - 1).bit_length()
                return {self._input_key(stage, node): Knob(1, bits if self._style.whole_inputs else 1, bits)}
            case Combination() if node.is_partial and self._style.whole_inputs:
                return {(stage, part): Knob(0, MAX_BITS, MAX_BITS) for part in ("kept", "added")}
            case Combination():
                return {(stage, "kept"): Knob(least=0), (stage, "added"): Knob(lead=2)}
            case Ratio():
                return {(stage, "kept"): Knob(most=MAX_BITS)}
            case Function():
                most = _MAX_ADDRESS_BITS // len(node.operands)
                return {(stage, "kept"): Knob(least=0), (stage, "address"): Knob(lead=2, most=most)}
        return {}

    def _input_key(self, stage: int, node: Source) -> Hashable:
        return node.scale if self._inputs_are_tied else stage

    def trial(self, lengths: Lengths) -> tuple[float, float]:
        """A rough cost, in gates, and the error."""
        self._lengths = dict(zip(self.knobs, lengths, strict=True))
        self._stages: list[Operation] = []
        self._values: dict[int, _Value] = {}
        self._ports: dict[int, int] = {}
        cost, per_adder = 0.0, _GATES_PER_ADDER if self._style.truncated else _GATES_PER_SHARED_ADDER
        for stage, places in self._places.items():
            first = len(self._stages)
            try:
                value = self._values[stage] = self._node(stage)
            except OverflowError:  # the model's integers cannot hold a sum at these lengths
                return math.inf, math.inf
            made = self._stages[first:]
            adders = sum(each.adders(*(self._stages[ref.stage].bounds for ref in each.operands)) for each in made)
            if made:
                cost += len(places) * (adders * per_adder + _GATES_PER_BIT * value.bounds.width)
        inputs = [
            dataclasses.replace(port, ref=port.ref._replace(stage=self._ports[port.ref.stage]))
            for port in self._flow.inputs
        ]
        outputs, found = [], []
        for port in self._flow.outputs:
            value = self._values[port.ref.stage]
            scale = Scale(port.scale.zero, value.scale.step)
            ones = round(scale.step / port.scale.step) if port.is_stream else 1
            outputs.append(Port(port.name, value.ref.moved(port.ref.row, port.ref.column), scale, port.is_stream, ones))
            found.append(scale.decode(value.codes[self._places[port.ref.stage].index(port.ref)]))
        self.program = FixedProgram(tuple(self._stages), tuple(inputs), tuple(outputs), self._flow.n)
        return cost, self._reference.error(np.stack(found, axis=1))

    def _node(self, stage: int) -> _Value:
        node = self._flow.nodes[stage]
        if isinstance(node, Source):
            return self._source(stage, node)
        operands = [self._operand(stage, place) for place in range(len(node.operands))]
        refs, first = tuple(each.ref for each in operands), operands[0]
        scale = Scale(0.0, first.scale.step)
        match node:
            case Combination():
                return self._combination(stage, node, operands)
            case Function():
                return self._table(stage, node, operands)
            case Ratio():
                return self._quotient(stage, operands)
            case dataflow.OrderStatistic():
                return self._add(Rank(refs, first.bounds, node.rank), first.scale, operands)
            case dataflow.Gap():
                return self._add(Distance(refs, Bounds(0, first.bounds.high - first.bounds.low)), scale, operands)
        assert isinstance(node, dataflow.Absolute)
        bounds = BIT if node.is_carry else Bounds(0, max(first.bounds.high, -1 - first.bounds.low))
        return self._add(Magnitude(refs, bounds, node.is_carry), scale, operands)

    def _operand(self, stage: int, place: int) -> _Value:
        """One operand of a node, at each place where that node is needed."""
        ref = self._flow.nodes[stage].operands[place]
        value, known = self._values[ref.stage], self._places[ref.stage]
        rows = [known.index(ref.moved(at.row, at.column)) for at in self._places[stage]]
        return _Value(value.ref.moved(ref.row, ref.column), value.scale, value.bounds, value.codes[rows])

    def _add(self, operation: Operation, scale: Scale, operands: list[_Value]) -> _Value:
        self._stages.append(operation)
        ref = Ref(len(self._stages) - 1, moves=any(each.ref.moves for each in operands))
        return _Value(ref, scale, operation.bounds, operation.model(*(each.codes for each in operands)))

    def _source(self, stage: int, node: Source) -> _Value:
        """The port, and then its top bits, saturated if the style says so. A bipolar factor becomes signed."""
        top, places = node.scale.top, self._places[stage]
        self._ports[stage] = len(self._stages)
        self._stages.append(Operand((), Bounds(0, top), node.sequence))
        codes = node.scale.encode(np.stack([self._exact[ref] for ref in places]))
        port = _Value(Ref(self._ports[stage], moves=places[0].moves), node.scale, Bounds(0, top), codes)
        drop = (top - 1).bit_length() - self._lengths[self._input_key(stage, node)]
        is_centred = self._has_products and math.isclose(node.scale.decode(top), -node.scale.zero)
        origin = top >> drop + 1 if is_centred else 0
        step = node.scale.step * 2**drop
        scale = Scale(node.scale.zero + origin * step + (step - node.scale.step) / 2, step)
        reach = Bounds(-origin, (top >> drop) - origin)
        bounds = Bounds(-origin, (top - 1 >> drop) - origin) if self._style.saturated else reach
        return self._total(Total((port.ref,), bounds, (Addend(0, 1, drop),), -origin, 0, reach), scale, [port])

    def _total(self, total: Total, scale: Scale, operands: list[_Value]) -> _Value:
        """A total that changes nothing is left out."""
        if total.is_exact and not total.constant and [addend.factor for addend in total.addends] == [1]:
            return dataclasses.replace(operands[total.addends[0].operand], scale=scale)
        return self._add(total, scale, operands)

    @functools.cached_property
    def _targets(self) -> dict[int, Floats]:
        """For each node, `[place, row]` of its exact value before any clip."""
        targets = {}
        for stage, places in self._places.items():
            node = self._flow.nodes[stage]
            if isinstance(node, Combination) and node.clip != UNCLIPPED:
                operands = ([self._exact[each] for each in operands_at(self._flow.nodes, ref)] for ref in places)
                targets[stage] = np.stack([node.unclipped(*values) for values in operands])
            else:
                targets[stage] = np.stack([self._exact[ref] for ref in places])
        return targets

    @functools.cached_property
    def _spans(self) -> dict[int, int]:
        """For each node, the bits that its values take in its own unit."""
        spans = {}
        for stage, places in self._places.items():
            span, largest = np.ptp([self._exact[ref] for ref in places]), np.abs(self._targets[stage]).max()
            if span <= 1e-9 * largest:  # a constant
                span = largest
            spans[stage] = round(math.log2(span / self._flow.nodes[stage].unit or 1))
        return spans

    def _step(self, stage: int, bits: int) -> float:
        return math.ldexp(self._flow.nodes[stage].unit, self._spans[stage] - bits)

    def _mean(self, values: Floats) -> float:
        """The mean of `[place, row]` over the scored rows."""
        scored = values[:, : len(self._reference.target)].mean(axis=0)
        return float(np.average(scored, weights=self._reference.weight))

    def _combination(self, stage: int, node: Combination, operands: list[_Value]) -> _Value:
        step = self._step(stage, self._lengths[stage, "kept"])
        is_stream = any(port.is_stream and port.ref.stage == stage for port in self._flow.outputs)
        if is_stream:
            step = max(step, node.unit)
        grid = min(self._step(stage, self._lengths[stage, "added"]), step)
        addends, finer = addends_of(node, [(each.scale, each.bounds) for each in operands], grid, self._style.truncated)
        grid, target, bounds = grid / 2**finer, self._targets[stage], [each.bounds for each in operands]
        if addend_bounds(addends, bounds, int(np.abs(target).max() / grid)).width > _MAX_SUM_BITS:
            raise OverflowError
        codes, dropped = [each.codes for each in operands], round(math.log2(step / grid))
        sums = sum((addend.model(codes) for addend in addends), np.zeros(target.shape, np.int64))
        is_anchored = stage in self._anchored or node.clip != UNCLIPPED
        constant = self._constant(sums, target, node.clip, grid, dropped) if is_anchored else 0
        total, coarser = narrowest(tuple(each.ref for each in operands), bounds, addends, constant, dropped)
        step, sums = step * 2**coarser, sums + constant >> dropped + coarser
        if any(addend.gate for addend in addends):  # the rows of a product are far from independent
            seen = Bounds(int(sums.min()), int(sums.max())).widened()
            if seen.width < total.reach.width:
                total = dataclasses.replace(total, bounds=seen, reach=seen)
        # A stream cannot have more than N ones, so its limit is rounded down.
        low, high = np.floor(np.array(node.clip) / step + (0.5, 1e-9 if is_stream else 0.5))
        if self._style.saturated and max(low, 1) < high < total.reach.high and int(high).bit_count() == 1:
            high -= 1
        zero = 0.0 if is_anchored else self._mean(target - step * sums)
        return self._total(saturating(total, low, high), Scale(zero, step), operands)

    def _constant(self, sums: Ints, target: Floats, clip: tuple[float, float], grid: float, dropped: int) -> int:
        """Of a few constants near the one that leaves no bias, the one with the least error."""
        middle = round(self._mean(target / grid - sums) + ((1 << dropped) - 1) / 2)
        scored, reference = len(self._reference.target), self._reference
        sums, wanted = sums[0, :scored], np.clip(target[0, :scored], *clip)

        def error(constant: int) -> float:
            found = np.clip((sums + constant >> dropped) * (grid * 2**dropped), *clip)
            return round(error_of(found - wanted, reference.weight, reference.objective) / grid, 9)

        return min((middle + (k << max(dropped - 2, 0)) for k in (0, -1, 1)), key=error)

    def _table(self, stage: int, node: Function, operands: list[_Value]) -> _Value:
        """Each entry is the function at the middle of the operands that share it."""
        fields, middles = [], []
        for each in operands:
            drop = max(each.bounds.width - self._lengths[stage, "address"], 0)
            firsts = np.arange(0, 1 << each.bounds.width, 1 << drop) - each.bounds.origin
            ends = (np.clip(firsts + extra, *each.bounds) for extra in (0, (1 << drop) - 1))
            fields.append((each.bounds, drop))
            middles.append(each.scale.decode(sum(ends) / 2))
        step, target = self._step(stage, self._lengths[stage, "kept"]), self._targets[stage]
        values = node.exact(*np.meshgrid(*middles, indexing="ij")).ravel(order="F")
        entries = np.rint(np.clip(values, target.min(), target.max()) / step).astype(np.int64)
        shift = trailing_zeros(int(np.bitwise_or.reduce(entries))) if entries.any() else 0
        entries >>= shift
        refs, bounds = tuple(each.ref for each in operands), Bounds(int(entries.min()), int(entries.max()))
        table = Table(refs, bounds, tuple(fields), tuple(entries.tolist()))
        return self._add(table, Scale(0.0, step * 2**shift), operands)

    def _quotient(self, stage: int, operands: list[_Value]) -> _Value:
        (a, b), step = operands, self._step(stage, self._lengths[stage, "kept"])
        shift = round(math.log2(a.scale.step / b.scale.step / step))
        largest = dataflow.defined(np.divide, a.codes.astype(float), b.codes.astype(float)).max() * 2.0**shift
        width = max(math.ceil(math.log2(max(largest, 1))), 1)
        quotient = Quotient((a.ref, b.ref), Bounds(0, (1 << width) - 1), shift, b.bounds.width)
        return self._add(quotient, Scale(step / 2, step), operands)
