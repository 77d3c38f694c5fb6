"""The summary of a circuit with its sequences, from counts to counts."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from sngrtl.accuracy.cases import Cases, random_counts
from sngrtl.accuracy.model import output_counts
from sngrtl.accuracy.targets import function_values, in_domain
from sngrtl.problem.notation import one_line, split_lines
from sngrtl.problem.problem import Problem, parsed
from sngrtl.result.result import Result, arrays_of
from sngrtl.result.storage import cases_of
from sngrtl.summary.figures import Figures, figures_of
from sngrtl.summary.summary import UNIFORM, Summary, heading, poor_output, short, shortened
from sngrtl.support.errors import InputError

_PROBED_ROWS, _PROBE_SEED = 2048, 5
_MATTERS = 0.01
"""An operand matters if changing it moves the function by more than a count in this share of the rows."""
_FLAT = 0.05
"""An output hardly varies if a constant's mean error is below this share of its range."""


def core_summary(result: Result) -> Summary:
    problem, parts = result.problem, parsed(result.problem)
    cases = cases_of(problem, result.n, result.operands)
    figures = tuple(_figures(result, cases.only(name), name) for name in parts.outputs)
    worst = {name: parts.range_of(name).value(count, result.n) for name, count in result.error.worst.items()}
    ranges = {name: parts.ranges[name] for name in (*problem.inputs, *parts.outputs)}
    return Summary(
        heading=heading(formula_of(problem), ranges, result.n),
        figures=figures,
        operands=_operands(result),
        worst=worst if len(figures) == 1 else {},
        remarks=tuple(_remarks(result)),
        warnings=(*_poor_outputs(result, figures), *_lost_inputs(result, cases)),
    )


def formula_of(problem: Problem) -> str:
    outputs = ", ".join(parsed(problem).outputs)
    if not isinstance(problem.function, str):
        return f"{outputs} = a Python function"
    text = one_line(problem.function)
    has_names = any(line.name or line.parameters for line in split_lines(problem.function))
    return text if has_names else f"{outputs} = {text}"


def _figures(result: Result, cases: Cases, name: str) -> Figures:
    error = result.error.outputs.get(name, result.error)
    meant = cases.target[:, None] * cases.unit
    rounded = np.rint(cases.target).clip(0, cases.n)[:, None] * cases.unit
    scale = figures_of(name, rounded, meant, rounded, cases.n * cases.unit, cases.weight)
    return dataclasses.replace(scale, mean=error.mae, largest=error.max)


def _operands(result: Result) -> str:
    if result.operands:
        return f"{sum(row[-1] for row in result.operands)} rows of your data."
    which = f"{'a sample of' if result.error.interval else 'all'} {result.error.combinations} operands"
    which += " in the domain" if result.problem.domain else ""
    if parsed(result.problem).shapes:
        return f"{which}, taken as uniform and unrelated. Those of a real picture or signal are not: give --data."
    return f"{which}, {UNIFORM}"


def _remarks(result: Result) -> Iterator[str]:
    held = result.notes.get("held_out")
    if isinstance(held, dict) and all(isinstance(held.get(key), int | float) for key in ("rows", "tuned")):
        yield f"On {held['rows']} rows that were held out, the {result.objective.upper()} is {short(held['tuned'])}."


def _poor_outputs(result: Result, figures: tuple[Figures, ...]) -> Iterator[str]:
    for each in (each for each in figures if each.is_poor):
        if each.constant < _FLAT * each.span:
            advice = (
                f"{each.output} hardly varies within its range, so the circuit's own error hides it: try a larger N, a "
                f"narrower --range {each.output}=LOW:HIGH, or --data with the operands that matter"
            )
        elif "designed" in result.notes:
            advice = "No good circuit was found for this formula: try a larger N, --max-error, or narrower ranges"
        else:
            advice = (
                "The circuit may not compute this function, or its streams may be too correlated: try other "
                "sequences, a larger N, or a latency if it needs cycles to answer"
            )
        yield poor_output(each, advice)


def _lost_inputs(result: Result, cases: Cases) -> Iterator[str]:
    if not (names := _ignored_operands(result, cases)):
        return
    if "designed" in result.notes:
        advice = "No circuit that was found does enough better for its area: try --max-error, a larger N, or --data"
    else:
        advice = "Check the circuit and its sequences, and give a latency if it needs cycles to answer"
    listed = shortened(", ".join(names), 200)
    subject, pronoun = (f"the inputs {listed} have", "them") if names[1:] else (f"the input {listed} has", "it")
    yield f"{subject} no effect on the hardware, though the function depends on {pronoun}. {advice}"


def _ignored_operands(result: Result, cases: Cases) -> list[str]:
    """Each operand in turn takes its values from other rows, and the function and the circuit are asked again."""
    problem, n, parts = result.problem, result.n, parsed(result.problem)
    chosen, donors = random_counts(_PROBE_SEED, (2, _PROBED_ROWS), len(cases))
    rows = {name: column[chosen] for name, column in cases.operands.items()}
    trials = [rows, *(rows | {name: column[donors]} for name, column in cases.operands.items())]
    together = {name: np.concatenate([trial[name] for trial in trials]) for name in rows}
    outputs = output_counts(cases.circuit, n, arrays_of(result), together, cases.constants)
    outputs = outputs.reshape(len(parts.outputs), len(trials), -1)
    steps = np.array([[parts.ranges[name].span / n] for name in parts.outputs])

    def matters(trial: dict[str, np.ndarray]) -> bool:
        inside = in_domain(problem, n, np.array(list(trial.values())))
        try:
            before, after = (function_values(problem, n, {k: v[inside] for k, v in t.items()}) for t in (rows, trial))
        except InputError:  # a function that came from a file is known only on the rows that were scored
            return False
        return bool((np.abs(after - before) > steps).any(axis=0).sum() >= _MATTERS * _PROBED_ROWS)

    idle = [(outputs[:, place] == outputs[:, 0]).all() for place in range(1, len(trials))]
    return [name for name, trial, is_idle in zip(rows, trials[1:], idle, strict=True) if is_idle and matters(trial)]
