"""The multiplier of a kernel whose weights are the port `y`, in the user's ranges."""

from collections.abc import Mapping, Sequence

from sngrtl.problem.loading import load_problem
from sngrtl.problem.problem import Problem
from sngrtl.problem.ranges import ENCODINGS, Range, check_range
from sngrtl.support.errors import InputError, choose, located


def multiplier_problem(encoding: str | None, ranges: Mapping[str, Sequence[float]], streams: Sequence[str]) -> Problem:
    """An AND gate where both ranges start at 0, and an XNOR gate where both are centred on 0.

    A range of `z` is that of the sums, and not of one product, so it is left out here.
    """
    ends = dict.fromkeys("xy", ENCODINGS[encoding or "unipolar"])
    for port, pair in ranges.items():
        if choose("port", port, "xyz") != "z":
            with located(f"--range {port}"):
                ends[port] = check_range(pair)
    if "z" in streams:
        raise InputError("z cannot be a stream port: a kernel adds many products in each clock, and not one bit")
    x, y = ends.values()
    if not (x.low == y.low == 0 or (x.symmetric and y.symmetric)):
        x, y = (Range(-max(map(abs, each)), max(map(abs, each))) for each in (x, y))
        raise InputError(
            "one gate multiplies two ranges that start at 0, or two that are centred on 0: "
            f"give --range {x.flag('x')} --range {y.flag('y')}, or build the weights in with --weights"
        )
    kind, top = "bipolar" if x.symmetric else "unipolar", x.high * y.high
    ends["z"] = Range(-top if x.symmetric else 0.0, top)
    stated = {port: pair for port, pair in ends.items() if pair != ENCODINGS[kind]}
    return load_problem("mul", encoding=kind if x.symmetric or encoding else None, range=stated, stream_ports=streams)


def sum_range(ranges: Mapping[str, Sequence[float]]) -> Range | None:
    with located("--range z"):
        return check_range(ranges["z"]) if "z" in ranges else None
