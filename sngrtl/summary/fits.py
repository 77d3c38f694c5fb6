"""The summary of a kernel or a network whose weights are built in. It is of the data that the fit held out."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sngrtl.accuracy.cases import random_counts
from sngrtl.layers.chain import SAMPLE_SEED, LayerChain, sample_size
from sngrtl.problem.formula import Floats
from sngrtl.result.fitted import FittedResult
from sngrtl.summary.figures import Figures, figures_of
from sngrtl.summary.summary import UNIFORM, Summary, heading, poor_output, shortened

# A classifier is far below floating point if it loses these shares of the rows, and more rows than chance would.
_LOST_ACCURACY, _LOST_AGREEMENT, _LOST_ROWS = 0.05, 0.10, 2.5


def fit_summary(result: FittedResult) -> Summary:
    try:
        return _summary(result.weights, result.fit or {})
    except (LookupError, TypeError, ValueError, AttributeError):  # the notes come from a file that may be edited
        return _summary(result.weights, {})


def chain_figures(chain: LayerChain, values: Floats) -> Figures:
    """The errors on the inputs `values[row, element]`. Rounding alone is that of `x` and of `z` to their counts."""
    n, units, counts = chain.n, chain.z_units, chain.counts_of(values)
    at_counts = chain.exact(chain.x_units.value(counts, n))
    found, rounded = (
        units.value(chain.port_numbers(counts), n),
        units.value(np.rint(units.exact_count(at_counts, n)), n),
    )
    found, meant, rounded = map(chain.meaningful, (found, chain.exact(values), rounded))
    return figures_of("z", found, meant, rounded, chain.z_range.span if chain.z_range else None)


def _summary(chain: LayerChain, notes: Mapping[str, Any]) -> Summary:
    if "figures" in notes:
        figures = Figures(output="z", **{k: float(v) for k, v in notes["figures"].items() if k != "output"})
        operands = _held_out(chain, notes)
    else:
        figures, operands = _measured(chain)
    subject = f"z = {chain.describe()}, {len(chain.order)} output{'s' if len(chain.order) > 1 else ''}"
    return Summary(
        heading=heading(subject, {"x": "on its own ranges" if chain.own_ranges else chain.x_range}, chain.n),
        figures=(figures,),
        operands=operands,
        remarks=tuple(_remarks(notes)),
        transistors=int(notes["transistors"]) if notes.get("transistors") else None,
        is_estimated=bool(notes.get("transistors")),
        warnings=tuple(_warnings(figures, notes)),
    )


def _held_out(chain: LayerChain, notes: Mapping[str, Any]) -> str:
    count = f"{int(notes['held_out'])} {chain.row_noun}"
    if notes.get("data", True):
        return f"{count} of your data that were held out. The fit saw {int(notes['rows'])} others."
    if chain.row_noun == "windows":
        return f"{count} whose values lie about a uniform level. Give --data if yours are different."
    return f"{count}, {UNIFORM}"


def _measured(chain: LayerChain) -> tuple[Figures, str]:
    """For a result whose file has no figures: a network keeps some of its held-out inputs, and a kernel none."""
    if chain.examples is not None:
        counts, operands = chain.examples, f"{len(chain.examples)} inputs of your data that were held out, as counts."
    else:
        counts = random_counts(SAMPLE_SEED, (sample_size(chain.product_count), math.prod(chain.x_shape)), chain.n + 1)
        operands = f"a sample of {len(counts)} operands, {UNIFORM}"
    return chain_figures(chain, chain.x_units.value(counts, chain.n)), operands


def _remarks(notes: Mapping[str, Any]) -> Iterator[str]:
    if notes.get("differences_only"):
        yield "Only differences between the scores have a meaning, so each row's mean score is taken off."
    if accuracy := notes.get("accuracy"):
        yield f"Accuracy {accuracy['hardware']:.1%}; floating point has {accuracy['float']:.1%}."
    if notes.get("agreement") is not None and notes.get("classifier", True):
        yield f"It agrees with floating point on the class of {notes['agreement']:.1%} of them."


def _warnings(figures: Figures, notes: Mapping[str, Any]) -> Iterator[str]:
    narrow = [each["element"] for each in notes.get("narrow_inputs", ())]
    if narrow:
        yield (
            f"{_elements(narrow)} span{'' if narrow[1:] else 's'} only a count or two of x's range, so the hardware "
            f"hardly sees {'them' if narrow[1:] else 'it'}: try --range x=data, which gives each element its own range"
        )
    if narrow:
        advice = "The likely cause is x's range: try --range x=data"
    elif notes.get("max_area"):
        advice = "The area may be too small for this model: try a larger --max-area, or a larger N"
    else:
        advice = "The bitstreams may be too short for these weights: try a larger N, more --data, or --range x=data"
    if lost := notes.get("lost_inputs"):
        yield f"{_elements(lost)} matter{'' if lost[1:] else 's'} to the model, and not to the hardware. {advice}"
    if loss := _lost_decisions(notes):
        yield f"{loss}. {advice}"
    elif figures.is_poor and not notes.get("differences_only"):
        yield poor_output(figures, advice)


def _lost_decisions(notes: Mapping[str, Any]) -> str | None:
    def is_far(loss: float, limit: float) -> bool:
        return loss > limit and loss * int(notes["held_out"]) > _LOST_ROWS

    accuracy, agreement = notes.get("accuracy"), notes.get("agreement") if notes.get("classifier", True) else None
    if accuracy and is_far(accuracy["float"] - accuracy["hardware"], _LOST_ACCURACY):
        return f"the accuracy is {accuracy['hardware']:.1%}, far below the {accuracy['float']:.1%} of floating point"
    # Where the model is often wrong itself, a network that is as accurate may well disagree with it.
    if not accuracy and agreement is not None and is_far(1 - agreement, _LOST_AGREEMENT):
        return f"the agreement with floating point is only {agreement:.1%}"
    return None


def _elements(places: list[int]) -> str:
    return shortened(", ".join(f"x[{int(place)}]" for place in places), 80)
