"""Arrays of multipliers that share one generator pair."""

from amaranth import Module, Value

from sngrtl.design import Design, Kernel, check_kernel_problem, component_design
from sngrtl.hardware.bits import both, inverse
from sngrtl.hardware.datapath import lanes_of
from sngrtl.hardware.operation import Operation
from sngrtl.hardware.ports import Port, kernel_ports, kernel_sums
from sngrtl.hardware.rescaling import Rescaler
from sngrtl.hardware.stanza import stanza, wire
from sngrtl.hardware.sums import accumulator
from sngrtl.hardware.timing import circuit_timing
from sngrtl.hardware.words import Operand
from sngrtl.logic.elements import elements
from sngrtl.problem.problem import parsed
from sngrtl.result.result import Result, generators_of


def rescaler_of(result: Result, kernel: Kernel, z: Port) -> Rescaler | None:
    """What turns a sum into an element of `z`, if that has a range."""
    return Rescaler.between(kernel_sums(result, kernel), result.n * kernel.terms, z) if kernel.range else None


class KernelArray(Operation):
    """The kernel of a design, with its weights on a port. Each operand is converted once, and each sum is exact."""

    def __init__(self, result: Result, design: Design) -> None:
        assert design.kernel
        check_kernel_problem(result.problem)
        self._result, self._kernel = result, design.kernel
        ports = kernel_ports(result, design.kernel, design.lanes, design.bits)
        super().__init__(design, ports, generators_of(result), circuit_timing(result, design))

    def _compute(self, m: Module, operands: dict[str, list[Operand]]) -> dict[str, list[Value]]:
        kernel, problem, z = self._kernel, self._result.problem, self._ports[-1]
        (first, second), circuit = problem.inputs, parsed(problem).circuit
        run = self._begin(stanza(m, "kernel", f"The kernel: {kernel.outputs} sums of {kernel.terms} products", ""))
        stanza(run.m, "inputs", "The operands' bitstreams.")
        x = [run.stream(first, f"x_{place}", operand) for place, operand in enumerate(operands["x"])]
        y = [run.stream(second, f"y_{place}", operand) for place, operand in enumerate(operands["y"])]
        # If an early ending skips steps in which every product is 1, a sum starts full, and its zeros are subtracted.
        counts_down = bool(run.timing.ending and run.timing.ending.levels[circuit.output])
        most = self._result.n * kernel.terms
        comment = f"the {'zeros' if counts_down else 'ones'} of {kernel.terms} products are counted"
        comment += f" down from {most}" if counts_down else ""
        if rescaler := rescaler_of(self._result, kernel, z):
            comment += ", and the sum is rescaled to the range of z"
        width, results = kernel.sum_width(self._result.n), []
        for index, (label, pairs) in enumerate(zip(elements("z", z.shape), kernel.products(), strict=True)):
            part = stanza(run.m, f"output{index}", f"{label}: {comment}.")
            products = (lanes_of(circuit, {first: x[i], second: y[j]}) for i, j in pairs)
            bits = [
                both(inverse(bit) if counts_down else bit, counted)
                for lanes in products
                for bit, counted in zip(lanes, run.schedule.counted, strict=True)
            ]
            plus, minus = ([], bits) if counts_down else (bits, [])
            total = accumulator(part, run, f"sum{index}", width, plus, minus, first=most if counts_down else 0)
            if rescaler:
                part.submodules.rescale = rescale = Module()
                total = wire(rescale, f"z{index}", rescaler.build(rescale, str(index), total))
            results.append(total)
        run.finish()
        return {"z": results}


class Convolution(KernelArray):
    """Slides a `window` of weights over a `tile`, both (rows, columns), wherever it fits whole.

    In: `start`; `x`, the tile; `y`, the weights. Out: `done`; `z[r][c]`, the sum of `x[r+i][c+j] * y[i][j]`.
    With `range`, as (low, high), each sum is rounded to a count on that range, and saturates at both ends.
    Arrays are packed row by row from the lowest bit. The handshake and the other keywords are `Core`'s.
    """

    def __init__(
        self,
        result: Result,
        *,
        tile: tuple[int, int],
        window: tuple[int, int],
        range: tuple[float, float] | None = None,
        converter: str = "comparator",
        table_style: str = "logic",
        lanes: int = 1,
        early: bool = False,
        bits: int | None = None,
        interface: str = "start-done",
    ) -> None:
        kernel = Kernel("conv", tile, window, range=range)
        design = component_design(
            result.n,
            kernel=kernel,
            converter=converter,
            table_style=table_style,
            lanes=lanes,
            early=early,
            bits=bits,
            interface=interface,
        )
        super().__init__(result, design)


class MatrixVector(KernelArray):
    """Multiplies a vector by a matrix whose `shape` is (rows, columns).

    In: `start`; `x`, the vector; `y`, the matrix. Out: `done`; `z[r]`, the sum of `x[c] * y[r][c]`.
    With `range`, as (low, high), each sum is rounded to a count on that range, and saturates at both ends.
    Arrays are packed row by row from the lowest bit. The handshake and the other keywords are `Core`'s.
    """

    def __init__(
        self,
        result: Result,
        *,
        shape: tuple[int, int],
        range: tuple[float, float] | None = None,
        converter: str = "comparator",
        table_style: str = "logic",
        lanes: int = 1,
        early: bool = False,
        bits: int | None = None,
        interface: str = "start-done",
    ) -> None:
        kernel = Kernel("matvec", shape, range=range)
        design = component_design(
            result.n,
            kernel=kernel,
            converter=converter,
            table_style=table_style,
            lanes=lanes,
            early=early,
            bits=bits,
            interface=interface,
        )
        super().__init__(result, design)
