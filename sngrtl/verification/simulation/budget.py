"""How much to simulate. It is judged by the design's size, so that every machine gives the same report."""

from sngrtl.design import Design
from sngrtl.result.result import Result
from sngrtl.specification.brief import longest
from sngrtl.verilog_out.ports import computation_of

# Work is counted in clocks of a small multiplier.
_SWEEP, _SWEEP_WITH_WAVES, _LARGE_SWEEP = 2_500_000, 20_000, 10_000_000
_WORK_PER_SECOND = 120_000
_LONG_SECONDS = 30
_USEFUL_OPERATIONS, _LEAST_OPERATIONS = 256, 16
# Each other check has this many operations' worth of clocks, within these limits.
_SCRIPT_OPERATIONS, _LEAST_SCRIPT_CLOCKS, _MOST_SCRIPT_CLOCKS = 60, 500, 4_000
# However large a design is, those checks together run about so many operations.
_LEAST_SCRIPT_OPERATIONS = 60
_SPECIFICATION_SHARE = 0.4
_FITTED_SHARE = 0.1
"""Sums of fixed weights take this share of their work's time, as measured on networks. Idle layers take time too."""


class Budget:
    def __init__(self, result: Result, design: Design, simulator: str) -> None:
        self._steps, self._clock = longest(result, design), _work_of_a_clock(result, design, simulator)
        self._operation = self._clock * (self._steps + 1)
        self.compares_every_clock = design.part != "core" or self._operation * _USEFUL_OPERATIONS <= _SWEEP
        """Whether the specification runs during the sweep too. Without it, the model checks each result."""
        self._pace = _FITTED_SHARE * result.runs if result.weights else 1
        self._swept = self._operation if self.compares_every_clock else self._operation * (1 - _SPECIFICATION_SHARE)

    @property
    def script_clocks(self) -> int:
        """The length of each check other than the sweep."""
        wanted = min(max(_SCRIPT_OPERATIONS * self._steps, _LEAST_SCRIPT_CLOCKS), _MOST_SCRIPT_CLOCKS)
        return min(wanted, int(_SWEEP / 100 / self._clock) + 1)

    def operations(self, waves: bool) -> int:
        """The length of the sweep. A large design is given more time, so that it too runs a useful number."""
        if waves:
            return max(int(_SWEEP_WITH_WAVES / self._operation), _LEAST_OPERATIONS)
        useful = min(_USEFUL_OPERATIONS, int(_LARGE_SWEEP / self._swept))
        return max(int(_SWEEP / self._operation), useful, _LEAST_OPERATIONS)

    def warning(self, operations: int) -> str | None:
        """What to tell the user before a long simulation."""
        work = operations * self._swept + _LEAST_SCRIPT_OPERATIONS * self._operation
        seconds = work * self._pace / _WORK_PER_SECOND
        if seconds < _LONG_SECONDS:
            return None
        duration = f"{round(seconds, -1):.0f} seconds" if seconds < 120 else f"{round(seconds / 60)} minutes"
        return (
            f"Simulating {operations} operations will take roughly {duration}. --samples sets how many, and "
            "`sngrtl emit` writes a design without verifying it."
        )


def _work_of_a_clock(result: Result, design: Design, simulator: str) -> float:
    computation = computation_of(result, design)
    work = 1 + len(computation.circuit.gates) / 20
    if simulator == "icarus":  # it searches a case statement from the top
        work += sum(kind in ("table", "folded") for kind in result.generators.values()) * (result.n // 256)
    if elements := sum(port.elements for port in computation.operands if port.shape):
        # In a chain of layers, only one is at work at a time.
        runs = max(computation.longest // computation.timing.steps(), 1)
        work += (computation.products + elements) / 4 / runs
    if any(port.kind == "stream" for port in computation.operands):  # Python may have to drive every clock
        work += 4
    return work * design.lanes
