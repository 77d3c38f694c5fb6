"""Arrays of multipliers that share one generator pair."""

from typing import Any

from amaranth import Cat, Module, Value
from amaranth.lib.wiring import In, Out

from sngrtl.design import Kernel, check_kernel_problem
from sngrtl.hardware.core import StochasticComponent
from sngrtl.hardware.datapath import gate_value
from sngrtl.problem.problem import parsed
from sngrtl.result.result import Result


class KernelArray(StochasticComponent):
    """Each operand is converted once. Each output adds its products exactly, with a parallel counter."""

    def __init__(self, result: Result, kernel: Kernel, converter: str, table_style: str) -> None:
        check_kernel_problem(result.problem)
        self._kernel = kernel
        width, (x_count, y_count) = result.n.bit_length(), kernel.operands
        ports = {"start": In(1), "x": In(x_count * width), "y": In(y_count * width), "done": Out(1)}
        super().__init__(
            result, converter, table_style, ports | {"z": Out(kernel.outputs * kernel.sum_width(result.n))}
        )

    def elaborate(self, platform: Any) -> Module:
        m, result = Module(), self._result
        busy, entries, width = self._handshake(m), self._sequences(m), result.n.bit_length()
        (first, second), circuit = result.problem.inputs, parsed(result.problem).circuit
        x, y = (
            [
                self._convert(m, f"{label}_{k}", entry, port[k * width : (k + 1) * width])
                for k in range(len(port) // width)
            ]
            for label, entry, port in (("x", entries[first], self.x), ("y", entries[second], self.y))
        )
        sums = []
        for index, pairs in enumerate(self._kernel.products()):
            products = [circuit.settle({first: x[i], second: y[j]}, gate_value)[circuit.output] for i, j in pairs]
            sums.append(self._count(m, f"sum_{index}", _total(products), len(products), busy))
        m.d.comb += self.z.eq(Cat(sums))
        return m


def _total(bits: list[Value]) -> Value:
    return bits[0] if len(bits) == 1 else _total(bits[: len(bits) // 2]) + _total(bits[len(bits) // 2 :])


class Convolution(KernelArray):
    """Slides a `window` of weights over a `tile`, both (rows, columns), wherever it fits whole.

    In: `start`; `x`, the tile; `y`, the weights. Out: `done`; `z[r][c]`, the sum of `x[r+i][c+j] * y[i][j]`.
    Arrays are packed row by row from the lowest bit. The handshake is `Core`'s.
    """

    def __init__(
        self,
        result: Result,
        *,
        tile: tuple[int, int],
        window: tuple[int, int],
        converter: str = "comparator",
        table_style: str = "logic",
    ) -> None:
        super().__init__(result, Kernel("conv", tile, window), converter, table_style)


class MatrixVector(KernelArray):
    """Multiplies a vector by a matrix whose `shape` is (rows, columns).

    In: `start`; `x`, the vector; `y`, the matrix. Out: `done`; `z[r]`, the sum of `x[c] * y[r][c]`.
    Arrays are packed row by row from the lowest bit. The handshake is `Core`'s.
    """

    def __init__(
        self,
        result: Result,
        *,
        shape: tuple[int, int],
        converter: str = "comparator",
        table_style: str = "logic",
    ) -> None:
        super().__init__(result, Kernel("matvec", shape), converter, table_style)
