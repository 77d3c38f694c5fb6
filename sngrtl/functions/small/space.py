"""What a search may build for a function, and the operand rows that it scores on, laid out for the loop."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from sngrtl.accuracy.cases import Cases
from sngrtl.functions.shared.areas import comparator_area, fixed_area, generator_area, table_area
from sngrtl.functions.shared.front import Found, any_circuits_floor, archived
from sngrtl.functions.shared.gate_areas import TOFFOLI
from sngrtl.functions.shared.loops import OBJECTIVES, Genome, aligned, aligned_zeros, empty_archive
from sngrtl.functions.shared.network_loop import NETWORK, ORDER
from sngrtl.functions.shared.networks import Generators
from sngrtl.functions.small.anneal_loop import AREA_STEP, Rules, Schedule, anneal
from sngrtl.functions.small.genome import (
    FIRST_NODE,
    FIRST_STREAM,
    FIRST_TICK,
    HIGH,
    LAST,
    LENGTH,
    NETWORKS,
    SIGNALS,
    STREAMS,
)
from sngrtl.functions.small.netlist_loops import Scratch
from sngrtl.functions.small.score_loops import FRACTION, Rows
from sngrtl.generators.models import (
    Additive,
    Generator,
    Ints,
    Ramp,
    is_power_of_two,
    word_width,
)
from sngrtl.search.constructions import subsample
from sngrtl.support.jit import Array
from sngrtl.support.simd import WORDS

MAX_ROWS = 2304
_STAGE_ENDS, _MARGINS = (1, 4, 12, 36, 144), (1.5, 1.12, 1.04, 1.01, 1.0)
_FLOOR_SHARE = 0.7
_LARGEST_CIRCUIT = 600


@dataclass(frozen=True)
class Stream:
    input: str
    fixed: Generator | None
    """Its generator, unless that is the search's to choose."""
    area: int = 0
    """The transistors of a fixed generator that is built only if the circuit reads this stream."""


