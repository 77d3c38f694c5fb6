"""The report of a kernel or a network that was fitted to its weights."""

from typing import Any

from sngrtl.layers.chain import LayerChain
from sngrtl.layers.network import Network
from sngrtl.layers.weights import Weights
from sngrtl.problem.ranges import BIPOLAR, UNIPOLAR
from sngrtl.report.tables import Sheet, figure
from sngrtl.result.fitted import FittedResult
from sngrtl.verilog_out.fitted import number_format

_TITLES = {
    "fitted": "this kernel",
    "even": "evenly spread streams",
    "general": "the general kernel",
    "rounded": "exact products of rounded x",
}
_MODELS = {
    "windows": "spread about a uniform level, by 1/256 to all of the range",
    "vectors": "independent and uniform",
}


def describe_fit(chain: LayerChain, bits: int | None = None) -> list[str]:
    """What was built, and what the numbers on `z` mean. `bits` is the width of words on the ports."""
    operands = {UNIPOLAR: "unipolar x", BIPOLAR: "bipolar x"}.get(chain.x_range, f"x from {chain.x_range}")
    count, scale = len(chain.order), f"The scale is {chain.scale:.12g}"
    if isinstance(chain, Weights):
        what = f"A {'x'.join(map(str, chain.shape))} {'window' if chain.tile else 'matrix'}"
        noun, scale = "sum", scale if chain.has_units else f"{scale}, the largest magnitude"
    else:
        layers = f"{len(chain.layers)} layers" if len(chain.layers) > 1 else "one layer"
        what, noun = f"A network of {layers} and {chain.product_count} products", "score"
    heading = f"{what}, {operands}, N={chain.n}: {count} {noun}{'s' if count > 1 else ''}"
    if chain.z_range:
        form = f"a word of {bits} bits" if bits else f"a count of {chain.sum_width} bits"
        return [f"{heading}.", f"Each is {form} on the range {chain.z_range}, and saturates at both ends."]
    return [
        f"{heading} of {chain.sum_width} bits, {number_format(chain)}.",
        f"{scale}: a {noun} in your units is z * scale / N.",
    ]


def fit_sheet(result: FittedResult) -> Sheet:
    """The errors on the data that the fit held out."""
    if isinstance(result.weights, Network):
        sheet = _network_sheet(result.weights, result.notes["network"])
    else:
        assert isinstance(result.weights, Weights)
        sheet = _kernel_sheet(result.weights, result.notes["fit"], result.source == "fit")
    if result.status != "interrupted":
        return sheet
    return Sheet(sheet.header, sheet.rows, (*sheet.notes, "The fit was interrupted, and this is what it had reached."))


def _kernel_sheet(weights: Weights, fit: dict[str, Any], is_fitted: bool) -> Sheet:
    titles = _TITLES | ({"general": "the general kernel, bipolar"} if weights.has_negative_products else {})
    rows = [
        [title, *(figure(fit["errors"][key][name], 4) for name in ("rms", "max", "worst"))]
        for key, title in titles.items()
    ]
    unit = "windows" if weights.tile else "vectors"
    if fit["data"]:
        notes = [f"Fitted to {fit['rows']} {unit} of your data, and scored on {fit['held_out']} that were held out."]
    else:
        model = _MODELS[unit]
        notes = [f"With no --data, the operands are taken to be {model}.", f"Scored on {fit['held_out']} new {unit}."]
    if not is_fitted:
        notes.append("The fit was not clearly better there than evenly spread streams, so this kernel has those.")
    if saturated := fit.get("saturated"):
        notes.append(
            f"Of the exact sums, {saturated['low']:.1%} lie below the range of z and {saturated['high']:.1%} above it. "
            "The errors are against sums that saturate too."
        )
    title = "Error in your units" if weights.has_units else "Error of z/N"
    return Sheet([title, "RMS", "largest", "worst for any input"], rows, tuple(notes))


def _network_sheet(network: Network, fit: dict[str, Any]) -> Sheet:
    rows = [
        [f"{number}: {layer.describe()}", *(figure(figures[name], 4) for name in ("rms", "max", "signal"))]
        for number, (layer, figures) in enumerate(zip(network.float_layers, fit["layers"], strict=True), 1)
    ]
    notes = [f"Fitted to {fit['rows']} inputs of your data, and scored on {fit['held_out']} that were held out."]
    if fit["agreement"] is not None:
        notes.append(f"The hardware agrees with floating point on the class of {fit['agreement']:.1%} of them.")
    if accuracy := fit["accuracy"]:
        notes.append(f"Its accuracy is {accuracy['hardware']:.1%}, and that of floating point {accuracy['float']:.1%}.")
    return Sheet(["Layer", "RMS error", "largest error", "RMS of the outputs"], rows, (*notes, *fit["remarks"]))
