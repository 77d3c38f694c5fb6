"""Follows a genome's choices through the netlist, and lists the gates that remain as a straight-line program.

Each signal of the program has one vector in `values`. A *place* is where that vector begins, plus 1 if the signal is
inverted. The places 0 and 1 are the constants, so constants are folded on the way.
"""

from typing import NamedTuple

from sngrtl.functions.compiler.kinds import BIT, CHOICE, FLOP, HIGH, LOW, MUX, SECOND_PASS, STREAM, ZERO
from sngrtl.functions.shared.gate_areas import BLOCK_AND, BLOCK_FLOP, BLOCK_MUX, BLOCK_XOR
from sngrtl.functions.shared.loops import at
from sngrtl.support.jit import Array, inlined
from sngrtl.support.simd import WORDS

# The places of `SlicedProgram.sizes`.
STAMP, SIGNALS, STREAMS, BITS, GATES, FLOPS, GENES, SOURCES, PASSES, AREA, VISITS = range(11)
SIZES = VISITS + 1
_UNKNOWN = -1


class FlatNetlist(NamedTuple):
    """The netlist, as arrays. The first five have an entry for each node."""

    kinds: Array
    starts: Array
    """Where a node's literals begin in `inputs`."""
    details: Array
    """The gene of a choice, the operand of a bitstream, or the place of a bit."""
    sources: Array
    """The number of the sequence that a bitstream or a bit reads."""
    areas: Array
    """The transistors of a bitstream's comparator."""
    inputs: Array
    outputs: Array


class SlicedProgram(NamedTuple):
    sizes: Array
    """How much of each list is in use, and figures such as the area."""
    streams: Array
    """Three numbers for each: its place, its operand and its sequence."""
    bits: Array
    """Three numbers for each: its place, which bit it is, and its sequence."""
    gates: Array
    """Four places for each: its own, the select's, and those of the inputs. Only the third may be inverted."""
    flops: Array
    """Three numbers for each: its place, the place of its D input, and its initial value."""
    outputs: Array
    genes: Array
    """The genes that the circuit depends on."""
    sources: Array
    """The sequences that it reads."""
    places: Array
    """For each node, its place, if its stamp is the present one."""
    stamps: Array
    """For each node, then each gene and then each sequence, when it was last met."""
    stack: Array


@inlined
def _next(program: SlicedProgram, which: int) -> int:
    """Takes the next entry of one list."""
    program.sizes[at(which)] += 1
    return int(program.sizes[at(which)]) - 1


@inlined
def _place(program: SlicedProgram, literal: int) -> int:
    if program.stamps[at(literal >> 1)] != program.sizes[STAMP]:
        return _UNKNOWN
    return int(program.places[at(literal >> 1)] ^ literal & 1)


@inlined
def _list_once(program: SlicedProgram, into: Array, which: int, stamps_from: int, item: int) -> None:
    if program.stamps[at(stamps_from + item)] != program.sizes[STAMP]:
        program.stamps[at(stamps_from + item)] = program.sizes[STAMP]
        into[at(_next(program, which))] = item


@inlined
def _add_signal(program: SlicedProgram, into: Array, which: int, first: int, second: int) -> int:
    """Adds a bitstream, a bit or a flip-flop, and returns its place."""
    place, start = WORDS * _next(program, SIGNALS), 3 * _next(program, which)
    into[at(start)], into[at(start + 1)], into[at(start + 2)] = place, first, second
    return place


@inlined
def _add_gate(program: SlicedProgram, select: int, one: int, zero: int) -> int:
    if select & 1:
        select, one, zero = select ^ 1, zero, one
    place, start, gates = WORDS * _next(program, SIGNALS), 4 * _next(program, GATES), program.gates
    gates[at(start)], gates[at(start + 1)] = place, select
    gates[at(start + 2)], gates[at(start + 3)] = one ^ zero & 1, zero & -2
    return place | zero & 1


