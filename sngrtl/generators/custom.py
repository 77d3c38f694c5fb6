"""Models the user's own random number generator, which was imported as gates and flip-flops."""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from sngrtl.generators.models import Generator, Ints, word_width
from sngrtl.logic.circuit import OUTPUT, Circuit
from sngrtl.logic.circuit_text import parse_circuit
from sngrtl.logic.evaluation import apply_gate
from sngrtl.support.errors import InputError, whole

MAX_WIDTH = 32


@dataclass(frozen=True)
class Logic(Generator):
    """A circuit with no input, whose signals `q0` to `q<width - 1>` are a word, from its lowest bit.

    Entry 0 is the word while the flip-flops hold their initial values. `module` only says where it came from.
    """

    kind = "logic"
    module: str
    width: int
    text: str

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(f"q{place}" for place in range(whole("width", self.width, 1, MAX_WIDTH)))

    @functools.cached_property
    def circuit(self) -> Circuit:
        """The logic that drives `outputs`. The circuit's own `output` is the top bit."""
        # A circuit keeps only what its one output depends on, so they are joined for a moment.
        joined = parse_circuit(f"{self.text}\n{OUTPUT} = {' ^ '.join(self.outputs)}", ())
        if any("[" in name for name in joined.signals):
            raise InputError("a generator's logic has no input")
        gates = tuple(gate for gate in joined.gates if gate.name.partition(".")[0] != OUTPUT)
        return dataclasses.replace(joined, gates=gates, outputs=self.outputs[-1:])

    def words(self, n: int) -> Ints:
        return np.array(_words(self, n), np.int64)

    def scaled(self, n: int) -> bool:
        """Whether an entry is `word * N >> width`. A word of an entry's width that stays below N is one already."""
        return self.width != word_width(n) or bool(self.words(n).max() >= n)

    def values(self, n: int) -> Ints:
        return self.words(n) * n >> self.width if self.scaled(n) else self.words(n)

    def remark(self, n: int) -> str | None:
        """A warning of what the module's author may not expect of the sequence at this N, or None."""
        if len(set(self.values(n).tolist())) == 1:
            return f"the output of {self.module} never changes: check its seed, and any enable"
        if self.width != word_width(n):
            return f"the output of {self.module} has {self.width} bits, so each entry is word * {n} / 2**{self.width}"
        return None


@functools.lru_cache(maxsize=64)
def _words(logic: Logic, n: int) -> tuple[int, ...]:
    """Simulate N clocks. The result is cached, since a search asks for a pinned sequence each time that it scores."""
    state = {flop.name: np.bool_(flop.init) for flop in logic.circuit.flops}
    words = []
    for _ in range(n):
        signals = logic.circuit.settle(state, apply_gate)
        state = {flop.name: signals[flop.d] for flop in logic.circuit.flops}
        words.append(sum(int(signals[name]) << place for place, name in enumerate(logic.outputs)))
    return tuple(words)
