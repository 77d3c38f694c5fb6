"""Test vectors: operands for a design's ports, and what the bit-exact model says must come out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sngrtl.design import Design
from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats
from sngrtl.result.result import Result
from sngrtl.verilog_out.computation import Computation, Numbers
from sngrtl.verilog_out.ports import computation_of


@dataclass(frozen=True, eq=False)
class Vectors:
    computation: Computation
    operands: Numbers
    """The numbers on each input port, as `[operation, element]`."""
    scored: Ints
    """The operations on which accuracy is measured: those in the domain, and not the corners of a sample."""
    weight: Floats | None = None
    exhaustive: bool = False

    def __len__(self) -> int:
        return len(next(iter(self.operands.values())))

    @cached_property
    def results(self) -> Numbers:
        """The numbers on each result port, by the model."""
        return self.computation.model(self.computation.counts_of(self.operands))

    @property
    def expected(self) -> Ints:
        """`[operation, element]`, for the elements of all results side by side."""
        return np.concatenate([self.results[port.name] for port in self.computation.results], axis=1)

    @cached_property
    def clocks(self) -> Ints:
        """For each operation, the clocks from its start until its results show."""
        return self.computation.clocks(self.operands)

    def errors(self, outputs: Ints) -> dict[str, float]:
        """The accuracy of `outputs`, which are laid out as `expected` is, in the user's units.

        It is empty if no operation lies in the problem's domain.
        """
        inputs = [port for port in self.computation.operands if port.kind != "setting"]
        values = {port.name: port.values(self.operands[port.name][self.scored]) for port in inputs}
        meant = self.computation.exact(values)
        results = self.computation.results
        found = np.split(outputs[self.scored], np.cumsum([port.elements for port in results])[:-1], axis=1)
        errors = np.hstack([port.values(each) - meant[port.name] for port, each in zip(results, found, strict=True)])
        known = ~np.isnan(errors)
        if not known.any():
            return {}
        weights = None if self.weight is None else np.broadcast_to(self.weight[:, None], errors.shape)[known]
        errors = errors[known]
        return {
            "mae": float(np.average(np.abs(errors), weights=weights)),
            "mse": float(np.average(errors**2, weights=weights)),
            "max": float(np.abs(errors).max()),
            "bias": round(float(np.average(errors, weights=weights)), 14) + 0.0,
        }


def make_vectors(result: Result, design: Design, limit: int) -> Vectors:
    """Every combination of operands if there are at most `limit`, and otherwise the corners and a seeded sample."""
    computation = computation_of(result, design)
    sample = computation.numbers(limit)
    return Vectors(computation, sample.counts, sample.scored, sample.weight, sample.exhaustive)


def given_vectors(result: Result, design: Design, operands: Numbers) -> Vectors:
    """An operation for each row of `operands`, which hold the numbers on each input port. All are scored."""
    return Vectors(computation_of(result, design), operands, np.arange(len(next(iter(operands.values())))))


def kernel_errors(result: Result, design: Design) -> dict[str, float]:
    """The accuracy of a kernel's sums, by the model, on about a million seeded random products."""
    vectors = make_vectors(result, design, max((1 << 20) // computation_of(result, design).products, 20))
    return vectors.errors(vectors.expected)
