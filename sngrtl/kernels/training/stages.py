"""`train_network`: the stages of the training, and the attempts that it takes to meet a limit on the area."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sngrtl.generators.models import Ints
from sngrtl.kernels.training.area import estimated_area
from sngrtl.kernels.training.loss import NO_LABEL, Loss
from sngrtl.kernels.training.mixing import mixed_rows
from sngrtl.kernels.training.start import starting_layers
from sngrtl.kernels.training.trainer import Trainer
from sngrtl.layers.layer import widest_of
from sngrtl.layers.network import Network
from sngrtl.problem.formula import Floats
from sngrtl.search.budget import Budget
from sngrtl.support.errors import InputError

TOLERANCE = 0.05
"""How far the area may lie from its limit. An attempt is final if it is at most so far below."""
_STEPS = 6000
_STEPS_AFTER_A_LAYER, _STEPS_OF_A_CORRECTION = 0.12, 0.4
"""As shares of the steps of the first stage."""
_ELASTICITY, _ELASTICITY_UNDER_A_LIMIT = 0.9, 0.1
"""At the first, the benchmark's networks are both smaller and more accurate than plain copies of their weights."""
_ATTEMPTS, _MOST_ATTEMPTS = 3, 7
"""The second applies while no attempt has been small enough."""
_ROWS_A_STEP, _MOST_ROWS, _START_ROWS = 32, 1 << 16, 1 << 13
_MOST_VALUES, _BATCH_VALUES = 1 << 27, 1 << 23
"""The most outputs of one layer, for all rows as counts, and for some of them in floating point."""


class Limit(NamedTuple):
    transistors: float
    measure: Callable[[Network], float]
    """The area of a network's module."""


class Trained(NamedTuple):
    network: Network
    transistors: float
    """As `Limit.measure` gives them, or else estimated."""


def train_network(blank: Network, values: Floats, labels: Ints | None, limit: Limit | None, budget: Budget) -> Trained:
    """The network `blank`, which has no layers yet, trained on `values[row, element]` and on more rows like them."""
    steps = math.ceil(_STEPS * budget.effort)
    trainer = _starting_trainer(blank, values, labels, steps, budget, has_limit=limit is not None)
    aim = limit.transistors * (1 - TOLERANCE) if limit else math.inf
    trainer.descend("Training the network", steps, aim, budget)
    if not limit:
        network = _finished(blank, trainer, steps, aim, budget)
        return Trained(network, estimated_area(network))
    attempts: list[Trained] = []
    start = trainer
    while True:
        network = _finished(blank, trial := trainer.copy(), steps, aim, budget)
        attempts.append(Trained(network, area := limit.measure(network)))
        fitting = [each for each in attempts if each.transistors <= limit.transistors]
        fills_it = area >= limit.transistors * (1 - TOLERANCE) or not trainer.is_held_back(aim)
        if (area <= limit.transistors and fills_it) or budget.over:
            break
        if not area or len(attempts) >= (_ATTEMPTS if fitting else _MOST_ATTEMPTS):
            break
        aim = min(aim, trial.size().transistors * (1 + TOLERANCE)) * limit.transistors * (1 - TOLERANCE / 2) / area
        if area > limit.transistors:  # a unit that was pruned does not grow again, so corrections start from above
            start = trainer
        trainer = start.copy()
        trainer.descend("Correcting the area", math.ceil(steps * _STEPS_OF_A_CORRECTION), aim, budget)
    if fitting:
        return max(fitting, key=lambda each: each.transistors)
    return min(attempts, key=lambda each: each.transistors)


def _starting_trainer(
    blank: Network, values: Floats, labels: Ints | None, steps: int, budget: Budget, *, has_limit: bool
) -> Trainer:
    model, n, units = blank.model, blank.n, blank.x_units
    widest = max(values.shape[1], widest_of(model.layers))
    count = max(min(_MOST_ROWS, _MOST_VALUES // widest, _ROWS_A_STEP * steps), len(values))
    shares, sources = mixed_rows(units.exact_count(values, 1).clip(0, 1).astype(np.float32), count, budget.random)
    batches = np.array_split(shares, math.ceil(count / min(_BATCH_VALUES // widest, _START_ROWS)))
    layers, last = starting_layers(model, units.value(batches[0].astype(float), 1), n, units, blank.z_range)
    places = np.sort(np.unique(model.order, return_index=True)[1])
    outputs, unit = model.order[places], float(last.widths[0, 0])
    zeros = -last.starts[0, outputs // layers[-1].bias.shape[1]] / unit
    targets = np.vstack([blank.exact(units.value(each.astype(float), 1))[:, places] for each in batches]) / unit + zeros
    if not np.isfinite(targets).all():
        raise InputError("the model's outputs on the data are not all finite numbers")
    known = np.where(sources < 0, NO_LABEL, NO_LABEL if labels is None else labels[sources])
    loss = Loss.of(targets.clip(0, 1) if blank.z_range else targets, known, zeros, model.head, has_limit)
    counts = np.floor(shares * n + 0.5).astype(np.int16)
    elasticity = _ELASTICITY_UNDER_A_LIMIT if has_limit else _ELASTICITY
    return Trainer(layers, counts, loss, outputs, unit, elasticity, budget.random)


def _finished(blank: Network, trainer: Trainer, steps: int, aim: float, budget: Budget) -> Network:
    """Freezes each layer in turn. Those after it are then trained on what its bitstreams really give."""
    for number in range(1, len(trainer.layers)):
        trainer.freeze(budget)
        trainer.descend(
            f"Training on layer {number}'s bitstreams", math.ceil(steps * _STEPS_AFTER_A_LAYER), aim, budget
        )
    trainer.freeze(budget)
    scale = trainer.unit if blank.z_range else trainer.unit / float(trainer.layers[-1].gains[0])
    network = dataclasses.replace(blank, fitted=tuple(trainer.frozen), score_scale=scale)
    layers = [layer.keeping(outputs) for layer, outputs in zip(network.layers, network.needed[1:], strict=True)]
    return dataclasses.replace(network, fitted=tuple(layers))
