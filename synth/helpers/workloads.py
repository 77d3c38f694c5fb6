"""Weights and data of three filters. They need the `examples` extra.

Each has data to fit to, and other data to score on.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sngrtl import Result, fit_kernel
from sngrtl.accuracy.sums import Sums
from sngrtl.layers.weights import Weights
from sngrtl.problem.formula import Floats

_SQUARED_RADIUS = ((np.indices((5, 5)) - 2.0) ** 2).sum(axis=0)


@dataclass(frozen=True, eq=False)
class Layer:
    weights: Floats
    tile: tuple[int, int] | None
    seen: Floats
    unseen: Floats
    encoding: str = "unipolar"

    def fit(self, n: int) -> Result:
        return fit_kernel(self.weights, n, tile=self.tile, data=self.seen, encoding=self.encoding)

    def fitted_weights(self, n: int) -> Weights:
        weights = self.fit(n).weights
        assert isinstance(weights, Weights)
        return weights

    def rows(self, data: Floats, size: tuple[int, ...] | None = None) -> Floats:
        """Its windows or vectors. With `size`, the windows are of that size."""
        if not self.tile:
            return data
        size = size or self.weights.shape
        return sliding_window_view(np.atleast_2d(data), size, axis=(-2, -1)).reshape(-1, size[0] * size[1])

    def exact(self, rows: Floats) -> Floats:
        return rows @ self.weights.reshape(-1, rows.shape[1]).T


class Workload:
    """A filter, which is scored by the signal-to-noise ratio of its output."""

    def __init__(self, title: str, n: int, layer: Layer, *, peak: bool = False) -> None:
        self.title, self.n, self.layers, self.unit = title, n, (layer,), "PSNR" if peak else "SNR"
        self.rows = layer.rows(layer.unseen)
        self.exact = layer.exact(self.rows)
        self.power = 1.0 if peak else float(self.exact.var())

    def errors(self, model: Sums) -> Floats:
        return np.asarray(model.errors(self.rows) * np.abs(self.layers[0].weights).max())

    def decibels(self, model: Sums) -> float:
        return float(10 * np.log10(self.power / np.square(self.errors(model)).mean()))


def photographs() -> tuple[Floats, Floats]:
    """scikit-image's `coins`, `astronaut` and `coffee`, in 8-bit grey and cut to one size; and its `camera`."""
    from skimage import color, data

    greys = [data.coins(), *(np.rint(255 * color.rgb2gray(each)) for each in (data.astronaut(), data.coffee()))]
    rows, columns = greys[0].shape
    return np.stack([grey[:rows, :columns] for grey in greys]) / 255, data.camera() / 255


def blur() -> Workload:
    weights = np.exp(-_SQUARED_RADIUS / (2 * 1.2**2))
    return Workload("Blur", 32, Layer(weights / weights.sum(), (8, 8), *photographs()), peak=True)


def edges() -> Workload:
    """A Laplacian of Gaussian, with sigma 1, that gives 0 on a flat picture."""
    weights = (1 - _SQUARED_RADIUS / 2) * np.exp(-_SQUARED_RADIUS / 2)
    return Workload("Edges", 64, Layer(weights - weights.mean(), (8, 8), *photographs()))


def fir() -> Workload:
    """15 taps of a Hamming-windowed sinc, cut off at an eighth of the sampling rate, on a membrane potential."""
    from matplotlib import cbook

    signal = np.fromfile(str(cbook.get_sample_data("membrane.dat", asfileobj=False)), "<f4").astype(np.float64)
    signal = 2 * (signal - signal.min()) / np.ptp(signal) - 1
    taps = (np.sinc(np.arange(-7, 8) / 4) * np.hamming(15)).round(12)
    seen, unseen = np.split(signal, 2)
    return Workload("Low-pass FIR", 64, Layer(taps[None] / taps.sum(), (1, 22), seen, unseen, "bipolar"))


WORKLOADS: dict[str, Callable[[], Workload]] = {"blur": blur, "edges": edges, "fir": fir}