@inlined
def _mux(program: SlicedProgram, select: int, one: int, zero: int) -> int:
    if one == zero:
        return one
    if max(one, zero) <= HIGH:
        return select ^ zero
    if min(one, zero) <= HIGH:
        program.sizes[AREA] += BLOCK_AND
    else:
        program.sizes[AREA] += BLOCK_XOR if one ^ zero == 1 else BLOCK_MUX
    return _add_gate(program, select, one, zero)


@inlined
def _awaited(netlist: FlatNetlist, program: SlicedProgram, genome: Array, node: int) -> int:
    """Gives the node its place, unless it needs a literal that has none yet: then it returns that literal."""
    kind, start, detail = netlist.kinds[at(node)], netlist.starts[at(node)], netlist.details[at(node)]
    if kind == ZERO:
        place = LOW
    elif kind in (STREAM, BIT):
        source = netlist.sources[at(node)]
        _list_once(program, program.sources, SOURCES, len(netlist.kinds) + len(program.genes), source)
        program.sizes[AREA] += netlist.areas[at(node)]
        if kind == STREAM:
            place = _add_signal(program, program.streams, STREAMS, detail, source)
        else:
            place = _add_signal(program, program.bits, BITS, detail, source)
    else:
        first = int(netlist.inputs[at(start + (genome[at(detail)] if kind == CHOICE else 0))])
        place = _place(program, first)
        if place == _UNKNOWN:
            return first
        if kind == MUX:
            one, zero = int(netlist.inputs[at(start + 1)]), int(netlist.inputs[at(start + 2)])
            if place <= HIGH:
                one = zero = one if place else zero
            for literal in (one, zero):
                if _place(program, literal) == _UNKNOWN:
                    return literal
            place = _mux(program, place, _place(program, one), _place(program, zero))
        elif kind == CHOICE:
            _list_once(program, program.genes, GENES, len(netlist.kinds), detail)
        elif kind == FLOP:
            program.sizes[AREA] += BLOCK_FLOP
            place = _add_signal(program, program.flops, FLOPS, netlist.inputs[at(start + 1)], place)
        elif kind == SECOND_PASS:
            program.sizes[PASSES] = 2
    program.places[at(node)], program.stamps[at(node)] = place, program.sizes[STAMP]
    return _UNKNOWN


@inlined
def _visit(netlist: FlatNetlist, program: SlicedProgram, genome: Array, literal: int) -> int:
    """A depth-first walk, which returns the literal's place."""
    stack, depth = program.stack, int(_place(program, literal) == _UNKNOWN)
    stack[0] = literal >> 1
    while depth:
        program.sizes[VISITS] += 1
        awaited = _awaited(netlist, program, genome, stack[at(depth - 1)])
        if awaited == _UNKNOWN:
            depth -= 1
        else:
            stack[at(depth)] = awaited >> 1
            depth += 1
    return _place(program, literal)


@inlined
def make_program(netlist: FlatNetlist, program: SlicedProgram, genome: Array) -> None:
    sizes, flops, outputs = program.sizes, program.flops, len(netlist.outputs)
    for which in range(SIGNALS, SIZES):
        sizes[which] = 0
    sizes[STAMP], sizes[SIGNALS], sizes[PASSES] = sizes[STAMP] + 1, 1, 1
    done = 0
    while done < outputs + sizes[FLOPS]:
        flop = done - outputs
        place = _visit(netlist, program, genome, netlist.outputs[at(done)] if flop < 0 else flops[at(3 * flop + 1)])
        if flop < 0:
            program.outputs[at(done)] = place
        else:
            # The flip-flops take their inputs one after another, so none may read an earlier one directly.
            for earlier in range(flop):
                if flops[at(3 * earlier)] == place & -2:
                    place = _add_gate(program, LOW, place, place)
            flops[at(3 * flop + 1)] = place
        done += 1
