"""One Metropolis run, at a fixed temperature, over networks of CNOT and Toffoli gates on the counter's bits.

A design is one integer array: the number of gates, a wiring for each network, and then the gates in order.
A wiring holds four bits for each output's source, and the mask above them. A gate holds four fields of 16 bits:
its target, the set of its controls, the set of those that fire at 0, and its network.
"""

import numpy as np

from sngrtl.search.circuit.simulation_loops import SimulationProgram, new_trace, objective
from sngrtl.search.progressive.cost_loop import Lengths, pruned_cost
from sngrtl.support import simd as v
from sngrtl.support.jit import Array, compiled, inlined
from sngrtl.support.prng import METROPOLIS, advance, below
from sngrtl.support.simd import LANES, WORDS

_GRAIN = 1e-9
"""Added to a cost, so that gates have a price even where there is no error."""
CONTROLS, LOW, NETWORK, FIELD = 16, 32, 48, 0xFFFF
MASK_PLACE = 48
SPARE = 4
"""Room for the gates that a move adds before it is checked against the limit."""
XOR_TRANSISTORS, AND_TRANSISTORS = 12, 5
"""What a gate adds to a generator on average, as Yosys maps it, and what each further control adds to that."""


@inlined
def _build(design: Array, networks: int, counter: Array, bits: Array, entries: Array) -> int:
    """Fill the first rows of `entries`, and return the gates' transistors.

    `counter` and `bits` are `[bit, word of 64 clocks]`. The counter has two more rows: all 0s, and all 1s.
    """
    (width, words), area = bits.shape, 0
    for row in range(networks):
        for word in range(0, bits.size, WORDS):
            v.store(bits, word, v.load(counter, word))
        for place in range(1 + networks, 1 + networks + design[0]):
            gate = design[place]
            if gate >> NETWORK == row:
                area += XOR_TRANSISTORS - AND_TRANSISTORS
                for word in range(0, words, WORDS):
                    fires, controls = v.load(counter, (width + 1) * words), gate >> CONTROLS & FIELD
                    while controls:
                        bit, controls = v.lowest_bit(controls), controls & controls - 1
                        low = v.load(counter, (width + (gate >> LOW + bit & 1)) * words)
                        fires = v.bit_and(fires, v.bit_xor(v.load(bits, bit * words + word), low))
                        area += AND_TRANSISTORS * (word == 0)
                    at = (gate & FIELD) * words + word
                    v.store(bits, at, v.bit_xor(v.load(bits, at), fires))
        wiring = design[1 + row]
        for t in range(0, entries.shape[1], LANES):
            total = v.splat(0)
            for place in range(width - 1, -1, -1):
                total = v.add(v.add(total, total), v.spread(bits[wiring >> 4 * place & 15, t >> 6] >> (t & 32)))
            v.store(entries, row * entries.shape[1] + t, v.bit_xor(total, v.splat(wiring >> MASK_PLACE)))
    return area


@inlined
def _insert(design: Array, first: int, place: int, gate: int) -> None:
    for later in range(first + design[0], first + place, -1):
        design[later] = design[later - 1]
    design[first + place] = gate
    design[0] += 1


@inlined
def _remove(design: Array, first: int, place: int) -> None:
    design[0] -= 1
    for later in range(first + place, first + design[0]):
        design[later] = design[later + 1]


@inlined
def _random_gate(row: int, width: int, several: int, state: np.uint64) -> int:
    """A CNOT gate if `several` is 0, and a Toffoli gate with up to four controls if it is 1."""
    target, controls, more = below(state, 0, width), 0, advance(state)
    for draw in range(1 + several * (1, 1, 1, 2, 2, 3)[below(state, 1, 6)]):
        bit = target + 1 + below(more, draw, width - 1)
        controls |= 1 << bit - width * (bit >= width)
    return target | controls << CONTROLS | (below(state, 2, FIELD + 1) & controls) << LOW | row << NETWORK


@inlined
def _altered(gate: int, change: int, bit: int, width: int, state: np.uint64) -> int:
    """The gate with one thing changed, or as it was if that would not be a gate."""
    target, controls, low = gate & FIELD, gate >> CONTROLS & FIELD, gate >> LOW & FIELD
    turn = below(state, 2, width)
    later = controls >> turn << turn or controls
    one = later & -later
    if change == 0:
        target = bit
    elif change == 1:
        low ^= one
    if change in (2, 3, 4):
        controls ^= one
    if change > 2:
        controls, low = controls | 1 << bit, low ^ below(state, 3, 2) << bit
    if not controls or controls >> target & 1:
        return gate
    return target | controls << CONTROLS | (low & controls) << LOW | gate >> NETWORK << NETWORK


