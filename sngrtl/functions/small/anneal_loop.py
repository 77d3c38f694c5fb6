"""Anneals a circuit and its generators together, for the logarithm of the error plus a price on area."""

import math
from typing import NamedTuple

import numpy as np

from sngrtl.functions.shared.loops import LARGEST, Archive, at, copy, record
from sngrtl.functions.shared.network_loop import GATE_COUNT, GATES, NETWORK, edit_network
from sngrtl.functions.small.genome import FIRST_FRESH, FIRST_NODE, FIRST_STREAM, LAST, NETWORKS, SIGNALS
from sngrtl.functions.small.move_loops import edit_circuit
from sngrtl.functions.small.netlist_loops import Scratch, commit, survey
from sngrtl.functions.small.score_loops import FRACTION, Rows, error_in_counts, errors, held, run_network, simulate
from sngrtl.support.jit import Array, compiled_in_place, inlined
from sngrtl.support.prng import METROPOLIS, advance, below
from sngrtl.support.simd import bit_count, lowest_bit

AREA_STEP = 4
_NETWORK_PERCENT = 16
_FRESH_SET = (1 << FIRST_NODE) - (1 << FIRST_FRESH)


class Rules(NamedTuple):
    """What holds for every run of a search."""

    free: int
    """The set of the streams whose generators may change."""
    sources: int
    """How many entries of the pool are sources."""
    comparator: int
    tables: Array
    """For each stream, its generator's area, or -1 where that is the area of its gates."""
    gate_limit: int
    generator_limit: int
    floor: float
    """This is taken from the error before its logarithm, so that progress still counts near the rounding floor."""


class Schedule(NamedTuple):
    work: float
    """The length of the run, in nanoseconds on a typical core. It is counted and not timed, so a run repeats."""
    first_heat: float
    """The temperature at the start. It falls geometrically to `last_heat`."""
    last_heat: float
    price: float
    """What one transistor adds to the logarithm of the error."""
    area_limit: int
    seed: int


class _Design(NamedTuple):
    error: float
    area: int
    generators: int
    """The generators' part of the area."""
    live: int
    """The set of the signals that the output depends on."""


class _Move(NamedTuple):
    node: int
    """The node that was edited, or 0."""
    streams: int
    """The set of the streams whose generators were edited."""
    changed: int
    """The set of the signals whose values may have changed."""


class _Run(NamedTuple):
    """Where a run stands."""

    kept: _Design
    heat: float
    dice: np.uint64
    work: float


@inlined
def _twins(genome: Array, base: int, streams: int) -> int:
    """The set of those `streams` whose generator equals the one at `base`."""
    twins = 0
    while streams:
        signal, same = lowest_bit(streams), True
        streams &= streams - 1
        for place in range(GATES + genome[at(base + GATE_COUNT)]):
            same &= genome[at(base + place)] == genome[at(NETWORKS + (signal - FIRST_STREAM) * NETWORK + place)]
        twins |= same << signal
    return twins


@inlined
def _set_networks(genome: Array, streams: int, source: Array, base: int) -> None:
    while streams:
        to = NETWORKS + (lowest_bit(streams) - FIRST_STREAM) * NETWORK
        streams &= streams - 1
        copy(genome, to, source, base, GATES + source[at(base + GATE_COUNT)])


@inlined
def _move_generator(
    rows: Rows, rules: Rules, genome: Array, scratch: Scratch, choices: int, dice: np.uint64
) -> tuple[np.uint64, int, int]:
    """Saves and edits one of `choices`. Returns the random state, the streams edited, and the signals changed."""
    streams = choices
    for _ in range(below(dice, 1, bit_count(choices))):
        streams &= streams - 1
    base = NETWORKS + (lowest_bit(streams) - FIRST_STREAM) * NETWORK
    # Streams that are correlated on purpose stay so, mostly.
    with_twins = bit_count(choices) > 1 and dice & 3 != 0
    streams = _twins(genome, base, choices) if with_twins else streams & -streams
    copy(scratch.spare, 0, genome, base, GATES + genome[at(base + GATE_COUNT)])
    state, moved = edit_network(genome, base, rows.width, rules.gate_limit, dice)
    if moved and bit_count(streams) > 1:
        _set_networks(genome, streams, genome, base)
    changed, left = 0, streams if moved else 0
    while left:
        changed, left = changed | scratch.users[at(lowest_bit(left))], left & left - 1
    return state, streams, changed


@inlined
def _move_node(rules: Rules, genome: Array, scratch: Scratch, node: int, dice: np.uint64) -> tuple[np.uint64, int]:
    """Saves and edits a node. Returns the random state and the signals changed."""
    copy(scratch.spare, 0, genome, 4 * node, 4)
    size, users = rules.sources + genome[LAST] - FIRST_NODE, scratch.users[at(node)]
    state, fresh = edit_circuit(genome, scratch.pool, size, node, users, dice)
    return state, fresh | users if fresh >= 0 else 0


