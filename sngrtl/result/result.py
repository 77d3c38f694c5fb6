"""A set of sequences for a problem, with its accuracy and what is proved about it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sngrtl.accuracy.cases import SHIFT, constant_counts
from sngrtl.accuracy.model import output_counts
from sngrtl.accuracy.score import Accuracy
from sngrtl.design import Kernel
from sngrtl.generators.models import Folded, Generator, Ints, Ramp, Table
from sngrtl.generators.names import parse_generator
from sngrtl.layers.chain import LayerChain
from sngrtl.problem.layout import slide
from sngrtl.problem.problem import Problem, origin, parsed
from sngrtl.problem.quantiles import generator_for
from sngrtl.support.errors import InputError, choose, located


@dataclass(frozen=True, kw_only=True)
class Result:
    """A result is made by `synthesize`, `evaluate`, `fit_kernel`, `fit_network` or `load_result`, and not by hand."""

    problem: Problem
    n: int
    objective: str
    sequences: dict[str, tuple[int, ...]]
    """The random number sequence of each input, constant, copy and word."""
    generators: dict[str, str]
    """For each sequence, the hardware that makes it: `table`, `folded` or a generator's name."""
    error: Accuracy
    bound: float
    """A lower bound: no permutations have a lower objective than this."""
    optimal: bool
    proof: str
    """Where the bound comes from."""
    status: str
    """Why the work ended: optimal, gap reached, effort spent, time limit, interrupted or evaluated."""
    source: str
    """`catalogue`, `given`, or the method that was run."""
    commands: tuple[str, ...]
    """What made the sequences: each command went on from the result of the one before."""
    notes: dict[str, Any] = field(default_factory=dict)
    """Further figures: `staged` for a problem with stages, `held_out` with the user's operands."""
    operands: tuple[tuple[int, ...], ...] | None = field(default=None, repr=False)
    """The user's operands that `error` is taken over: the counts, and how often they occur."""
    shortened: tuple[Accuracy, ...] = ()
    """For a progressive result, the errors after N/2, N/4, ... clocks. `error` and `bound` are about all N."""
    weights: LayerChain | None = field(default=None, repr=False)
    """The weights and their bitstreams, in a `FittedResult`. It is None in any other result."""
    extra: dict[str, Any] = field(default_factory=dict, repr=False)
    """Keys of the file that are not the result's own. They are saved again."""

    @property
    def progressive(self) -> int:
        """The largest `shift` that the core takes, or 0."""
        return len(self.shortened)

    @property
    def has_tables(self) -> bool:
        """Whether there is anything for `--table-style` to act on."""
        return not {"table", "folded"}.isdisjoint(self.generators.values())

    @property
    def kernel(self) -> Kernel | None:
        """The kernel that the result was made for. A circuit leaves that choice to the user."""
        return None

    @property
    def runs(self) -> int:
        """How often one operation goes through the bitstreams."""
        return 1

    def compute(self, **counts: ArrayLike) -> Any:
        """The output counts that the hardware gives. Each input is a count, or an array of counts.

        With several outputs, it returns a dictionary of them. An input that is read by its elements is a window, or a
        whole picture or signal, over whose last axes the window slides. A progressive result also takes `shift`, which
        is 0 if it is left out.
        """
        limits = dict.fromkeys(self.problem.inputs, self.n)
        if self.progressive:
            limits[SHIFT], counts = self.progressive, {SHIFT: 0} | counts
        self._check_names(counts, limits)
        ports = {name: np.asarray(counts[name]) for name in limits}
        for name, array in ports.items():
            if array.dtype.kind not in "iu" or array.min(initial=0) < 0 or array.max(initial=0) > limits[name]:
                raise InputError(f"{name} must hold whole counts from 0 to {limits[name]}")
        operands = slide(self.problem, ports)
        shifts = ports[SHIFT] if self.progressive else np.array(0)
        try:
            shifts, *columns = np.broadcast_arrays(shifts, *operands.values())
        except ValueError:
            shapes = ", ".join(f"{name} has {array.shape}" for name, array in ports.items())
            raise InputError(f"the inputs' shapes do not go together: {shapes}") from None
        circuit, constants = parsed(self.problem).circuit, constant_counts(self.problem, self.n)
        outputs = np.zeros((len(circuit.outputs), shifts.size), np.int64)
        for shift in range(self.progressive + 1):
            rows = shifts.ravel() == shift
            chosen = {name: column.ravel()[rows] for name, column in zip(operands, columns, strict=True)}
            outputs[:, rows] = output_counts(circuit, self.n, arrays_of(self), chosen, constants, shift)
        found = {name: row.reshape(shifts.shape) for name, row in zip(circuit.outputs, outputs, strict=True)}
        return found if len(found) > 1 else found[circuit.output]

    @staticmethod
    def _check_names(given: Collection[str], inputs: Collection[str]) -> None:
        for name in given:
            choose("input", name, inputs)
        if missing := [name for name in inputs if name not in given]:
            raise InputError(f"no count is given for {', '.join(missing)}")


def arrays_of(result: Result) -> dict[str, Ints]:
    return {name: np.array(entries, np.int64) for name, entries in result.sequences.items()}


def generators_of(result: Result) -> dict[str, Generator]:
    return restore_generators(result.generators, result.sequences)


def pinned_generators(problem: Problem, n: int) -> dict[str, Generator]:
    """The generator of each pinned stream, and of each that shares it. A stream port's is a ramp unless pinned."""
    groups = [group for group in parsed(problem).groups if not set(group).isdisjoint(problem.stream_ports)]
    pinned: dict[str, Generator] = {name: Ramp() for group in groups for name in group}
    for name, source in problem.pinned.items():
        with located(f"{origin(problem)}: pinned: {name}"):
            generator = generator_for(source, problem, name, n) if isinstance(source, str) else Table(tuple(source))
            generator.values(n)
        pinned |= dict.fromkeys(next(group for group in parsed(problem).groups if name in group), generator)
    return pinned


def restore_generators(names: Mapping[str, str], sequences: Mapping[str, tuple[int, ...]]) -> dict[str, Generator]:
    tables = {kind.kind: kind for kind in (Table, Folded)}
    return {
        stream: tables[name](sequences[stream]) if name in tables else parse_generator(name)
        for stream, name in names.items()
    }


def objective_value(result: Result) -> float:
    return float(getattr(result.error, result.objective))


def certified_gap(result: Result) -> float:
    """How far above the optimum the result may be, as a share of its own error."""
    value = objective_value(result)
    return 1 - result.bound / value if value else 0.0
