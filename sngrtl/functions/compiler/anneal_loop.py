"""Simulated annealing of a compiled circuit's forms and generators, for error times a power of the area."""

import math
from typing import NamedTuple

import numpy as np

from sngrtl.functions.compiler.move_loop import (
    Rules,
    State,
    copy_sequence,
    generator_area,
    move_gene,
    move_generator,
    refresh,
)
from sngrtl.functions.compiler.program_loop import (
    AREA,
    GENES,
    PASSES,
    SOURCES,
    VISITS,
    FlatNetlist,
    SlicedProgram,
    make_program,
)
from sngrtl.functions.compiler.score_loop import Memory, Rows, add_block, block_work
from sngrtl.functions.shared.loops import LARGEST, Archive, at, copy, record
from sngrtl.support.jit import Array, compiled_in_place, inlined
from sngrtl.support.prng import METROPOLIS, advance, below

AREA_STEPS, _STEPS_PER_E = 384, 80
"""The archive has `AREA_STEPS` places for designs of one pass, and then as many for those of two."""
ERROR_OFFSET = 0.01
"""In counts. It is added to the error, so that an exact design has a finite energy."""
_MARGIN = 0.04
"""A move is dropped after its first block if its error there is this much above what would be accepted."""


class Schedule(NamedTuple):
    work: float
    """In nanoseconds on a typical core. It is counted and not timed, so a run repeats."""
    first_temperature: float
    last_temperature: float
    exponent: float
    """The energy is the logarithm of the error, plus this times that of the area."""
    second_pass_price: float
    forms_from: float
    """The share of the run for which the blocks keep their forms, so that the generators can come to suit them."""
    blocks: int
    seed: int


class Scratch(NamedTuple):
    """One run's memory."""

    trial: State
    kept: State
    program: SlicedProgram
    memory: Memory
    touched: Array
    errors: Array
    """The error up to each block with the move applied, and then the same for the design that is kept."""


@inlined
def _propose(
    netlist: FlatNetlist, rules: Rules, scratch: Scratch, keep_forms: bool, dice: np.uint64
) -> tuple[np.uint64, bool, int]:
    """Edits the trial. Returns the random state, whether a gene changed, and the number of sequences that did."""
    program, genome = scratch.program, scratch.trial.genome
    moves_gene = below(dice, 0, program.sizes[GENES] + 6 * program.sizes[SOURCES]) < program.sizes[GENES]
    rewired = False
    # A new form brings in genes and sequences that nothing has tuned, so a second change often goes with it.
    for _ in range(1 + (below(dice, 1, 4) == 0) if moves_gene else 0):
        dice = advance(dice)
        if move_gene(rules, program, genome, keep_forms, dice):
            make_program(netlist, program, genome)
            rewired = True
    dice = advance(dice)
    if moves_gene and below(dice, 0, 6):
        return dice, rewired, 0
    dice = advance(dice)
    return advance(advance(dice)), rewired, move_generator(rules, program, scratch.trial, scratch.touched, dice)


@inlined
def _copy_move(rules: Rules, to: State, source: State, scratch: Scratch, rewired: bool, touched: int) -> None:
    copy(to.genome, 0, source.genome, 0, len(rules.sizes) if rewired else 0)
    for index in range(touched):
        copy_sequence(rules, to, scratch.touched[at(index)], source, scratch.touched[at(index)])


@inlined
def _score(rows: Rows, scratch: Scratch, blocks: int, limit: float) -> tuple[float, int]:
    """The trial's error, or infinity as soon as it is seen to be too high, and the blocks that were simulated."""
    errors = scratch.errors
    ratio = (limit + ERROR_OFFSET) / (errors[at(2 * blocks - 1)] + ERROR_OFFSET)
    for block in range(blocks):
        errors[block] = found = add_block(rows, scratch.program, scratch.trial.entries, scratch.memory, block)
        margin = _MARGIN * math.sqrt(1 / (block + 1) - 1 / blocks)
        if found + ERROR_OFFSET > (errors[at(blocks + block)] + ERROR_OFFSET) * ratio * (1 + margin):
            return math.inf, block + 1
    return errors[at(blocks - 1)], blocks


@compiled_in_place
def anneal(
    netlist: FlatNetlist,
    rows: Rows,
    rules: Rules,
    schedule: Schedule,
    scratch: Scratch,
    archive: Archive,
    stop: Array,
) -> None:
    """Fills `archive`, starting from the genome that both of the scratch's states hold."""
    trial, kept, program, blocks = scratch.trial, scratch.kept, scratch.program, schedule.blocks
    for sequence in range(len(rules.is_free)):
        refresh(rules, trial, sequence)
        copy_sequence(rules, kept, sequence, trial, sequence)
    dice, work, energy = np.uint64(schedule.seed | 1), 0.0, math.inf
    kept_generators, is_stale = 1 << 30, True
    cooling = math.log(schedule.last_temperature / schedule.first_temperature)
    while energy == math.inf or (work < schedule.work and not stop[0]):
        if is_stale:
            make_program(netlist, program, trial.genome)
        dice, done = advance(dice), work / (schedule.work + 1)
        rewired, touched = False, 0
        if energy < math.inf:  # the start is scored as it is
            dice, rewired, touched = _propose(netlist, rules, scratch, done < schedule.forms_from, dice)
        work += 100 + 4 * rules.n * (touched > 0) + 6 * program.sizes[VISITS] * (is_stale + rewired)
        is_stale = False
        if energy < math.inf and not rewired and not touched:
            continue

        generators, second_pass = generator_area(program, trial), program.sizes[PASSES] - 1
        area = rules.base_area + program.sizes[AREA] + generators + rules.latency_area * second_pass
        price = schedule.exponent * math.log(area) + schedule.second_pass_price * second_pass
        allowed = schedule.first_temperature * math.exp(cooling * done) * METROPOLIS[below(dice, 3, 1024)]
        limit, error = math.exp(energy + allowed - price) - ERROR_OFFSET, math.inf
        if limit >= 0 and generators <= max(rules.generator_limit, kept_generators):
            error, simulated = _score(rows, scratch, blocks, limit)
            work += simulated * block_work(rows, program)
        if error == math.inf:
            _copy_move(rules, trial, kept, scratch, rewired, touched)
            is_stale = rewired
            continue

        _copy_move(rules, kept, trial, scratch, rewired, touched)
        copy(scratch.errors, blocks, scratch.errors, 0, blocks)
        energy, kept_generators = math.log(error + ERROR_OFFSET) + price, generators
        objective = scratch.memory.totals[1] if rows.objective == LARGEST else error
        step = min(int(_STEPS_PER_E * math.log(area / rules.base_area)), AREA_STEPS - 1) + AREA_STEPS * second_pass
        record(archive, step, trial.genome, (objective, error, float(area), 1.0 + second_pass), energy)