def plan_streams(
    inputs: list[str], n: int, pinned: Mapping[str, Generator], stream_ports: Collection[str] = ()
) -> list[Stream]:
    """The streams that a circuit may read: each input and a copy of it. An input on a stream port has no copy.

    Where N allows no gates, the input's generator is a table, and its copies have generators that need no table.
    """
    others: list[tuple[Generator | None, int]] = [(None, 0)]
    if not is_power_of_two(n):
        others = [(Ramp(), 0), (Additive(), generator_area(Additive(), n))]
    copied = [name for name in inputs if name not in stream_ports]
    further = [Stream(name, *other) for other in others[: STREAMS // len(inputs) - 1] for name in copied]
    return [Stream(name, pinned.get(name)) for name in inputs] + further


class Space:
    """The circuits that a search may build for some cases."""

    def __init__(self, cases: Cases, objective: str, streams: list[Stream], generators: Generators) -> None:
        self.n, self.streams, self.tables, self.inputs = cases.n, streams, generators.as_tables, len(cases.operands)
        n, width = cases.n, word_width(cases.n)
        sample = _sample(cases, objective)
        self.rows = _rows(sample, objective, streams)
        power = 2 if objective == "mse" else 1
        self.floor = sample.value(any_circuits_floor(sample, objective), objective) ** (1 / power) / sample.unit
        """The least objective of any circuit on the rows, as `Found` states it."""
        mean = any_circuits_floor(sample, "mae") / sample.total_weight
        table = table_area(n) if self.tables else -1
        self._sources = [FIRST_STREAM + index for index in range(self.inputs)] * 3
        self._sources += [*range(FIRST_TICK, FIRST_TICK + width), *range(FIRST_STREAM, FIRST_STREAM + len(streams))]
        self._sources *= -(-8 // len(self._sources))
        self.rules = Rules(
            free=sum(1 << FIRST_STREAM + index for index, stream in enumerate(streams) if stream.fixed is None),
            sources=len(self._sources),
            comparator=comparator_area(n),
            tables=np.array([stream.area if stream.fixed else table for stream in streams]),
            gate_limit=generators.gates,
            generator_limit=int(min(generators.area_limit, 1 << 30)),
            floor=_FLOOR_SHARE * mean - 0.02,
        )
        self.dilution = 1 + 2 * self.inputs * max(table, 0) / fixed_area(n)
        """How many times less a transistor matters, in a core that has tables."""
        self.largest = len(streams) * (comparator_area(n) + max(table, TOFFOLI * generators.gates)) + _LARGEST_CIRCUIT
        entries = [stream.fixed.values(n) if stream.fixed else np.zeros(n, np.int64) for stream in streams]
        self._planes = np.concatenate([_planes(values, width, self.rows.pitch) for values in entries])

    def start(self, random: np.random.Generator) -> Genome:
        """A wire from one stream. Each generator is the ramp, the reversed counter, any wiring or another's."""
        genome, width = np.zeros(LENGTH, np.int32), self.rows.width
        wire = 2 * (FIRST_STREAM + int(random.integers(len(self.streams))))
        genome[LAST], genome[4 * FIRST_NODE : 4 * FIRST_NODE + 3] = FIRST_NODE, (HIGH, wire, wire)
        orders = [np.arange(width), np.arange(width)[::-1], random.permutation(width), random.permutation(width)]
        for index in range(len(self.streams)):
            first = NETWORKS + index * NETWORK + ORDER
            genome[first : first + width] = orders[random.integers(len(orders))]
        return genome

    def run(self, genome: Genome, schedule: Schedule, stop: Array, most_rows: int = MAX_ROWS) -> list[Found]:
        """The front of what the run met, and last its best design.

        A hot run cannot tell small differences apart, so it may take fewer rows. What it finds is scored on all.
        """
        ends, scratch = self.rows.ends, self._scratch()
        stages = max(int(np.searchsorted(ends * WORDS, most_rows, side="right")), 1)
        found = self._anneal(self.rows._replace(ends=ends[:stages]), genome, schedule, scratch, stop)
        if stages < len(ends):
            idle = schedule._replace(work=0.0, area_limit=0)
            found = [self._anneal(self.rows, each.genome, idle, scratch, stop)[-1] for each in found]
        return found

    def _anneal(self, rows: Rows, genome: Genome, schedule: Schedule, scratch: Scratch, stop: Array) -> list[Found]:
        archive = empty_archive(schedule.area_limit // AREA_STEP + 2, LENGTH)
        anneal(rows, self.rules, schedule, genome.copy(), scratch, archive, stop)
        return archived(archive)

    def _scratch(self) -> Scratch:
        rows = self.rows
        blocks = int(rows.ends[-1])
        stride = (blocks * rows.words | 1) * WORDS  # an odd number of cache lines, so that signals do not collide
        values = aligned_zeros(2 * SIGNALS * stride)
        for bit, plane in enumerate(rows.ticks.reshape(rows.width, -1)[:, : rows.words]):
            first = 2 * (FIRST_TICK + bit) * stride
            values[first : first + blocks * rows.words * WORDS].reshape(blocks, -1)[:] = np.repeat(plane, WORDS)
        return Scratch(
            values=values,
            buffers=np.arange(2 * SIGNALS) * stride,
            planes=aligned(self._planes),
            pool=np.array([*self._sources, *range(FIRST_NODE, SIGNALS)]),
            users=np.zeros(SIGNALS, np.int64),
            errors=np.zeros(2 * len(rows.ends)),
            spare=np.zeros(5 * SIGNALS, np.int32),
            numbers=np.arange(SIGNALS),
        )


def _sample(cases: Cases, objective: str) -> Cases:
    """At most `MAX_ROWS` of the cases, in an order whose every prefix is spread over the operands."""
    if len(cases) > MAX_ROWS:
        cases = _with_edges(cases) if objective == "max" else subsample(cases, MAX_ROWS, 11)
    golden = (np.arange(len(cases)) * 0.6180339887498949 + 0.3) % 1
    return cases.rows(np.argsort(np.argsort(golden)))


def _with_edges(cases: Cases) -> Cases:
    """The largest error is often at an edge or a corner of the operands' range, which an even sample would miss."""
    edges = sum(
        (np.minimum(counts - counts.min(), counts.max() - counts) <= 1).astype(np.int8)
        for counts in cases.operands.values()
    )
    odds = (cases.n / 16 + 1) ** np.arange(len(cases.operands) + 1)
    return subsample(cases.weighted(np.rint(odds)[edges]), MAX_ROWS, 11)


def _rows(cases: Cases, objective: str, streams: list[Stream]) -> Rows:
    n, width, words, blocks = cases.n, word_width(cases.n), -(-cases.n // 64), -(-len(cases) // WORDS)
    pitch = -(-words // WORDS) * WORDS
    padded = np.arange(blocks * WORDS) % len(cases)
    weight = np.zeros(len(padded), np.int64)
    weight[: len(cases)] = 1 if cases.weight is None else np.ceil(cases.weight * min(1024 / cases.weight.max(), 1))
    counts = np.array([cases.operands[stream.input][padded] for stream in streams], np.int64)
    for row, stream in zip(counts, streams, strict=True):
        if stream.fixed is None:  # `word * N >> width < count` where `word` is below this
            row[:] = -(-(row << width) // n)
    by_block = counts.reshape(len(streams), blocks, 1, WORDS).swapaxes(0, 1)
    ends = np.array([end for end in _STAGE_ENDS if 2 * end < blocks] + [blocks])
    return Rows(
        width=width,
        words=words,
        pitch=pitch,
        objective=OBJECTIVES[objective],
        ticks=aligned(_planes(np.arange(n), width, pitch)),
        counted=_planes(np.ones(n, np.int64), 1, pitch),
        operands=aligned(-(by_block >> np.arange(width + 1)[:, None] & 1).ravel()),
        streams=len(streams),
        target=np.rint(cases.target[padded].clip(-n, 2 * n) * (1 << FRACTION)).astype(np.int64),
        weight=weight,
        ends=ends,
        shares=1 / weight.cumsum()[ends * WORDS - 1],
        margins=np.array(_MARGINS),
    )


def _planes(entries: Ints, width: int, pitch: int) -> Ints:
    bits = np.zeros((width, pitch * 64), np.uint8)
    bits[:, : len(entries)] = entries >> np.arange(width)[:, None] & 1
    return np.packbits(bits, bitorder="little").view("<i8")
