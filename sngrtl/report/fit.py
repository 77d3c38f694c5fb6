"""What follows the summary of a kernel or a network that was fitted to its weights."""

from typing import Any

from sngrtl.layers.chain import LayerChain
from sngrtl.layers.weights import Weights
from sngrtl.report.tables import Sheet, figure
from sngrtl.result.fitted import FittedResult
from sngrtl.verilog_out.fitted import number_format

_TITLES = {
    "fitted": "this kernel",
    "even": "evenly spread streams",
    "general": "the general kernel",
    "rounded": "exact products of rounded x",
}


def describe_output(chain: LayerChain, bits: int | None = None) -> str:
    """What the numbers on `z` mean. `bits` is the width of words on the ports."""
    if chain.z_range:
        form = f"a word of {bits} bits" if bits else f"a count of {chain.sum_width} bits"
        return f"Each element of z is {form} on the range {chain.z_range}, and saturates at both ends."
    return (
        f"Each element of z has {chain.sum_width} bits, {number_format(chain)}. In your units it is z * scale / N, "
        f"with scale = {chain.scale:.12g}."
    )


def fit_sheet(result: FittedResult) -> Sheet:
    """The errors on the data that the fit held out."""
    if isinstance(result.weights, Weights):
        sheet = _kernel_sheet(result.weights, result.fit, result.source == "fit")
    else:
        sheet = _network_sheet(result.weights, result.fit)
    if result.status != "interrupted":
        return sheet
    return Sheet(sheet.header, sheet.rows, (*sheet.notes, "The fit was interrupted, and this is what it had reached."))


def _kernel_sheet(weights: Weights, fit: dict[str, Any], is_fitted: bool) -> Sheet:
    titles = _TITLES | ({"general": "the general kernel, bipolar"} if weights.has_negative_products else {})
    rows = [
        [title, *(figure(fit["errors"][key][name], 4) for name in ("rms", "max", "worst"))]
        for key, title in titles.items()
    ]
    notes = []
    if not is_fitted:
        notes.append("The fit was not clearly better than evenly spread streams, so this kernel has those.")
    if saturated := fit.get("saturated"):
        notes.append(
            f"Of the exact sums, {saturated['low']:.1%} lie below the range of z and {saturated['high']:.1%} above it. "
            "The errors are against sums that saturate too."
        )
    title = "Error in your units" if weights.has_units else "Error of z/N"
    return Sheet([title, "RMS", "largest", "worst for any input"], rows, tuple(notes))


def _network_sheet(network: LayerChain, fit: dict[str, Any]) -> Sheet:
    rows = [
        [f"{number}: {layer.describe()}", *(figure(figures[name], 4) for name in ("rms", "max", "signal"))]
        for number, (layer, figures) in enumerate(zip(network.float_layers, fit["layers"], strict=True), 1)
    ]
    return Sheet(["Layer", "RMS error", "largest error", "RMS of the outputs"], rows, tuple(fit["remarks"]))
