"""The one description of what an emitted module computes, which cores, kernels and networks each fill in.

The data sheet, the test vectors and the benches are written from it alone. They add what all modules have in common:
words, stream ports, and the handshake or the bus.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sngrtl.accuracy.cases import random_counts
from sngrtl.design import Design
from sngrtl.generators.models import Ints
from sngrtl.hardware.operation import Operation
from sngrtl.hardware.ports import Port
from sngrtl.hardware.settling import Ending
from sngrtl.hardware.timing import Timing, busy_steps, circuit_timing
from sngrtl.logic.circuit import Circuit
from sngrtl.problem.formula import Floats
from sngrtl.problem.problem import parsed
from sngrtl.result.result import Result

Numbers = Mapping[str, Ints]
"""For each port, `[operation, element]`."""
OPERANDS_SEED, _WORDS_SEED = 8, 64
"""Of the random draws. Any other would do, but would change the figures that are taken on a sample."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Sample:
    """Operands to test a module with."""

    counts: Numbers
    scored: Ints
    """The operations on which accuracy is measured, which leaves out the corners."""
    weight: Floats | None = None
    """How often each scored operation occurs. None if all count the same."""
    exhaustive: bool = False


class Computation(ABC):
    """What a result and a design compute. The defaults are those of a single run through the bitstreams."""

    def __init__(self, result: Result, design: Design) -> None:
        self.result, self.design = result, design

    @property
    @abstractmethod
    def title(self) -> str:
        """What the data sheet calls the module, such as `convolution`."""

    @property
    @abstractmethod
    def ports(self) -> Sequence[Port]:
        """The operands, any `shift`, and the results, in the order of the module's ports."""

    @property
    @abstractmethod
    def products(self) -> int:
        """How many bitstreams are added up, in all sums together."""

    @property
    @abstractmethod
    def terms(self) -> int:
        """The most bitstreams that one sum adds."""

    @abstractmethod
    def component(self) -> Operation:
        """The hardware."""

    @abstractmethod
    def model(self, counts: Numbers) -> Numbers:
        """The bit-exact model: the numbers on the result ports, from the operands' counts."""

    @abstractmethod
    def exact(self, values: Mapping[str, Floats]) -> Mapping[str, Floats]:
        """The results that are meant, from the operands' values, both in the user's units. NaN is not scored."""

    @abstractmethod
    def sample(self, limit: int) -> Sample:
        """About `limit` seeded operations."""

    @abstractmethod
    def description(self) -> Mapping[str, Sequence[str]]:
        """The data sheet's first entries, by their labels."""

    @abstractmethod
    def accuracy(self) -> Sequence[str]:
        """The data sheet's entry on the errors."""

    @property
    def operands(self) -> list[Port]:
        """The input ports, with `shift` if there is one."""
        return [port for port in self.ports if port.direction == "in"]

    @property
    def results(self) -> list[Port]:
        return [port for port in self.ports if port.direction == "out"]

    @property
    def circuit(self) -> Circuit:
        """The problem's gates and flip-flops, as often as a tile needs them."""
        return parsed(self.result.problem).circuit

    @cached_property
    def timing(self) -> Timing:
        """That of one run through the bitstreams."""
        return circuit_timing(self.result, self.design)

    @property
    def ending(self) -> Ending | None:
        return self.timing.ending

    @property
    def longest(self) -> int:
        """The busy clocks of the longest operation. `done` comes one clock after the last of them."""
        return self.timing.steps()

    @property
    def overhead(self) -> int:
        """The clocks that an operation takes beside its busy ones."""
        return 2 if self.design.interface == "axis" else 1

    def clocks(self, numbers: Numbers) -> Ints:
        """For each operation, the clocks from its start until its results show and the next may start."""
        return self._busy_clocks(self.counts_of(numbers)) + self.overhead

    def _busy_clocks(self, counts: Numbers) -> Ints:
        return busy_steps(self.timing, counts)

    def counts_of(self, numbers: Numbers) -> dict[str, Ints]:
        """The counts that the numbers on the operand ports become. `shift` may be left out."""
        return {port.name: port.to_counts(numbers[port.name]) for port in self.operands if port.name in numbers}

    def numbers(self, limit: int) -> Sample:
        """As `sample`, in the numbers of the ports. Of the words that round to one count, any may be drawn."""
        sample = self.sample(limit)
        numbers = {}
        for place, port in enumerate(self.operands):
            counts = sample.counts[port.name]
            numbers[port.name] = port.from_counts(counts)
            if (spread := port.steps // port.n) > 1:
                offsets = random_counts(_WORDS_SEED + place, counts.shape, spread) - spread // 2
                numbers[port.name] = np.clip(counts * spread + offsets, 0, port.largest)
        return replace(sample, counts=numbers, exhaustive=sample.exhaustive and not self.design.bits)

    def timing_notes(self) -> list[str]:
        """What the data sheet says of the timing beside the latency."""
        lanes = self.design.lanes
        return [f"Each clock handles {lanes} bits of every stream."] if lanes > 1 else []

    def settling_operand(self, stream: str, rises: bool) -> str:
        """What the data sheet calls the count that decides when a stream settles."""
        return f"(the {'least' if rises else 'largest'} {stream})"

    def command(self) -> list[object]:
        """The words after `sngrtl` that emit the design again, less its options."""
        return ["emit", f"{self.design.name}.json"]
