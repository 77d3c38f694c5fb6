"""A netlist with choices and the rows that it is scored on, laid out as arrays for the compiled loops."""

import itertools
from collections.abc import Hashable, Sequence

import numpy as np

from sngrtl.accuracy.cases import Cases
from sngrtl.functions.compiler.anneal_loop import AREA_STEPS, Schedule, Scratch, anneal
from sngrtl.functions.compiler.kinds import BIT, CHOICE, STREAM
from sngrtl.functions.compiler.move_loop import Rules, State
from sngrtl.functions.compiler.netlist import FINE, FORMULAS, ChoiceNetlist, Gene
from sngrtl.functions.compiler.program_loop import SIZES, FlatNetlist, SlicedProgram
from sngrtl.functions.compiler.score_loop import BLOCK, FRACTION, Memory, Rows
from sngrtl.functions.compiler.sources import Source
from sngrtl.functions.shared.areas import comparator_area, generator_area, latency_area, table_area
from sngrtl.functions.shared.front import Found, archived
from sngrtl.functions.shared.loops import OBJECTIVES, Genome, aligned, aligned_zeros, empty_archive
from sngrtl.functions.shared.network_loop import MASK, NETWORK, ORDER
from sngrtl.functions.shared.networks import Generators, network_generator
from sngrtl.generators.models import Generator, word_width
from sngrtl.support.jit import Array
from sngrtl.support.simd import WORDS

_MOST_BYTES = 1 << 27
_OTHER_FORM = 0.3
"""The chance that a family of forms does not start from its default."""


