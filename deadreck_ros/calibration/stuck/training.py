"""Training the SVM (Iagnemma and Ward, 2.1). Only this module needs scikit-learn."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.svm import SVC
from tqdm import tqdm

from deadreck_ros.calibration.stuck.labels import NORMAL, STUCK
from deadreck_ros.calibration.stuck.scoring import Examples
from deadreck_ros.core.errors import CalibrationError
from deadreck_ros.core.geometry import Array
from deadreck_ros.slip.model import Model

PENALTIES = (1.0, 10.0, 100.0)  # C
GAMMAS = (0.25, 1.0, 4.0, 16.0, 64.0)
FOLDS = 5
PARTS = 10  # into which a recording is cut when there are too few to split by
MIN_EXAMPLES = 10
MAX_EXAMPLES = {STUCK: 600, NORMAL: 2400}  # neighbouring windows overlap, so little is lost
DIGITS = 6


class Training(NamedTuple):
    model: Model
    penalty: float
    labels: Array
    decisions: Array  # of each example, by a model that had not seen its recording
    is_split_by_recording: bool
    folds: NDArray[np.int_]  # of each example


def train(recordings: Sequence[Examples], features: tuple[str, ...]) -> Training:
    """Search the grid for the least mean plus deviation of the folds' errors, and fit to all."""
    values = np.vstack([each.values[:, : len(features)] for each in recordings])
    labels = np.concatenate([each.labels for each in recordings])
    groups, is_split_by_recording = _groups(recordings, labels)
    largest = np.abs(values).max(axis=0)
    scales = _rounded(1 / np.where(largest > 1e-20, largest, 1.0))  # eq. 1
    scaled = _rounded(values * scales)  # eq. 2
    is_used, fold_of = _thinned(labels), _folds(groups, labels)
    folds = [
        (np.flatnonzero(is_used & (fold_of != fold)), np.flatnonzero(fold_of == fold))
        for fold in np.unique(fold_of)
    ]
    if any(len({*labels[seen]}) < 2 for seen, _ in folds):
        raise CalibrationError("one recording holds nearly all of one class; add more recordings")

    trials = []
    grid = list(itertools.product(PENALTIES, GAMMAS))
    for penalty, gamma in tqdm(grid, unit="model", leave=False, disable=None):
        decisions = np.zeros(len(labels))
        for seen, new in folds:
            svm = SVC(C=penalty, gamma=gamma).fit(scaled[seen], labels[seen])
            decisions[new] = svm.decision_function(scaled[new])
        errors = [np.mean(decisions[new] * labels[new] <= 0) for _, new in folds]
        trials.append((np.mean(errors) + np.std(errors), penalty, gamma, decisions))
    _, penalty, gamma, decisions = min(trials, key=lambda trial: trial[:3])
    model = fit(scaled[is_used], labels[is_used], penalty, gamma, features, scales)
    return Training(model, penalty, labels, decisions, is_split_by_recording, fold_of)


def fit(
    scaled: Array,
    labels: Array,
    penalty: float,
    gamma: float,
    features: tuple[str, ...],
    scales: Array,
) -> Model:
    svm = SVC(C=penalty, gamma=gamma).fit(scaled, labels)
    # threshold_100%: the least beyond which every training example is right.
    sure = max(-float(np.min(svm.decision_function(scaled) * labels)), 1e-3)
    intercept = float(svm.intercept_[0])
    return Model(features, scales, gamma, intercept, sure, svm.dual_coef_[0], svm.support_vectors_)


def _groups(recordings: Sequence[Examples], labels: Array) -> tuple[NDArray[np.int_], bool]:
    """What cross-validation keeps together, and whether that is whole recordings."""
    for label, name in ((STUCK, "stuck"), (NORMAL, "normal")):
        if (count := np.count_nonzero(labels == label)) < MIN_EXAMPLES:
            raise CalibrationError(
                f"only {count} windows are labelled {name}, and training needs {MIN_EXAMPLES}; "
                "add drives that have both, and check the labels' times"
            )
    groups = np.repeat(np.arange(len(recordings)), [len(each.labels) for each in recordings])
    if all(len({*groups[labels == label]}) > 1 for label in (STUCK, NORMAL)):
        return groups, True
    for label in (STUCK, NORMAL):
        count = np.count_nonzero(labels == label)
        groups[labels == label] = label * (1 + np.arange(count) * PARTS // count)
    return groups, False


def _folds(groups: NDArray[np.int_], labels: Array) -> NDArray[np.int_]:
    """Each example's fold. Dealt in order of their share of stuck, every fold gets both classes.

    Humble's scikit-learn has no StratifiedGroupKFold.
    """
    count = min(FOLDS, *(len({*groups[labels == label]}) for label in (STUCK, NORMAL)))
    _, group_of, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    shares = np.bincount(group_of, labels == STUCK) / sizes
    ranks = np.argsort(np.argsort(shares, kind="stable"))
    return np.asarray(ranks[group_of] % count)


def _thinned(labels: Array) -> NDArray[np.bool_]:
    """Which examples to learn from: evenly spaced ones of each class."""
    is_used = np.zeros(len(labels), bool)
    for label, most in MAX_EXAMPLES.items():
        (members,) = np.nonzero(labels == label)
        is_used[members[np.linspace(0, len(members) - 1, most).astype(int)]] = True
    return is_used


def _rounded(values: Array) -> Array:
    """To a few significant digits, which keeps the file small."""
    return np.array([float(f"{value:.{DIGITS}g}") for value in values.flat]).reshape(values.shape)
