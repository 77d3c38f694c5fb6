"""A kernel whose weights are operands, as a computation: an array of one problem's multipliers."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from sngrtl.accuracy.cases import SHIFT, random_counts
from sngrtl.accuracy.targets import function_values
from sngrtl.design import Design, Kernel, check_kernel_problem
from sngrtl.generators.models import Ints
from sngrtl.hardware.kernels import KernelArray, rescaler_of
from sngrtl.hardware.ports import Port, kernel_ports
from sngrtl.hardware.rescaling import Rescaler
from sngrtl.problem.formula import Floats
from sngrtl.problem.problem import parsed
from sngrtl.result.result import Result
from sngrtl.verilog_out import descriptions, sampling
from sngrtl.verilog_out.computation import OPERANDS_SEED, Computation, Numbers, Sample


class ArrayComputation(Computation):
    def __init__(self, result: Result, design: Design, kernel: Kernel) -> None:
        check_kernel_problem(result.problem)
        super().__init__(result, design)
        self.kernel = kernel
        self._port_of = dict(zip(result.problem.inputs, "xy", strict=True))

    @property
    def title(self) -> str:
        return "convolution" if self.kernel.window else "matrix-vector product"

    @cached_property
    def ports(self) -> list[Port]:
        return kernel_ports(self.result, self.kernel, self.design.lanes, self.design.bits)

    @property
    def products(self) -> int:
        return self.kernel.outputs * self.kernel.terms

    @property
    def terms(self) -> int:
        return self.kernel.terms

    @cached_property
    def _rescaler(self) -> Rescaler | None:
        return rescaler_of(self.result, self.kernel, self.results[0])

    def component(self) -> KernelArray:
        return KernelArray(self.result, self.design)

    def _by_term(self, ports: Mapping[str, Ints | Floats]) -> dict[str, Ints | Floats]:
        """For each of the problem's inputs, `[operation, sum, term]`."""
        places = np.array(self.kernel.products())
        return {name: ports[port][:, places[..., side]] for side, (name, port) in enumerate(self._port_of.items())}

    def model(self, counts: Numbers) -> dict[str, Ints]:
        terms = self._by_term(counts)
        if self.result.progressive and SHIFT in counts:
            terms[SHIFT] = counts[SHIFT][..., None]
        sums = self.result.compute(**terms).sum(axis=2)
        return {"z": self._rescaler.model(sums) if self._rescaler else sums}

    def exact(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        problem, n, terms = self.result.problem, self.result.n, self._by_term(values)
        counts = {name: parsed(problem).ranges[name].exact_count(each.ravel(), n) for name, each in terms.items()}
        products = function_values(problem, n, counts)
        sums = products.reshape(-1, self.kernel.outputs, self.kernel.terms).sum(axis=2)
        return {"z": sums.clip(*self.kernel.range) if self.kernel.range else sums}

    def sample(self, limit: int) -> Sample:
        n, corners = self.result.n, sampling.corner_rows(self.result.n, 2, 4)
        counts = {}
        for side, (port, size) in enumerate(zip("xy", self.kernel.operands, strict=True)):
            drawn = random_counts(OPERANDS_SEED + side, (max(limit - len(corners), 1), size), n + 1)
            counts[port] = np.concatenate([corners[:, [side]].repeat(size, axis=1), drawn])
        rows, unscored = len(counts["x"]), len(corners)
        if self.result.progressive:
            unscored = max(rows // 2, unscored)
            counts[SHIFT] = sampling.first_shifts(self.result, rows, unscored)
        return Sample(counts=counts, scored=np.arange(unscored, rows))

    def _busy_clocks(self, counts: Numbers) -> Ints:
        return super()._busy_clocks({**counts, **{name: counts[port] for name, port in self._port_of.items()}})

    def description(self) -> dict[str, list[str]]:
        result, problem, kernel, ends = self.result, self.result.problem, self.kernel, self.results[0].range
        sums = "z[r][c] = sum of f(x[r+i][c+j], y[i][j])" if kernel.window else "z[r] = sum of f(x[c], y[r][c])"
        ranges = {name: parsed(problem).ranges[name] for name in problem.inputs}
        encoding = descriptions.encoding_lines(ranges, result.n)
        if kernel.range:
            encoding += descriptions.encoding_lines({"z": ends}, result.n)
            encoding.append("A sum is rounded to the nearest step of z, and saturates at both ends.")
        else:
            encoding.append(f"the sum k means {descriptions.linear(ends.low, ends.span, 'k', result.n)}")
        return {
            "Computes": [
                f"{sums}, where f({', '.join(problem.inputs)}) = {descriptions.formula_text(problem)}",
                f"{kernel.outputs} sums of {kernel.terms} terms",
            ],
            "Circuit": descriptions.circuit_lines(result),
            "Encoding": encoding,
            "Sequences": descriptions.sequence_lines(result),
        }

    def accuracy(self) -> list[str]:
        return descriptions.accuracy_lines(self.result, " of one term")

    def settling_operand(self, stream: str, rises: bool) -> str:
        return super().settling_operand(self._port_of[stream], rises)

    def command(self) -> list[object]:
        kernel, shape = self.kernel, "{}x{}".format(*self.kernel.shape)
        sizes = ["--tile", shape, "--window", "{}x{}".format(*kernel.window)] if kernel.window else ["--shape", shape]
        if kernel.range:
            sizes += ["--range", self.results[0].range.flag("z")]
        return ["kernel", kernel.kind, *sizes, "--result", f"{self.design.name}.json"]
