"""A kernel with fitted weights, as a computation."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sngrtl.design import Design
from sngrtl.generators.models import Ints
from sngrtl.hardware.fitted import FittedKernel
from sngrtl.hardware.ports import Port, value_port
from sngrtl.problem.formula import Floats
from sngrtl.problem.problem import parsed
from sngrtl.result.result import Result
from sngrtl.result.weights import Weights
from sngrtl.verilog_out import fitted
from sngrtl.verilog_out.behaviour import Behaviour, Source
from sngrtl.verilog_out.computation import Computation, Numbers, Sample


def computation(result: Result, design: Design) -> Computation | None:
    return Fitted(result, design, result.weights) if isinstance(result.weights, Weights) else None


class Fitted(Computation):
    def __init__(self, result: Result, design: Design, weights: Weights) -> None:
        super().__init__(result, design)
        self.weights = weights

    @property
    def title(self) -> str:
        return "convolution" if self.weights.tile else "matrix-vector product"

    @cached_property
    def ports(self) -> list[Port]:
        weights, n, (rows, columns) = self.weights, self.result.n, self.weights.shape
        tile = weights.tile
        x = value_port("x", "in", n, parsed(self.result.problem).ranges["x"], tile or (columns,))
        shape = (tile[0] - rows + 1, tile[1] - columns + 1) if tile else (rows,)
        layout: dict[str, Any] = {"width": weights.sum_width, "signed": weights.signed, "shape": shape}
        z = Port(name="z", direction="out", kind="sum", n=n, **layout)
        return [x, z]

    @property
    def products(self) -> int:
        return self.weights.places.size

    @property
    def terms(self) -> int:
        return int(self.weights.places.shape[1])

    def component(self) -> FittedKernel:
        return FittedKernel(self.result, **{k: v for k, v in self.options.items() if k not in ("bits", "interface")})

    def specify(self, spec: Behaviour, operands: Mapping[str, Sequence[Source]]) -> dict[str, list[str]]:
        weights, run, sums = self.weights, spec.run(), []
        x = {place: run.stream("x", operands["x"][place]) for place in weights.used.tolist()}
        for places, row in zip(weights.places.tolist(), weights.rows.tolist(), strict=True):
            bits: dict[int, list[str]] = {-1: [], 1: []}
            for lane in range(run.lanes):
                for place, stream, sign in zip(places, weights.bits[row], weights.signs[row].tolist(), strict=True):
                    if stream.any():
                        bits[sign].append(spec.wire(f"{x[place][lane]} & {run.pattern(stream)[lane]}"))
            scaling = {"offset": weights.offsets[row], "gain": weights.gain, "width": weights.sum_width}
            sums.append(run.total(bits[1], bits[-1], **scaling))
        run.finish()
        return {"z": sums}

    def model(self, counts: Numbers) -> dict[str, Ints]:
        return {"z": self.weights.outputs(counts["x"])[0]}

    def exact(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        terms = values["x"][:, self.weights.places] if self.weights.tile else values["x"]
        return {"z": (terms @ self.weights.matrix.T).reshape(len(terms), -1)}

    def sample(self, limit: int, seed: int) -> Sample:
        x, corners = fitted.operations(self.weights, limit, seed)
        return Sample(counts={"x": x}, scored=np.arange(corners, len(x)))

    def _busy_clocks(self, counts: Numbers) -> Ints:
        return super()._busy_clocks({"x": counts["x"][:, self.weights.used]})

    def description(self) -> dict[str, list[str]]:
        return fitted.description(self.weights)

    def accuracy(self) -> list[str]:
        return fitted.accuracy(self.result)

    def settling_operand(self, stream: str, rises: bool) -> str:
        unused = len(self.weights.used) < self.operands[0].elements
        return super().settling_operand("x that has a weight" if unused else "x", rises)
