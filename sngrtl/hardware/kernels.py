"""Arrays of multipliers that share one generator pair."""

from amaranth import Module, Value

from sngrtl.design import Kernel, check_kernel_problem, check_lanes
from sngrtl.hardware.bits import named
from sngrtl.hardware.datapath import lanes_of
from sngrtl.hardware.operation import Operation
from sngrtl.hardware.ports import Port, kernel_ports, kernel_sums
from sngrtl.hardware.rescaling import Rescaler
from sngrtl.hardware.words import Operand
from sngrtl.problem.problem import parsed
from sngrtl.result.result import Result


def rescaler_of(result: Result, kernel: Kernel, z: Port) -> Rescaler | None:
    """What turns a sum into an element of `z`, if that has a range."""
    return Rescaler.between(kernel_sums(result, kernel), result.n * kernel.terms, z) if kernel.range else None


class KernelArray(Operation):
    """Each operand is converted once. Each output adds its products exactly, with a parallel counter."""

    def __init__(
        self,
        result: Result,
        kernel: Kernel,
        converter: str,
        table_style: str,
        lanes: int = 1,
        early: bool = False,
        bits: int | None = None,
        interface: str = "start-done",
    ) -> None:
        check_kernel_problem(result.problem)
        self._kernel = kernel
        super().__init__(
            result,
            kernel_ports(result, kernel, check_lanes(lanes, result.n), bits),
            converter=converter,
            table_style=table_style,
            lanes=lanes,
            early=early,
            bits=bits,
            interface=interface,
        )

    def _compute(self, m: Module, operands: dict[str, list[Operand]]) -> dict[str, list[Value]]:
        run, problem = self._begin(m), self._result.problem
        (first, second), circuit = problem.inputs, parsed(problem).circuit
        x = [run.stream(first, f"x_{place}", operand) for place, operand in enumerate(operands["x"])]
        y = [run.stream(second, f"y_{place}", operand) for place, operand in enumerate(operands["y"])]
        level = run.ending.levels[circuit.output] if run.ending else 0
        sums = []
        for index, pairs in enumerate(self._kernel.products()):
            products = [lanes_of(circuit, {first: x[i], second: y[j]}) for i, j in pairs]
            sums.append(run.total(f"sum_{index}", products, level=level))
        run.finish()
        if rescaler := rescaler_of(self._result, self._kernel, self._ports[-1]):
            m.submodules.rescale = part = Module()
            sums = [named(part, f"z_{k}", rescaler.build(part, f"z_{k}", total)) for k, total in enumerate(sums)]
        return {"z": sums}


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
        super().__init__(result, kernel, converter, table_style, lanes, early, bits, interface)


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
        super().__init__(result, kernel, converter, table_style, lanes, early, bits, interface)
