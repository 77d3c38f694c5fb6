"""The random edits of a genome, and the sequences that follow from it.

A genome is the value of each gene, and then `NETWORK` places for each sequence. They hold a network of reversible gates
on the counter, laid out as in the search for small functions. If the search has a menu of generators, the place `MASK`
holds a number from the menu instead.
"""

from typing import NamedTuple

import numpy as np

from sngrtl.functions.compiler.program_loop import GENES, SOURCES, SlicedProgram
from sngrtl.functions.shared.gate_areas import CNOT, TOFFOLI
from sngrtl.functions.shared.loops import at, copy
from sngrtl.functions.shared.network_loop import GATE_COUNT, GATES, MASK, NETWORK, ORDER, edit_network
from sngrtl.support.jit import Array, inlined
from sngrtl.support.prng import advance, below


class Rules(NamedTuple):
    """What holds for every run of a search. The first four have an entry for each gene."""

    sizes: Array
    families: Array
    ordered: Array
    is_form: Array
    is_free: Array
    """For each sequence, whether the search chooses its generator."""
    n: int
    width: int
    gate_limit: int
    menu: Array
    """The entries of each generator on the menu."""
    menu_areas: Array
    table_area: int
    """If networks are only a way to find tables, the area of one, and otherwise 0."""
    generator_limit: int
    base_area: int
    """Of the counters and the handshake."""
    latency_area: int


class State(NamedTuple):
    """A genome, and for each sequence what follows from it."""

    genome: Array
    entries: Array
    digests: Array
    """Equal sequences have equal digests, and one generator makes them all."""
    areas: Array


@inlined
def copy_sequence(rules: Rules, to: State, to_sequence: int, source: State, sequence: int) -> None:
    genes = len(rules.sizes)
    copy(to.genome, genes + to_sequence * NETWORK, source.genome, genes + sequence * NETWORK, NETWORK)
    copy(to.entries, to_sequence * rules.n, source.entries, sequence * rules.n, rules.n)
    to.digests[at(to_sequence)], to.areas[at(to_sequence)] = source.digests[at(sequence)], source.areas[at(sequence)]


@inlined
def _run_network(rules: Rules, genome: Array, base: int, entries: Array, first: int) -> int:
    """Works out the entries of a network, and returns its area."""
    entries[at(first)] = genome[at(base + MASK)]
    for source in range(rules.width):
        bit = 0
        while genome[at(base + ORDER + bit)] != source:
            bit += 1
        for cycle in range(1 << source):
            entries[at(first + (1 << source) + cycle)] = entries[at(first + cycle)] ^ 1 << bit
    area = 0
    for index in range(genome[at(base + GATE_COUNT)]):
        gate = genome[at(base + GATES + index)]
        target, one, other = gate & 255, gate >> 8 & 255, gate >> 16
        area += CNOT if one == other else TOFFOLI
        for cycle in range(first, first + rules.n):
            entry = entries[at(cycle)]
            entries[at(cycle)] = entry ^ ((entry >> (one >> 1) ^ one) & (entry >> (other >> 1) ^ other) & 1) << target
    return int(area)


@inlined
def refresh(rules: Rules, state: State, sequence: int) -> None:
    """Works out what follows from a sequence's places in the genome."""
    base, first, entries = len(rules.sizes) + sequence * NETWORK, sequence * rules.n, state.entries
    if rules.is_free[at(sequence)] and len(rules.menu_areas):
        copy(entries, first, rules.menu, state.genome[at(base + MASK)] * rules.n, rules.n)
        state.areas[at(sequence)] = rules.menu_areas[at(state.genome[at(base + MASK)])]
    elif rules.is_free[at(sequence)]:
        state.areas[at(sequence)] = _run_network(rules, state.genome, base, entries, first)
    digest = np.uint64(0)
    for cycle in range(rules.n):
        digest = (digest + np.uint64(entries[at(first + cycle)] ^ cycle)) * np.uint64(0x9E3779B97F4A7C15)
    state.digests[at(sequence)] = digest
    if rules.table_area and rules.is_free[at(sequence)]:
        state.areas[at(sequence)] = rules.table_area if digest else 0  # only the ramp has the digest 0


@inlined
def generator_area(program: SlicedProgram, state: State) -> int:
    area = 0
    for index in range(program.sizes[SOURCES]):
        sequence, other = program.sources[at(index)], 0
        while state.digests[at(program.sources[at(other)])] != state.digests[at(sequence)]:
            other += 1
        area += state.areas[at(sequence)] if other == index else 0
    return area


@inlined
def move_gene(rules: Rules, program: SlicedProgram, genome: Array, keep_forms: bool, dice: np.uint64) -> bool:
    """Changes a gene that the circuit depends on, and now and then its whole family. Returns whether it did."""
    if program.sizes[GENES] == 0:
        return False
    gene = program.genes[at(below(dice, 0, program.sizes[GENES]))]
    size, old, bits = rules.sizes[at(gene)], genome[at(gene)], below(dice, 2, 256)
    new = (old + 1 + below(dice, 1, size - 1)) % size
    if rules.ordered[at(gene)] and size > 4 and bits & 7:
        new = old + (1 + (bits >> 3 & 1)) * (1 if bits & 16 else -1)
    if not 0 <= new < size or (keep_forms and rules.is_form[at(gene)]):
        return False
    genome[at(gene)] = new
    if bits >> 5 == 0 and rules.families[at(gene)] >= 0:
        for other in range(len(rules.sizes)):
            if rules.families[other] == rules.families[at(gene)] and new < rules.sizes[other]:
                genome[other] = new
    return True


@inlined
def _edit_generator(rules: Rules, genome: Array, base: int, other: int, dice: np.uint64) -> bool:
    """Takes another's generator, or a plain wiring of the counter, or edits this one."""
    draw, width = below(dice, 3, 32), rules.width
    if draw < 3:
        copy(genome, base, genome, other, NETWORK)
    elif len(rules.menu_areas):
        genome[at(base + MASK)] = below(advance(dice), 0, len(rules.menu_areas))
    elif draw < 5:
        genome[at(base + GATE_COUNT)] = genome[at(base + MASK)] = 0
        for bit in range(width):
            genome[at(base + ORDER + bit)] = bit if draw == 3 else width - 1 - bit
    elif draw == 5:
        genome[at(base + MASK)] ^= rules.n - 1
    else:
        return edit_network(genome, base, width, rules.gate_limit, dice)[1]
    return True


@inlined
def move_generator(rules: Rules, program: SlicedProgram, state: State, touched: Array, dice: np.uint64) -> int:
    """Changes one generator, for one of its sequences or for all. Lists them in `touched`, and returns their number."""
    sources, live, genes = program.sources, program.sizes[SOURCES], len(rules.sizes)
    if live == 0:
        return 0
    sequence, other = sources[at(below(dice, 0, live))], sources[at(below(dice, 1, live))]
    if not rules.is_free[at(sequence)]:
        return 0
    other, digest = other if rules.is_free[at(other)] else sequence, state.digests[at(sequence)]
    if not _edit_generator(rules, state.genome, genes + sequence * NETWORK, genes + other * NETWORK, dice):
        return 0
    refresh(rules, state, sequence)
    touched[0], count = sequence, 1
    if below(dice, 2, 2):
        for index in range(live):
            twin = sources[at(index)]
            if twin != sequence and rules.is_free[at(twin)] and state.digests[at(twin)] == digest:
                copy_sequence(rules, state, twin, state, sequence)
                touched[at(count)], count = twin, count + 1
    return count
