"""A set of sequences for a problem, with its accuracy and what is proved about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sngrtl.accuracy.cases import constant_counts
from sngrtl.accuracy.model import output_counts
from sngrtl.accuracy.score import Accuracy
from sngrtl.errors import InputError, choose
from sngrtl.problem.problem import Problem, parsed
from sngrtl.sequences.generators import Folded, Generator, Ints, Table
from sngrtl.sequences.names import parse_generator


@dataclass(frozen=True, kw_only=True)
class Result:
    """Made by `synthesize`, `evaluate` and `load_result`, not by hand."""

    problem: Problem
    n: int
    objective: str
    sequences: dict[str, tuple[int, ...]]
    """For each input and constant."""
    generators: dict[str, str]
    """For each sequence, the hardware that makes it: `table`, `folded` or a generator's name."""
    error: Accuracy
    bound: float
    """No permutations have a lower objective than this."""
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
    extra: dict[str, Any] = field(default_factory=dict, repr=False)
    """Keys of the file that are not the result's own. They are saved again."""

    def compute(self, **counts: ArrayLike) -> NDArray[np.int64]:
        """The output counts that the hardware gives. Each input is a count, or an array of counts."""
        for name in counts:
            choose("input", name, self.problem.inputs)
        if missing := [name for name in self.problem.inputs if name not in counts]:
            raise InputError(f"no count is given for {', '.join(missing)}")
        arrays = np.broadcast_arrays(*(np.asarray(counts[name]) for name in self.problem.inputs))
        for name, array in zip(self.problem.inputs, arrays, strict=True):
            if array.dtype.kind not in "iu" or array.min(initial=0) < 0 or array.max(initial=0) > self.n:
                raise InputError(f"{name} must hold whole counts from 0 to {self.n}")
        operands = {name: array.ravel() for name, array in zip(self.problem.inputs, arrays, strict=True)}
        circuit, constants = parsed(self.problem).circuit, constant_counts(self.problem, self.n)
        outputs = output_counts(circuit, self.n, arrays_of(self), operands, constants)
        return outputs.astype(np.int64).reshape(arrays[0].shape)


def arrays_of(result: Result) -> dict[str, Ints]:
    return {name: np.array(entries, np.int64) for name, entries in result.sequences.items()}


def generators_of(result: Result) -> dict[str, Generator]:
    return restore_generators(result.generators, result.sequences)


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
