"""Setting verdicts against labels: the confusion matrix and the ROC curve."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from deadreck_ros.calibration.stuck.labels import NORMAL, STUCK
from deadreck_ros.core.geometry import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Examples(NamedTuple):
    """The labelled windows of one recording."""

    values: Array  # N x FEATURES, with NaN for those of wheels that are silent or stand still
    labels: Array


class Confusion(NamedTuple):
    true_positives: int
    false_negatives: int
    false_positives: int
    true_negatives: int

    @classmethod
    def of(cls, labels: Array, decisions: Array) -> Confusion:
        """A decision above zero says stuck."""
        cells = (
            (labels == c) & ((decisions > 0) == said) for c in (STUCK, NORMAL) for said in (1, 0)
        )
        return cls(*(int(np.count_nonzero(cell)) for cell in cells))

    @property
    def accuracy(self) -> float:
        return (self.true_positives + self.true_negatives) / max(sum(self), 1)


def roc(labels: Array, decisions: Array, thresholds: Array) -> tuple[Array, Array]:
    """The shares that are wrong and right, for each unknown band (Iagnemma and Ward, fig. 5)."""
    margins = np.sort(labels * decisions)
    wrong = np.searchsorted(margins, -thresholds, "left")
    right = len(margins) - np.searchsorted(margins, thresholds, "right")
    return wrong / len(margins), right / len(margins)


def draw_roc(axes: Axes, labels: Array, decisions: Array, name: str) -> None:
    wrong, right = roc(labels, decisions, np.append(0.0, np.sort(np.abs(decisions))))
    axes.plot(100 * wrong, 100 * right, label=name)
    axes.set(xlabel="classified wrongly (%)", ylabel="classified rightly (%)", ylim=(0, 100))
    axes.set_title("ROC, as the unknown band narrows to nothing")
    axes.grid(True)
    axes.legend(loc="lower right")
