"""A problem that has only a function: refusing what cannot be designed."""

import math

from sngrtl.accuracy.cases import Cases, decode
from sngrtl.generators.models import is_power_of_two
from sngrtl.logic.circuit import OUTPUT
from sngrtl.problem.problem import Problem, origin, parsed
from sngrtl.result.options import Options
from sngrtl.support.errors import InputError

MAX_INPUTS = 3


def check_request(problem: Problem, n: int, options: Options) -> None:
    if len(problem.inputs) > MAX_INPUTS:
        raise InputError(
            f"{origin(problem)}: a circuit is designed for 1 to {MAX_INPUTS} inputs, and there are "
            f"{len(problem.inputs)}: {', '.join(problem.inputs)}"
        )
    if problem.constants:
        raise InputError(
            f"{origin(problem)}: constants: a designed circuit makes its own; put the numbers in `function`"
        )
    if problem.shared:
        raise InputError(f"{origin(problem)}: shared: a designed circuit's generators are the search's to choose")
    given = {
        f"--method {options.method}": options.method not in ("auto", "search"),
        "--generator folded": options.generator == "folded",
        "--progressive": options.progressive,
        "--gap": options.gap,
    }
    for flag in filter(given.get, given):
        raise InputError(f"{flag} is for a problem that has a circuit, and this one is to be designed")
    if (options.generator == "gates" or options.gates is not None) and not is_power_of_two(n):
        raise InputError(f"a generator of gates needs N to be a power of two, and {n} is not")


def check_range(problem: Problem, cases: Cases) -> None:
    """A target that would round into the range is let through."""
    if cases.target.min() >= -0.5 and cases.target.max() <= cases.n + 0.5:
        return
    bipolar = OUTPUT in parsed(problem).bipolar
    low, high = (float(decode(end, cases.n, bipolar)) for end in (cases.target.min(), cases.target.max()))
    formula = " ".join(problem.function.split()) if isinstance(problem.function, str) else "f"
    shift = 0.0 if bipolar or low >= 0 else _rounded_up(-low)
    scale = _rounded_up(max(high + shift, -low * bipolar))
    fitting = f"({formula}) + {shift:g}" if shift else formula
    fitting = f"({fitting}) / {scale:g}" if scale > 1 else fitting
    signed = ", or take --encoding bipolar" * (not bipolar and low < 0)
    raise InputError(
        f"{origin(problem)}: the function takes values from {low:.4g} to {high:.4g}, and a "
        f"{'bipolar' if bipolar else 'unipolar'} stream holds {-bipolar} to 1. "
        f"Scale it, as `{fitting}`, or saturate it, as `clip({formula}, {-bipolar}, 1)`{signed}"
    )


def _rounded_up(value: float) -> float:
    """To four digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 3) if value > 0 else 1.0
    return float(f"{math.ceil(value / step - 1e-6) * step:.4g}")
