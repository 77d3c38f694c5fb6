"""How far the trained scores are from the model's: their squared error, and for a classifier that of its decisions."""

import dataclasses
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sngrtl.generators.models import Ints
from sngrtl.kernels.training.soft_layer import Singles
from sngrtl.problem.formula import Floats

Head = Literal["Softmax", "Sigmoid"]
NO_LABEL = -1
_TEMPERATURE = 0.5
"""As a share of the typical margin by which the model decides, so that it suits scores of any size."""
_SCORES_AND_DECISIONS, _DECISIONS_ONLY = (1.0, 0.5), (0.02, 1.0)
"""The weights of the two parts, each of which is first scaled to the same curvature."""
_TRUST_IN_A_LABEL = 0.3
"""The share of a row's probability that moves to its label."""


@dataclass(frozen=True, eq=False)
class Loss:
    """Scores are `[score, batch]`, in the units of the last layer. Its first part is about 1/2 for a constant output.

    The second is distillation's: the Kullback-Leibler divergence between the classes' softened probabilities.
    """

    targets: Singles
    """`[row, score]`."""
    labels: Ints
    head: Head | None
    differences_only: bool
    zeros: Singles
    """`[score, 1]`: the value at which each score is 0 in the model's units."""
    spread: float
    """The standard deviation of the targets."""
    score_weight: float
    temperature: float = 1.0
    decision_weight: float = 0.0

    @classmethod
    def of(cls, targets: Floats, labels: Ints, zeros: Floats, head: Head | None, decisions_only: bool) -> "Loss":
        """With `decisions_only`, the scores count for just enough to keep their meaning."""
        spread, count = float(np.sqrt(targets.var(axis=0).mean())) or 1.0, targets.shape[1]
        head = "Sigmoid" if head and count == 1 else head
        singles, column = targets.astype(np.float32), zeros[:, None].astype(np.float32)
        loss = cls(singles, labels, head, decisions_only and head == "Softmax", column, spread, 1 / count / spread**2)
        if not head:
            return loss
        scores = targets - zeros
        margins = np.diff(np.sort(scores)[:, -2:]) if head == "Softmax" else np.abs(scores)
        temperature = max(_TEMPERATURE * float(np.median(margins)), spread / 100)
        loss = dataclasses.replace(loss, temperature=temperature)
        odds = loss._probabilities(singles.T)
        curvature = max(float((odds * (1 - odds)).sum(axis=0).mean()), 0.01) / temperature**2
        of_scores, of_decisions = _DECISIONS_ONLY if decisions_only else _SCORES_AND_DECISIONS
        return dataclasses.replace(
            loss, score_weight=of_scores * loss.score_weight, decision_weight=of_decisions / curvature / spread**2
        )

    def gradient(self, scores: Singles, rows: Ints) -> tuple[float, Singles]:
        """The mean loss of these `rows`, leaving out their labels, and the derivative with the labels."""
        targets = self.targets[rows].T
        errors = self._centred(scores - targets)
        # This is Huber's loss, so that a rare row far from the rest does not take the training over.
        slopes = self.score_weight * errors.clip(-self.spread, self.spread)
        loss = float((errors * slopes).sum()) / 2
        if self.head:
            ours, theirs = self._probabilities(scores), self._probabilities(targets)
            pairs = [(theirs, ours)] + [(1 - theirs, 1 - ours)] * (self.head == "Sigmoid")
            loss += self.decision_weight * sum(float((p * np.log((p + 1e-6) / (q + 1e-6))).sum()) for p, q in pairs)
            labels, classes = self.labels[rows], np.arange(len(scores))[:, None] + (len(scores) == 1)
            theirs += np.float32(_TRUST_IN_A_LABEL) * (labels != NO_LABEL) * ((labels == classes) - theirs)
            slopes += self.decision_weight / self.temperature * (ours - theirs)
        return loss / len(rows), slopes / len(rows)

    def probe(self, rows: Ints, random: np.random.Generator) -> Singles:
        """Random derivatives whose covariance is the loss's Hessian. Taken back to a sum, their square is its own."""
        first, second = random.standard_normal((2, self.targets.shape[1], len(rows)), np.float32)
        probe = self.score_weight**0.5 * self._centred(first)
        if self.head:
            odds = self._probabilities(self.targets[rows].T)
            drawn = np.sqrt(odds) * second
            drawn = drawn - odds * drawn.sum(axis=0) if self.head == "Softmax" else drawn * np.sqrt(1 - odds)
            probe += self.decision_weight**0.5 / self.temperature * drawn
        return np.asarray(probe)

    def _centred(self, errors: Singles) -> Singles:
        return errors - errors.mean(axis=0) if self.differences_only else errors

    def _probabilities(self, scores: Singles) -> Singles:
        logits = (scores - self.zeros) / self.temperature
        if self.head == "Sigmoid":
            return np.asarray((1 + np.tanh(logits / 2)) / 2)
        odds = np.exp(logits - logits.max(axis=0))
        return np.asarray(odds / odds.sum(axis=0))