class Space:
    def __init__(
        self,
        netlist: ChoiceNetlist,
        outputs: Sequence[int],
        n: int,
        generators: Generators,
        base_area: int,
    ) -> None:
        self.n, self._generators = n, generators
        numbers = netlist.cone(outputs, lambda node: node.inputs)
        nodes = [netlist.nodes[number] for number in numbers]
        self.genes: list[Gene] = list(dict.fromkeys(node.detail for node in nodes if node.kind == CHOICE))
        self.sources: list[Source] = list(dict.fromkeys(n.detail[1] for n in nodes if n.kind in (STREAM, BIT)))
        streams = (node.detail for node in nodes if node.kind == STREAM)
        self._counts = list(dict.fromkeys((stream.operand, stream.part) for stream in streams))
        """The operands, and the parts of operands, that are compared with a sequence."""
        self.formulas = max((gene.size for gene in self.genes if gene.family == FORMULAS), default=1)
        self.has_fine_forms = any(FINE in label for gene in self.genes for label in gene.labels)
        self._arrays = self._lay_out(netlist, numbers, outputs)
        families: dict[Hashable, int] = {None: -1}
        self._rules = Rules(
            sizes=_integers([gene.size for gene in self.genes]),
            families=_integers([families.setdefault(gene.family, len(families)) for gene in self.genes]),
            ordered=_integers([gene.ordered for gene in self.genes]),
            is_form=_integers([bool(gene.labels) for gene in self.genes]),
            is_free=_integers([source.fixed is None for source in self.sources]),
            n=n,
            width=word_width(n),
            gate_limit=generators.gates,
            menu=_integers([each.values(n) for each in generators.menu]).ravel(),
            menu_areas=_integers([generator_area(each, n) for each in generators.menu]),
            table_area=table_area(n) if generators.as_tables and not generators.menu else 0,
            generator_limit=int(min(generators.area_limit, 1 << 30)),
            base_area=base_area,
            latency_area=latency_area(n),
        )
        fixed = [source.fixed for source in self.sources]
        self._entries = _integers([each.values(n) if each else np.zeros(n) for each in fixed]).ravel()
        self._areas = _integers([generator_area(each, n) if each else 0 for each in fixed])

    def _lay_out(self, netlist: ChoiceNetlist, numbers: list[int], outputs: Sequence[int]) -> FlatNetlist:
        renumbered = {number: 2 * place for place, number in enumerate(numbers)}
        indexes = {each: index for some in (self.genes, self.sources, self._counts) for index, each in enumerate(some)}
        columns, inputs = np.zeros((5, len(numbers)), np.int32), list[int]()
        for place, number in enumerate(numbers):
            kind, literals, detail = netlist.nodes[number]
            columns[:2, place] = kind, len(inputs)
            inputs += [renumbered[literal >> 1] | literal & 1 for literal in literals]
            if kind == CHOICE:
                columns[2, place] = indexes[detail]
            elif kind == BIT:
                columns[2:4, place] = detail[0], indexes[detail[1]]
            elif kind == STREAM:
                area = 0 if detail.source.is_port else comparator_area(self.n, detail.part)
                columns[2:, place] = indexes[detail.operand, detail.part], indexes[detail.source], area
        kinds, starts, details, sources, areas = columns
        roots = [renumbered[literal >> 1] | literal & 1 for literal in outputs]
        return FlatNetlist(kinds, starts, details, sources, areas, _integers(inputs), _integers(roots))

    def start(self, random: np.random.Generator, plain: bool, fine: bool = False, formula: int = 0) -> Genome:
        """A genome to start from, for one of the equivalent formulas.

        A `plain` one has the default forms, and one generator for all sequences. A `fine` one has a form with the mark
        `FINE` wherever there is one.
        """
        width, menu = word_width(self.n), len(self._generators.menu)
        draws = {family: random.random() for family in dict.fromkeys(gene.family for gene in self.genes)}

        def chosen(gene: Gene) -> int:
            draw, marked = draws[gene.family], [place for place, label in enumerate(gene.labels) if FINE in label]
            if gene.family == FORMULAS:
                return formula
            if fine and marked:
                return marked[0 if plain else int(draw * len(marked))]
            is_other = gene.labels and not plain and draw < _OTHER_FORM
            return int(draw / _OTHER_FORM * gene.size) if is_other else gene.default

        genes = [chosen(gene) for gene in self.genes]
        orders = [np.arange(width), np.arange(width)[::-1], *(random.permutation(width) for _ in range(3))]
        kinds = 1 if plain else random.choice([1, 2, 2, 3, 5])
        first = int(random.integers(2)) if kinds == 1 else 0
        networks = np.zeros((len(self.sources), NETWORK), np.int32)
        for network, kind in zip(networks, first + random.integers(kinds, size=len(networks)), strict=True):
            network[ORDER : ORDER + width], network[MASK] = orders[kind], kind % menu if menu else 0
        return np.concatenate([_integers(genes), networks.ravel()])

    def choices(self, genome: Genome) -> dict[Gene, int]:
        return dict(zip(self.genes, genome.tolist(), strict=False))

    def generator(self, genome: Genome, source: Source) -> Generator:
        network = genome[len(self.genes) + self.sources.index(source) * NETWORK :][:NETWORK].tolist()
        if source.fixed or self._generators.menu:
            return source.fixed or self._generators.menu[network[MASK]]
        return network_generator(network, self.n, self._generators.as_tables)

    def sampled_rows(self, cases: Cases, objective: str, blocks: int, seed: int) -> Rows:
        """Rows that are drawn evenly from the cases, as often as they occur, in random order."""
        n, operands, random = cases.n, len(self._counts), np.random.default_rng(seed)
        blocks = max(min(blocks, _MOST_BYTES // (operands * n * BLOCK // 8 + 1)), 1)
        count = blocks * BLOCK
        if len(cases) > count:
            drawn = random.random(count) * cases.total_weight
        else:
            drawn = random.permutation((np.arange(count) + 0.5) * (cases.total_weight / count))
        ends = None if cases.weight is None else cases.weight.cumsum()
        sample = cases.rows(drawn.astype(np.int64) if ends is None else np.searchsorted(ends, drawn, "right"))
        digits, given = n.bit_length() + FRACTION, sample.operands
        columns = [part.count(given[name], n) if part else given[name] for name, part in self._counts]
        counts = np.array(columns).reshape(operands, blocks, 1, BLOCK).swapaxes(0, 1)
        above = [_packed(column > np.arange(n, dtype=np.int16)[:, None]) for column in itertools.chain(*counts)]
        targets = np.rint(np.atleast_2d(sample.target).clip(0, n) * (1 << FRACTION)).astype(np.int64)
        planes = targets.reshape(-1, blocks, 1, BLOCK).swapaxes(0, 1) >> np.arange(digits)[:, None] & 1
        return Rows(
            n=n,
            digits=digits,
            objective=OBJECTIVES[objective],
            operands=operands,
            above=aligned(np.concatenate([*above, np.zeros(0, np.int64)])),
            targets=aligned(_packed(planes)),
            scales=np.array(cases.scales or [1.0] * len(targets)),
        )

    def run(self, rows: Rows, genome: Genome, schedule: Schedule, stop: Array) -> list[Found]:
        """The front of what the run met, and last its best design."""
        return self._anneal(rows, genome, schedule, self._scratch(rows), stop)

    def rescored(self, rows: Rows, designs: Sequence[Found]) -> list[Found]:
        """The designs, with their errors on all of these rows."""
        scratch, idle = self._scratch(rows), Schedule(0.0, 1.0, 1.0, 0.0, 0.0, 0.0, blocks_of(rows), 1)
        return [self._anneal(rows, each.genome, idle, scratch, np.zeros(1, np.uint8))[-1] for each in designs]

    def _anneal(self, rows: Rows, genome: Genome, schedule: Schedule, scratch: Scratch, stop: Array) -> list[Found]:
        archive = empty_archive(2 * AREA_STEPS, len(genome))
        scratch.trial.genome[:] = scratch.kept.genome[:] = genome
        anneal(self._arrays, rows, self._rules, schedule, scratch, archive, stop)
        return archived(archive)

    def _scratch(self, rows: Rows) -> Scratch:
        nodes, genes, sources = len(self._arrays.kinds), len(self.genes), len(self.sources)
        outputs = len(self._arrays.outputs)

        def room(count: int) -> Array:
            return np.zeros(count, np.int32)

        def state() -> State:
            return State(
                room(genes + sources * NETWORK), self._entries.copy(), np.zeros(sources, np.uint64), self._areas.copy()
            )

        program = SlicedProgram(
            sizes=np.zeros(SIZES, np.int64),
            streams=room(3 * nodes),
            bits=room(3 * nodes),
            gates=room(4 * nodes),
            flops=room(3 * nodes),
            outputs=room(outputs),
            genes=room(genes),
            sources=room(sources),
            places=room(nodes),
            stamps=np.zeros(nodes + genes + sources, np.int64),
            stack=room(nodes + 1),
        )
        values, recorded, digits = (
            aligned_zeros(each * WORDS) for each in (2 * nodes + 1, outputs * self.n, rows.digits)
        )
        memory = Memory(values, recorded, digits, np.zeros(2))
        return Scratch(state(), state(), program, memory, room(sources), np.zeros(2 * blocks_of(rows)))


def blocks_of(rows: Rows) -> int:
    return len(rows.targets) // (len(rows.scales) * rows.digits * WORDS)


def _packed(bits: Array) -> Array:
    return np.packbits(bits.ravel(), bitorder="little").view("<i8")


def _integers(items: Sequence[object]) -> Array:
    return np.array(items, np.int32)
