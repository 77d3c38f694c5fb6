"""The result of fitting bitstreams to fixed weights."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from sngrtl.design import Kernel
from sngrtl.layers.chain import LayerChain
from sngrtl.problem.problem import Problem, parsed
from sngrtl.problem.ranges import BIPOLAR, ENCODINGS, UNIPOLAR, Range, check_range
from sngrtl.result.result import Result
from sngrtl.support.errors import InputError, choose, excerpt, located


@dataclass(frozen=True, kw_only=True)
class FittedResult(Result):
    """A kernel or a network whose weights are built in. `weights` says what it computes, and `error` how well.

    Every result and every result file has a `problem` and `sequences`, so this one has them too. The problem says only
    what the ports carry: its circuit `z = x` is never built or scored. The one sequence is the ramp that `x` is
    compared with.
    """

    weights: LayerChain = field(repr=False)

    @property
    def has_tables(self) -> bool:
        """The weights' bitstreams are a table."""
        return True

    @property
    def kernel(self) -> Kernel | None:
        return self.weights.kernel

    @property
    def runs(self) -> int:
        return len(self.weights.layers)

    @property
    def fit(self) -> Any:
        """The fit's notes, or None. A kernel's file and a network's keep them under different keys."""
        return self.notes.get("network", self.notes.get("fit"))

    def compute(self, **counts: ArrayLike) -> Any:
        """The numbers on the port `z`, for a whole picture, stack of pictures, signal or batch of vectors as `x`."""
        self._check_names(counts, ["x"])
        return self.weights.compute(counts["x"])


def port_problem(
    name: str,
    encoding: str = "unipolar",
    ranges: Mapping[str, Sequence[float]] | None = None,
    streams: Iterable[str] = (),
) -> Problem:
    """The problem of a fitted result, which holds the ranges of `x` and `z`, and whether `x` is a stream port.

    A range of `x` that is an encoding is stated as one, so that one kernel has one problem.
    """
    ends = {"x": ENCODINGS[choose("encoding", encoding, ENCODINGS)]}
    if not isinstance(ranges or {}, Mapping):
        raise InputError(f"range: expected names with their ranges, as in {{'x': (0, 255)}}, found {excerpt(ranges)}")
    for port, pair in (ranges or {}).items():
        with located("range"):
            ends[choose("port", port, ("x", "z"))] = check_range(pair)
    encoding = "bipolar" if ends["x"] == BIPOLAR else "unipolar"
    if ends["x"] in (UNIPOLAR, BIPOLAR):
        del ends["x"]
    pulses = [choose("stream port", port, ("x", "z")) for port in dict.fromkeys(streams)]
    if "z" in pulses:
        raise InputError("z cannot be a stream port: a kernel adds many products in each clock, and not one bit")
    return Problem(
        name=name, inputs=["x"], function="x", circuit="z = x", encoding=encoding, range=ends, stream_ports=pulses
    )


def port_ranges(problem: Problem) -> tuple[Range, Range | None]:
    """The range of `x`, and that of `z` if it has one."""
    ranges = parsed(problem).ranges
    return ranges["x"], ranges["z"] if "z" in problem.range else None


def fitted_result(
    problem: Problem,
    weights: LayerChain,
    *,
    source: str,
    commands: tuple[str, ...] = (),
    notes: dict[str, Any] | None = None,
    interrupted: bool = False,
) -> FittedResult:
    return FittedResult(
        problem=problem,
        n=weights.n,
        objective="mse",
        sequences={"x": tuple(range(weights.n))},
        generators={"x": "ramp"},
        error=weights.accuracy(),
        bound=0.0,
        optimal=False,
        proof="none",
        status="interrupted" if interrupted else "effort spent",
        source=source,
        commands=commands,
        notes=notes or {},
        weights=weights,
    )