@inlined
def _propose(
    rows: Rows, rules: Rules, genome: Array, scratch: Scratch, kept: _Design, dice: np.uint64
) -> tuple[np.uint64, _Move]:
    """Edits the genome, and returns the random state and the move. The start is a move that changes everything."""
    last, node, streams, state = genome[LAST], 0, 0, dice
    if kept.error == math.inf:
        streams = rules.free
        changed = ((1 << rows.streams) - 1) << FIRST_STREAM | (2 << last) - (1 << FIRST_NODE)
    elif kept.live & rules.free and below(dice, 0, 100) < _NETWORK_PERCENT:
        state, streams, changed = _move_generator(rows, rules, genome, scratch, kept.live & rules.free, dice)
    else:
        node = FIRST_NODE + below(dice, 1, last + 1 - FIRST_NODE)
        state, changed = _move_node(rules, genome, scratch, node, dice)
    left = streams if changed else 0
    while left:
        run_network(rows, genome, scratch.planes, lowest_bit(left) - FIRST_STREAM)
        left &= left - 1
    return state, _Move(node, streams, changed)


@inlined
def _is_barred(rules: Rules, schedule: Schedule, genome: Array, kept: _Design, trial: _Design) -> bool:
    """Whether the trial has more nodes than a genome holds, or grows past a limit on area."""
    is_full = genome[LAST] + 3 >= SIGNALS and trial.live & _FRESH_SET != 0
    is_too_large = trial.area > max(schedule.area_limit, kept.area)
    return bool(is_full or is_too_large or trial.generators > max(rules.generator_limit, kept.generators))


@inlined
def _score(
    rows: Rows, rules: Rules, schedule: Schedule, genome: Array, scratch: Scratch, move: _Move, run: _Run
) -> tuple[_Design, int, float]:
    """Scores a move in stages, and drops it at the first that shows it to be hopeless.

    Returns the new design, whose error is infinite if the Metropolis rule rejects it, its largest error, and the work.
    """
    kept, heat, dice, work = run
    so_far, stages, started = scratch.errors, len(rows.ends), kept.error < math.inf
    output, simulated = genome[at(4 * genome[LAST] + 1)], move.changed & ~(1 << genome[LAST])
    source, load = held(scratch.buffers, move.changed, output), 2 + bit_count(simulated) + 5 * bit_count(move.streams)
    trial, total, largest, first = _Design(math.inf, 0, 0, 0), 0, 0, 0
    limit, ratio, found = math.inf, 1 + 2 * heat, 0.0
    for stage in range(stages):
        end = rows.ends[at(stage)]
        simulate(rows, genome, scratch.planes, scratch.values, scratch.buffers, simulated, first, end)
        more, worst = errors(rows, scratch.values, source, output & 1, first, end)
        # The charges are fitted to a profile of the loop.
        work += load * (4 + (end - first) * rows.words * 1.4)
        total, largest, first = total + more, max(largest, worst), end
        found = so_far[at(stages + stage)] = error_in_counts(rows, stage, total, largest)
        before = so_far[at(stage)] if stage else (so_far[0] + kept.error) / 2
        if started and stage + 1 < stages and found > before * ratio * rows.margins[at(stage)]:
            return trial, largest, work
        if stage == 0:
            live, area, generators = survey(genome, move.changed, rules.comparator, rules.tables)
            trial, work = _Design(math.inf, area, generators, live), work + 60
        if stage == 0 and started:
            # A move that does nothing only piles up gates, and is the dearest kind to score.
            is_idle = found == so_far[0] and trial.area >= kept.area and below(dice, 3, 48) > 0
            if is_idle or _is_barred(rules, schedule, genome, kept, trial):
                return trial, largest, work
            allowed = heat * METROPOLIS[below(dice, 2, 1024)] + schedule.price * (kept.area - trial.area)
            limit = rules.floor + (kept.error - rules.floor) * math.exp(allowed)
            ratio = limit / max(kept.error, 1e-9)
    return _Design(math.inf if found > limit else found, trial.area, trial.generators, trial.live), largest, work


@compiled_in_place
def anneal(
    rows: Rows, rules: Rules, schedule: Schedule, genome: Array, scratch: Scratch, archive: Archive, stop: Array
) -> None:
    """Fills `archive`. `genome` is left where the run ended."""
    stages, state = len(rows.ends), np.uint64(schedule.seed | 1)
    kept, work, heat, cool_at = _Design(math.inf, 0, 0, 0), 0.0, schedule.first_heat, 0.0
    while kept.error == math.inf or work < schedule.work:
        if kept.error < math.inf and work >= cool_at:
            if stop[0]:
                break
            heat = schedule.first_heat * (schedule.last_heat / schedule.first_heat) ** (work / schedule.work)
            cool_at = work + min(schedule.work / 64, 1e6)
        work += 80
        dice = advance(state)
        state, move = _propose(rows, rules, genome, scratch, kept, dice)
        if not move.changed:
            continue
        trial, largest, work = _score(rows, rules, schedule, genome, scratch, move, _Run(kept, heat, dice, work))
        if trial.error == math.inf:
            copy(genome, 4 * move.node, scratch.spare, 0, 4 if move.node else 0)
            _set_networks(genome, move.streams, scratch.spare, 0)
            continue
        kept, work = trial, work + 300
        copy(scratch.errors, 0, scratch.errors, stages, stages)
        commit(genome, scratch, move.changed, kept.live)
        objective = largest / (1 << FRACTION) if rows.objective == LARGEST else kept.error
        step = min(kept.area // AREA_STEP, len(archive.figures) - 2)
        energy = math.log(kept.error - rules.floor) + schedule.price * kept.area
        record(archive, step, genome, (objective, kept.error, float(kept.area), 1.0), energy)
