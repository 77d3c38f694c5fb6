"""A model as we read it, and the check that holds that reading to the user's own graph, run by onnxruntime."""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sngrtl.datafiles.numbers import Array
from sngrtl.generators.models import Ints
from sngrtl.kernels.held_out import decisions
from sngrtl.kernels.onnx.graph import FLOAT_TYPES, OnnxGraph, Runner, attributes
from sngrtl.layers.activation import Curve
from sngrtl.layers.layer import widest_of
from sngrtl.layers.network import FloatNetwork
from sngrtl.problem.formula import Floats
from sngrtl.support.errors import InputError, excerpt, located

_MAX_ROWS, _SLOW_ROWS = 1024, 16
"""How many rows are checked by onnxruntime, and by the reference evaluator."""
_MAX_VALUES = 1 << 22
"""The most values of one layer over all those rows, which bounds the memory."""
_TOLERANCE, _QUANTIZED_TOLERANCE = 1e-3, 0.15
"""Shares of each score's spread on the data, beyond what rounding in floating point explains."""
_CURVE_ERROR = 1e-4
_MAX_DISSENT = 0.1
"""The share of labels that may differ, as they do where probabilities saturate and tie."""


class ModelInput(NamedTuple):
    """One of the model's inputs, as one row of data fills it."""

    shape: tuple[int, ...]
    dtype: Any


