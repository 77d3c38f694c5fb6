"""A fixed-point program: stages of integer operations, each of which may be needed at many places of a tile."""

import dataclasses
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from sngrtl.baselines.fixed_point.operations import Integral, Operation, Ref, Stage
from sngrtl.baselines.plan import Scale
from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats

_PULSE_ROWS = 256
"""A model that follows pulses clock by clock takes so many rows at a time, which bounds its memory."""

S = TypeVar("S", bound=Stage)


class Stages(list[S], Generic[S]):
    """A list of stages, with hash-consing: those that differ only by their place in the tile are one."""

    def __init__(self, first: Iterable[S] = ()) -> None:
        super().__init__(first)
        self._known: dict[S, int] = {}

    def add(self, stage: S) -> Ref:
        places = [(ref.row, ref.column) for ref in stage.operands if ref.moves]
        row, column = map(min, zip(*places, strict=True)) if places else (0, 0)
        stage = dataclasses.replace(stage, operands=tuple(ref.moved(-row, -column) for ref in stage.operands))
        if stage not in self._known:
            self._known[stage] = len(self)
            self.append(stage)
        return Ref(self._known[stage], row, column, bool(places))


def operands_at(stages: Sequence[Stage], ref: Ref) -> list[Ref]:
    """The values that the value `ref` is computed from."""
    return [operand.moved(ref.row, ref.column) for operand in stages[ref.stage].operands]


def needed(stages: Sequence[Stage], refs: Iterable[Ref], known: Container[Ref] = ()) -> list[Ref]:
    """These values and all that they depend on, each after its operands. The search stops at, and omits, `known`."""
    found: set[Ref] = set()
    pending = list(refs)
    while pending:
        ref = pending.pop()
        if ref not in found and ref not in known:
            found.add(ref)
            pending += operands_at(stages, ref)
    return sorted(found)


@dataclass(frozen=True)
class Port:
    name: str
    ref: Ref
    scale: Scale
    is_stream: bool = False
    ones: int = 1
    """For an output on a stream port, the ones in the stream for each step of its code."""


@dataclass(frozen=True)
class FixedProgram:
    stages: tuple[Operation, ...]
    """A stage reads only earlier ones."""
    inputs: tuple[Port, ...]
    outputs: tuple[Port, ...]
    n: int
    """The length of the streams on its stream ports."""

    def __getitem__(self, ref: Ref) -> Operation:
        return self.stages[ref.stage]

    @property
    def integrates(self) -> bool:
        """Whether it computes on the pulses in each clock, so that it cannot work from captured counts."""
        return any(isinstance(stage, Integral) for stage in self.stages)

    def operands(self, ref: Ref) -> list[Ref]:
        return operands_at(self.stages, ref)

    def needed(self, known: Container[Ref] = ()) -> list[Ref]:
        """The values that the outputs depend on, each after its operands."""
        return needed(self.stages, [port.ref for port in self.outputs], known)

    def adders(self, known: Container[Ref] = ()) -> float:
        """Roughly the full adders of a parallel design."""
        refs = self.needed(known)
        return sum(self[ref].adders(*(self[each].bounds for each in self.operands(ref))) for ref in refs)

    def codes(self, operands: Ints) -> Ints:
        """The arithmetic model. It gives `[row, output]` from `[row, input]`."""
        if len(operands) > _PULSE_ROWS and self.integrates:
            return np.concatenate([self.codes(part) for part in np.array_split(operands, 2)])
        values = {port.ref: np.ascontiguousarray(operands[:, k]) for k, port in enumerate(self.inputs)}
        for ref in self.needed(values):
            values[ref] = self[ref].model(*(values[operand] for operand in self.operands(ref)))
        return np.stack([values[port.ref] for port in self.outputs], axis=1)

    def values(self, operands: Floats) -> Floats:
        """As `codes`, from values to values in the user's units."""
        codes = self.codes(np.stack([port.scale.encode(operands[:, k]) for k, port in enumerate(self.inputs)], axis=1))
        return np.stack([port.scale.decode(codes[:, k]) for k, port in enumerate(self.outputs)], axis=1)
