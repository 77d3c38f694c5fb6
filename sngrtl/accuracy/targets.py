"""The values that a problem's function takes on its operands, and warnings that its units look wrong."""

import ast
import itertools
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.logic.elements import array_of
from sngrtl.problem.formula import Floats, Formula, names_in, value_of
from sngrtl.problem.problem import Problem, origin, parsed
from sngrtl.support.errors import InputError, InputWarning

MAX_TARGET = 1e6
"""The largest value of a function, as a multiple of its output's range."""
_BLOCK_ROWS = 1 << 16

Operands = Mapping[str, NDArray[Any]]


def in_domain(problem: Problem, n: int, columns: NDArray[Any]) -> NDArray[np.bool_]:
    """Whether each row is in the domain. `columns[operand, row]` holds counts."""
    parts = parsed(problem)
    if not parts.domain:
        return np.ones(columns.shape[1], bool)
    truth = _in_blocks(parts.domain, problem, n, dict(zip(parts.operands, columns, strict=True)))[0]
    inside: NDArray[np.bool_] = (truth != 0) & ~np.isnan(truth)
    return inside


def function_values(problem: Problem, n: int, operands: Operands) -> Floats:
    """The function at these counts: `[row]`, or `[output, row]` if it has several outputs."""
    parts = parsed(problem)
    if parts.function:
        values = _in_blocks(parts.function, problem, n, operands)
    else:
        assert callable(problem.function)
        columns = [parts.range_of(name).value(counts, n) for name, counts in operands.items()]
        values = _call(problem.function, columns, len(parts.outputs))
    limit = MAX_TARGET * max(1.0, *(abs(end) for name in parts.outputs for end in parts.ranges[name]))
    bad = np.flatnonzero(~(np.abs(values) <= limit).all(axis=0))
    if len(bad):
        at = {name: parts.range_of(name).value(int(counts[bad[0]]), n) for name, counts in operands.items()}
        place = ", ".join(f"{name}={value:g}" for name, value in at.items())
        cause = f"beyond the limit of {limit:g}" if np.isfinite(values[:, bad[0]]).all() else "undefined"
        raise InputError(
            f"{origin(problem)}: function: {cause} at {place} ({len(bad)} of {values.shape[1]} operand combinations); "
            "leave them out with `domain` in a problem file, or give them a value with where(condition, a, b)"
        )
    return values if len(values) > 1 else values[0]


def _in_blocks(formula: Formula, problem: Problem, n: int, operands: Operands) -> Floats:
    """`[output, row]`. Blocks keep the formula's temporary arrays small."""
    parts = parsed(problem)
    constants = {name: np.float64(value) for name, value in parts.constants.items()}
    results = np.empty((len(formula.outputs), len(next(iter(operands.values())))))
    for start in range(0, results.shape[1], _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        values = {name: parts.range_of(name).value(counts[block], n) for name, counts in operands.items()}
        steps = formula.evaluate(constants | values)
        for row, output in zip(results, formula.outputs, strict=True):
            row[block] = steps[output]
    return results


def _call(function: Callable[..., Any], columns: list[Floats], outputs: int) -> Floats:
    """`[output, row]`, from a Python callable."""

    def one_row(*row: float) -> Any:
        try:
            value = function(*row)
            return float(value) if outputs == 1 else [float(each) for each in value]
        except (ArithmeticError, ValueError):
            return math.nan if outputs == 1 else [math.nan] * outputs

    rows = len(columns[0])
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(function(*columns), dtype=np.float64)
            if values.shape == ((rows,) if outputs == 1 else (outputs, rows)):
                return values.reshape(outputs, rows)
        except InputError:
            raise
        except (TypeError, ValueError):
            pass  # written for single numbers, as with math.sqrt or min
        values = np.array([one_row(*row) for row in zip(*(column.tolist() for column in columns), strict=True)])
    if values.size != outputs * rows:
        raise InputError(f"function: it must return a value for each of the {outputs} outputs")
    return values.reshape(rows, outputs).T


def warn_of_unreachable_targets(problem: Problem, n: int, targets: Floats) -> None:
    """Warns of an output whose function leaves its range. `targets[output, row]` is in counts."""
    parts = parsed(problem)
    for name, target in zip(parts.outputs, targets, strict=True):
        if outside := int(np.count_nonzero((target < -1e-9) | (target > n + 1e-9))):
            whose = "the output's" if len(targets) == 1 else f"{name}'s"
            warnings.warn(
                f"{origin(problem)}: {outside} of {len(target)} targets lie outside {whose} range, "
                f"{parts.ranges[name]}, so no sequences can reach them: set it with --range {name}=LOW:HIGH",
                InputWarning,
                stacklevel=3,
            )


def warn_of_constant_targets(problem: Problem, n: int, targets: Floats) -> None:
    """Warns of an output whose function rounds to one count for all operands. `targets` is as above."""
    parts, first = parsed(problem), problem.inputs[0]
    for name, target in zip(parts.outputs, targets, strict=True):
        counts = np.rint([target.min(), target.max()])
        if len(target) > 1 and counts[0] == counts[1]:
            value = parts.ranges[name].value(counts[0], n)
            warnings.warn(
                f"{origin(problem)}: the function is constant: {name} is {value:g} for all operands, to the nearest "
                f"count. {first} goes from {parts.ranges[first]}: give other units with --range {first}=LOW:HIGH, or "
                f"--range {name}=LOW:HIGH",
                InputWarning,
                stacklevel=3,
            )


def warn_of_domain(problem: Problem) -> None:
    """Warns where the domain compares an input, or its magnitude, with a number that lies beyond the input's range."""
    parts = parsed(problem)
    if not parts.domain:
        return
    comparisons = [n for step in parts.domain.steps.values() for n in ast.walk(step) if isinstance(n, ast.Compare)]
    beyond = {}
    for comparison in comparisons:
        for side, other in itertools.permutations([comparison.left, *comparison.comparators], 2):
            is_magnitude = isinstance(side, ast.Call) and ast.unparse(side.func) == "abs"
            operand = side.args[0] if isinstance(side, ast.Call) and is_magnitude else side
            if isinstance(operand, ast.Name) and operand.id in parts.operands and not names_in(other):
                with np.errstate(all="ignore"):
                    number = float(value_of(other, {}))
                low, high = parts.range_of(operand.id)
                if (number > max(-low, high)) if is_magnitude else not low <= number <= high:
                    beyond[array_of(operand.id)] = number
    for name, number in beyond.items():
        warnings.warn(
            f"{origin(problem)}: domain: it reaches to {number:g}, but {name} goes from {parts.ranges[name]}, and a "
            f"domain only leaves operands out: give other units with --range {name}=LOW:HIGH",
            InputWarning,
            stacklevel=3,
        )