class Scores(NamedTuple):
    """A tensor of the model, its shape for one row of data, and the places in it that `z` holds."""

    name: str
    shape: tuple[int, ...]
    places: Ints


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    network: FloatNetwork
    remarks: list[str]
    """What was left out of the model, or decided for it. `check` may add to them."""
    graph: OnnxGraph
    ports: dict[str, ModelInput]
    batch: int | None
    """How many rows the model takes at once, or None for any number."""
    scores: list[Scores]
    """Every output of the model is among these tensors, or is computed from them alone by its head."""

    @cached_property
    def precision(self) -> float:
        """The relative error of the coarsest floating-point type in which the model computes."""
        types = [attributes(node).get("to", 0) for node in self.graph.nodes if node.op_type == "Cast"]
        types += [tensor.elem_type for tensor in self.graph.inputs.values()]
        return max(FLOAT_TYPES.get(each, min(FLOAT_TYPES.values())) for each in types)

    @np.errstate(all="ignore")
    def check(self, rows: Floats) -> None:
        """Refuse the model if our reading differs from it on these inputs, `[row, element]` in the user's units."""
        with located(self.name):
            most = min(_MAX_ROWS, _MAX_VALUES / widest_of(self.network.layers))
            feeds = self._feeds(rows[:: math.ceil(len(rows) / most)])
            runner, theirs, outputs = self._run(feeds)
            x = np.hstack([feed[: len(theirs)].astype(np.float64) for feed in feeds.values()])
            ours = self._ours(x, 0)
            # Cancellation can make much of a small error, so the allowance for rounding is found by experiment.
            noise = np.abs(self._ours(x, 1) - ours).max(axis=0) + 4 * self.precision * np.abs(theirs).max()
            allowed, errors = 4 * noise + _TOLERANCE * np.ptp(theirs, axis=0), np.abs(ours - theirs)
            is_rounded = any(node.op_type == "QuantizeLinear" for node in self.graph.nodes) and (errors > allowed).any()
            if is_rounded:
                allowed = 4 * noise + _QUANTIZED_TOLERANCE * np.ptp(theirs)
            if not (errors <= allowed).all():
                row, score = np.unravel_index(np.argmax(errors - allowed), errors.shape)
                cause = "its quantization may be too coarse to leave out" if is_rounded else "sngrtl would misread it"
                raise InputError(
                    f"on a row of the data, {runner} gives {theirs[row, score]:.6g} for score {score}, and our reading "
                    f"of the model gives {ours[row, score]:.6g}: {cause}, so nothing was built"
                )
            self._check_head(ours, outputs)
        if is_rounded:
            change = f"{np.sqrt(np.square(errors).mean()):.2g}"
            self.remarks.append(f"QuantizeLinear's rounding is left out, which moves the scores by {change} RMS.")

    def _feeds(self, rows: Floats) -> dict[str, Array]:
        """Each input's columns, in its own type."""
        feeds, ends = {}, np.cumsum([math.prod(port.shape) for port in self.ports.values()])
        for (name, port), columns in zip(self.ports.items(), np.split(rows, ends[:-1], axis=1), strict=True):
            is_whole = port.dtype.kind in "biu"
            feeds[name] = (np.rint(columns) if is_whole else columns).astype(port.dtype)
            if is_whole and (strays := columns[np.abs(feeds[name] - columns) > 1e-3]).size:
                raise InputError(
                    f"its input {excerpt(name)} is of the type {port.dtype}, and the data has {strays[0]:g}: "
                    "give whole numbers, or for a picture their range, as in --range x=0:255"
                )
        return feeds

    def _ours(self, x: Floats, noise: float) -> Floats:
        """Our scores. With a `noise` of 1, each value is as far off as rounding, or a curve's table, may put it."""
        rng = np.random.default_rng(0)
        for layer in self.network.layers:
            x = layer.apply(x * (1 + noise * self.precision * rng.choice((-1, 1), x.shape)))
            if isinstance(layer.activation, Curve):
                x = x + noise * _CURVE_ERROR * (1 + np.abs(x)) * rng.choice((-1, 1), x.shape)
        return x[:, self.network.order]

    def _run(self, feeds: dict[str, Array]) -> tuple[str, Floats, dict[str, Array]]:
        """What ran the model, its scores `[row, score]`, and its outputs `[row, element]`."""
        from onnx import helper

        names = list(dict.fromkeys([*(each.name for each in self.scores), *self.graph.outputs]))
        types = {name: port.dtype for name, port in self.ports.items()}
        nodes = [  # a ZipMap only attaches names, and skl2onnx gives it doubles, which onnxruntime rejects
            helper.make_node("Identity", node.input, node.output) if node.op_type == "ZipMap" else node
            for node in self.graph.needed_for(names)
        ]
        runner = Runner(nodes, self.graph.constants, types, names, self.graph.opsets)

        def run(rows: Iterable[int]) -> dict[str, Any]:
            given = {name: feeds[name].take(list(rows), 0, mode="wrap") for name in feeds}
            shaped = {name: given[name].reshape(-1, *port.shape[1:]) for name, port in self.ports.items()}
            return dict(zip(names, runner(shaped), strict=True))

        batch, count, results = self.batch or 1, len(next(iter(feeds.values()))), [run(range(self.batch or 1))]
        count = count if runner.name == "onnxruntime" else min(count, _SLOW_ROWS)
        results += [run(range(start, start + batch)) for start in range(batch, count, batch)]
        if self.batch is None:
            self._check_batch(run, results)
        scores = [np.hstack([_by_row(result[each.name], each, batch) for each in self.scores]) for result in results]
        outputs = {
            name: np.concatenate([result[name].reshape(batch, -1) for result in results])[:count]
            for name in self.graph.outputs
            if batch == 1 or results[0][name].shape[:1] == (batch,)
        }
        return runner.name, np.vstack(scores)[:count].astype(np.float64), outputs

    def _check_batch(self, run: Callable[[Iterable[int]], dict[str, Any]], alone: list[dict[str, Any]]) -> None:
        """An open first axis may be a sequence's. Over a batch, two rows together give what each gives alone."""
        try:
            together = run([0, len(alone) - 1])
        except InputError:  # it reshapes for one row
            return
        for name, _, _ in self.scores:
            found, first, last = (each[name].astype(np.float64).ravel() for each in (together, alone[0], alone[-1]))
            expected = first if found.size == first.size else np.concatenate([first, last])  # it may take row 0 alone
            slack = _TOLERANCE * np.abs(expected).max() + 0.02 * np.ptp(expected)  # a quantizer may round otherwise
            if found.size != expected.size or np.abs(np.sort(found) - np.sort(expected)).max() > slack:
                raise InputError(
                    "it mixes the rows of its input's first axis, so that is no batch: give it a fixed size"
                )

    def _check_head(self, scores: Floats, outputs: dict[str, Array]) -> None:
        """Labels and probabilities must pick the class of the largest score, or of a single score's sign."""
        places = decisions(scores)
        classes = np.array(self.network.classes or range(max(scores.shape[1], 2)))
        for name, theirs in outputs.items():
            if theirs.dtype.kind == "f" and theirs.shape[1] == max(scores.shape[1], 2):
                dissent = np.mean(theirs[np.arange(len(theirs)), places] < theirs.max(axis=1))
            elif theirs.dtype.kind in "biuOU" and theirs.shape[1] == 1:
                dissent = min(np.mean(theirs[:, 0] != each) for each in (places, classes.take(places, mode="clip")))
            else:
                continue
            if self.network.head and dissent > _MAX_DISSENT:
                raise InputError(f"its output {excerpt(name)} does not pick the class of the largest score")


def _by_row(tensor: Array, scores: Scores, batch: int) -> Array:
    """`[row, score]`, from a tensor of which one axis runs over the batch."""
    if tensor.size == batch * math.prod(scores.shape):
        same = itertools.takewhile(lambda sides: sides[0] == sides[1], zip(tensor.shape, scores.shape, strict=False))
        rows = tensor.reshape(math.prod(side for side, _ in same), batch, -1).swapaxes(0, 1)
        return rows.reshape(batch, -1)[:, scores.places]
    raise InputError(
        f"onnxruntime gives {excerpt(scores.name)} the shape {tensor.shape}, and our reading gives it {scores.shape}: "
        "sngrtl would misread it, so nothing was built"
    )
