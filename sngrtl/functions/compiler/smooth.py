"""The forms of any function of one to three values.

The most accurate is a circuit from the search for small functions, which needs its arguments as counts. An operand is
one already. An inner bitstream must be counted in a first pass, so that form doubles the latency. The other forms work
in one pass: a state selects one of several constants, which the search then tunes. The state is the number of ones
among an argument's last bits, as in a Bernstein polynomial (ReSC), or that of a saturating counter (a linear FSM).
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sngrtl.functions.blueprint import Blueprint
from sngrtl.functions.compiler.counters import Counters, UpDownCounter
from sngrtl.functions.compiler.netlist import ChoiceNetlist, Gene
from sngrtl.functions.compiler.small_designs import ARGUMENTS, SmallDesigns
from sngrtl.functions.compiler.sources import COUNTER, Source, Sources
from sngrtl.logic.circuit import OUTPUT, Circuit
from sngrtl.logic.circuit_text import parse_circuit
from sngrtl.logic.elements import array_of
from sngrtl.logic.lowering import lower
from sngrtl.problem.formula import Floats

_DEGREES = {1: (3, 1, 2, 4, 6), 2: (1, 2), 3: (1,)}
_LEVELS = 32


class Smooth:
    def __init__(self, sources: Sources, counters: Counters, designs: SmallDesigns | None) -> None:
        self._sources, self._counters, self._designs, self._netlist = sources, counters, designs, sources.netlist

    def forms(
        self, function: Callable[..., Any], samples: Floats, streams: Sequence[int], operands: Sequence[str | None]
    ) -> dict[str, int]:
        """`streams` are the arguments, and `operands` names those of them that are operands."""
        sources, forms = self._sources, {}
        own = {name: sources.own[array_of(each)] for name, each in zip(ARGUMENTS, operands, strict=False) if each}
        ports = {name: source.fixed for name, source in own.items() if source.is_port and source.fixed}
        if self._designs and (all(operands) or sources.may_take_two_passes):
            label = "annealed gates" if all(operands) else "annealed gates, on counts from a first pass"
            for number, design in enumerate(self._designs.of(function, samples, ports)):
                forms[f"{label}|{number}"] = self._annealed(design, streams, operands)
        target = function(*samples)
        samples, target = samples[:, np.isfinite(target)], target[np.isfinite(target)]
        selectors = self._bernstein(samples, streams)
        if not sources.textbook and len(streams) == 1:
            selectors += self._state_machines(samples[0], streams[0])
        if not sources.textbook and len(streams) == 2:
            selectors += self._simplices(samples, streams)
        word = sources.new_word()
        one_pass = {label: select(self._constants(basis, target, word)) for label, basis, select in selectors}
        return forms | one_pass if all(operands) else one_pass | forms

    def _annealed(self, design: Blueprint, streams: Sequence[int], operands: Sequence[str | None]) -> int:
        sources = self._sources
        circuit = parse_circuit(design.circuit, design.generators)
        read = {bit.name: sources.bits(COUNTER)[bit.index] for bit in circuit.bits}
        for name in circuit.streams:
            place, generator = ARGUMENTS.index(design.copies.get(name, name)), design.generators[name]
            operand = operands[place]
            if operand is None:
                read[name] = sources.compared(sources.other(None, generator), sources.counted(((streams[place], 1),)))
            elif sources.own[array_of(operand)].is_port:
                read[name] = streams[place]
            else:
                read[name] = sources.stream(operand, sources.other(array_of(operand), generator))
        return _imported(self._netlist, circuit, read)

    def _constants(self, basis: Floats, target: Floats, word: Source) -> list[int]:
        """A constant for each state, starting from a least-squares fit. `basis[state, row]` is the state's share."""
        from scipy.optimize import lsq_linear

        # The ridge keeps a state that no sample reaches from making the fit singular.
        gram = basis @ basis.T + 1e-6 * np.eye(len(basis))
        root = np.linalg.cholesky(gram)
        fitted = lsq_linear(root.T, np.linalg.solve(root, basis @ target), (0, 1), "bvls").x
        levels = min(_LEVELS, self._sources.n)
        streams = [self._sources.constant(level / levels, word) for level in range(levels + 1)]
        genes = [Gene(levels + 1, None, round(share * levels), ordered=True) for share in fitted]
        return [self._netlist.choice(gene, streams) for gene in genes]

    def _bernstein(self, samples: Floats, streams: Sequence[int]) -> list["_Selector"]:
        netlist, selectors = self._netlist, list[_Selector]()
        for degree in _DEGREES[len(streams)]:
            terms = range(degree + 1)
            bases = [[math.comb(degree, k) * x**k * (1 - x) ** (degree - k) for k in terms] for x in samples]
            basis = np.array([math.prod(factors) for factors in itertools.product(*bases)])
            sums = [netlist.binary_sum([(netlist.delayed(each, k), 1) for k in range(degree)]) for each in streams]

            def select(constants: list[int], sums: list[list[int]] = sums, size: int = degree + 1) -> int:
                for digits in reversed(sums):
                    constants = [netlist.table(digits, constants[k : k + size]) for k in range(0, len(constants), size)]
                return constants[0]

            selectors.append((f"Bernstein polynomial of degree {degree}", basis, select))
        return selectors

    def _state_machines(self, shares: Floats, stream: int) -> list["_Selector"]:
        selectors: list[_Selector] = []
        for states in (4, 8):
            counter = UpDownCounter(self._netlist, states, states // 2)
            counter.count(stream, stream ^ 1)
            odds = np.array([shares**k * (1 - shares) ** (states - 1 - k) for k in range(states)])
            selectors.append((f"linear FSM of {states} states", odds / odds.sum(axis=0), counter.by_state))
        return selectors

    def _simplices(self, samples: Floats, streams: Sequence[int]) -> list["_Selector"]:
        """On nested bitstreams, four constants give a function that is linear on either side of the diagonal."""
        netlist, (first, second), (x, y) = self._netlist, streams, samples
        least = np.minimum(x, y)
        basis = np.array([1 - np.maximum(x, y), x - least, y - least, least])
        forms = {
            label: [netlist.both(first, second ^ 1, full), netlist.both(second, empty)]
            for label, full, empty in self._counters.surpluses(first, second)
        }
        only_first, only_second = netlist.choose_all(forms)

        def select(constants: list[int]) -> int:
            neither, alone, other_alone, together = constants
            return netlist.mux(
                first, netlist.mux(only_first, alone, together), netlist.mux(only_second, other_alone, neither)
            )

        return [("interpolation on two triangles", basis, select)]


_Selector = tuple[str, Floats, Callable[[list[int]], int]]
"""A form's label, the share of the cycles in each state for each row, and what selects a literal by the state."""


def _imported(netlist: ChoiceNetlist, circuit: Circuit, read: dict[str, int]) -> int:
    """Adds a circuit to the netlist, and returns its output. `read` has a literal for each bitstream and bit."""
    assert circuit.outputs == (OUTPUT,)
    flops = {flop.name: netlist.flop(flop.init) for flop in circuit.flops}
    lowered, literals = lower(circuit), [0, 1, *((read | flops)[name] for name in circuit.sources)]
    for gate in lowered.gates.tolist():
        literals.append(netlist.mux(*(literals[signal] for signal in gate)))
    for flop, (following, _) in zip(flops.values(), lowered.flops.tolist(), strict=True):
        netlist.drive(flop, literals[following])
    return literals[int(lowered.outputs[0])]