@inlined
def _mutate(design: Array, networks: int, width: int, state: np.uint64) -> None:
    """Makes one random move: it rewires or inverts an output, or adds, removes, moves or alters gates."""
    kind, row, a, b = below(state, 0, 20), below(state, 1, networks), below(state, 2, width), below(state, 3, width)
    more, count, first = advance(state), design[0], 1 + networks
    if kind < 2 or width < 2:
        swap = (design[1 + row] >> 4 * a ^ design[1 + row] >> 4 * b) & 15
        design[1 + row] ^= swap << 4 * a ^ swap << 4 * b if kind else 1 << MASK_PLACE + a
        return
    if kind < 7 or count == 0:
        _insert(design, first, below(more, 0, count + 1), _random_gate(row, width, int(kind > 3), advance(more)))
        return
    place = below(more, 0, count)
    gate = design[first + place]
    if kind < 12:  # remove a gate, move it, or make a new one elsewhere
        _remove(design, first, place)
        if kind == 7:  # and its twin, since the two may cancel
            for other in range(count - 1):
                if (design[first + other] ^ gate) & ~(FIELD << LOW) == 0:
                    _remove(design, first, other)
                    break
        elif kind > 9:
            new = gate if kind == 10 else _random_gate(row, width, below(more, 2, 2), advance(more))
            _insert(design, first, below(more, 1, count), new)
    elif kind < 16:
        design[first + place] = _altered(gate, below(more, 1, 6), a, width, more)
    elif kind < 18:  # the same controls on a second target
        _insert(design, first, place, _altered(gate, 0, a, width, more))
    else:  # one gate before and after others, which changes what they read and nothing else
        new = _random_gate(gate >> NETWORK, width, 0, advance(more))
        _insert(design, first, place + 1 + below(more, 1, count - place), new)
        _insert(design, first, place, new)


@inlined
def _copy(to: Array, source: Array, networks: int) -> None:
    for word in range(0, 1 + networks + source[0], WORDS):
        v.store(to, word, v.load(source, word))


@inlined
def _same(entries: Array, others: Array, networks: int) -> bool:
    for place in range(0, networks * entries.shape[1], LANES):
        if v.any_set(v.bit_xor(v.load(entries, place), v.load(others, place))):
            return False
    return True


@compiled
def _counter_bits(n: int, width: int) -> Array:
    """The counter as `_build` takes it."""
    counter = np.zeros((width + 2, -(-n // (64 * WORDS)) * WORDS), np.int64)
    counter[width + 1] = -1
    for t in range(n):
        for bit in range(width):
            counter[bit, t >> 6] |= (t >> bit & 1) << (t & 63)
    return counter


@compiled
def anneal(
    start: Array,
    networks: int,
    gates: int,
    sequences: Array,
    lengths: Lengths,
    roles: tuple[int, int],
    program: SimulationProgram,
    power: int,
    price: float,
    temperature: float,
    moves: int,
    seed: int,
    stop: Array,
) -> tuple[Array, float, Array, float]:
    """Returns the last design and the best one seen, each with its merit: its cost, raised by its gates' price.

    The temperature, and the `price` of a transistor, are shares of the cost. The design fills the first rows
    of `sequences`. If `roles` are the rows of a pair's two inputs, `lengths` scores them. If they are negative,
    `program` does.
    """
    n = sequences.shape[1]
    width = int(np.log2(n) + 0.5)
    counter = _counter_bits(n, width)
    bits = np.zeros((width, counter.shape[1]), np.int64)
    entries, clock_of = np.zeros((len(sequences), max(n, LANES)), np.int16), np.zeros(n, np.int16)
    for t in range(n):
        for row in range(len(sequences)):
            entries[row, t] = sequences[row, t]
    trace, errors, second = new_trace(program), np.zeros(lengths.rises.size // (n + 1), np.int16), entries[roles[1]]
    pace, spent = np.zeros(n // 4 + 2), np.zeros(n // 4 + 2)
    present = entries.copy()
    current, trial, best = start.copy(), start.copy(), start.copy()
    cost, merit, lowest, state = 0.0, np.inf, np.inf, np.uint64(seed) | np.uint64(1)
    for move in range(moves + 1):
        if move and stop[0]:
            break
        state = advance(advance(advance(state)))
        _copy(trial, current, networks)
        mutations = 2 if below(state, 1, 3) == 0 else 1
        for again in range(mutations if move else 0):  # move 0 only scores the start
            _mutate(trial, networks, width, advance(state ^ np.uint64(again) * np.uint64(0x9E3779B97F4A7C15)))
        if trial[0] > gates:
            continue
        charge = 1 + price * _build(trial, networks, counter, bits, entries)
        limit = merit * (1 + temperature * METROPOLIS[below(state, 0, len(METROPOLIS))]) / charge
        if move and _same(entries, present, networks):
            if trial[0] <= current[0] and cost <= limit:  # gates that change nothing would soon fill all the room
                merit = (cost + _GRAIN) * charge
                _copy(current, trial, networks)
            continue
        if roles[0] >= 0:
            if roles[0] < networks or not move:
                for t in range(n):
                    clock_of[entries[roles[0], t]] = t
            found = pruned_cost(lengths, clock_of, second, errors, pace, limit * 1.01 - cost, limit, spent)
        else:
            for row in range(networks):
                for t in range(n):
                    sequences[row, t] = entries[row, t]
            found = objective(program, trace, sequences, power)
        if found <= limit:
            cost, merit = found, (found + _GRAIN) * charge
            _copy(current, trial, networks)
            for place in range(0, networks * entries.shape[1], LANES):
                v.store(present, place, v.load(entries, place))
            for place in range(len(pace)):
                pace[place] = spent[place]
            if merit < lowest:
                lowest = merit
                _copy(best, trial, networks)
    return (current, merit, best, lowest) if lowest < merit else (current, merit, current, merit)
