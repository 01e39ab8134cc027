"""Whether a newly trained model beats the default one, on drives that it has not seen."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from deadreck_ros.calibration.stuck.labels import NORMAL, STUCK
from deadreck_ros.calibration.stuck.scoring import Examples
from deadreck_ros.calibration.stuck.training import Training, train
from deadreck_ros.core.errors import CalibrationError
from deadreck_ros.core.geometry import Array
from deadreck_ros.slip.model import Model

# Smaller differences are a window or two at the edge of an event.
CAUGHT_MARGIN, FALSE_MARGIN = 0.05, 0.01


class Rates(NamedTuple):
    caught: float  # the share of the stuck windows that are voted stuck
    false: float  # the share of the normal ones that are
    abstained: float  # the share of all

    @classmethod
    def of(cls, labels: Array, votes: Array) -> Rates:
        caught, false = (float(np.mean(votes[labels == each] > 0)) for each in (STUCK, NORMAL))
        return cls(caught, false, float(np.mean(votes == 0)))


def compare(
    recordings: Sequence[Examples], training: Training, default: Model, unknown_band: float
) -> tuple[Rates, Rates]:
    """Of the new model and the default one, voting on the same windows as they would live.

    The whole training is repeated without each fold (nested cross-validation). The training's own
    decisions would flatter, since its scales, C and gamma were chosen with every fold in view.
    """
    values, labels = np.vstack([each.values for each in recordings]), training.labels
    is_shared = np.isfinite(values).all(axis=1)
    if {*labels[is_shared]} != {STUCK, NORMAL}:
        raise CalibrationError("the default needs turning wheels, in stuck and in normal windows")
    starts = np.cumsum([len(each.labels) for each in recordings])[:-1]
    votes = np.zeros(len(labels))
    for fold in tqdm(np.unique(training.folds), unit="fold", leave=False, disable=None):
        is_new = training.folds == fold
        rest = [
            Examples(each.values[is_seen], each.labels[is_seen])
            for each, is_seen in zip(recordings, np.split(~is_new, starts), strict=True)
        ]
        try:
            model = train(rest, training.model.features).model
        except CalibrationError as error:
            raise CalibrationError(
                "too little is left to train on when some is held out; add more drives"
            ) from error
        votes[is_new & is_shared] = _votes(model, values[is_new & is_shared], unknown_band)
    theirs = _votes(default, values[is_shared], unknown_band)
    return Rates.of(labels[is_shared], votes[is_shared]), Rates.of(labels[is_shared], theirs)


def verdict(new: Rates, default: Rates, is_split_by_recording: bool) -> str:
    gains = (
        (new.caught - default.caught) / CAUGHT_MARGIN,
        (default.false - new.false) / FALSE_MARGIN,
    )
    wins, loses = max(gains) > 1, min(gains) < -1
    if not wins:
        return f"The new model is {'worse' if loses else 'no better'}: keep the default."
    if not is_split_by_recording:
        return (
            "This cannot tell whether the new model is better, since it was tested on the drives "
            "that it learnt from. Give two or more bags of each class."
        )
    if loses:
        more = "more" if gains[0] > 0 else "fewer"
        return f"Neither is better: the new model catches {more}, with {more} false votes."
    return "The new model is better on these drives."


def _votes(model: Model, values: Array, unknown_band: float) -> Array:
    return np.array([model.vote(tuple(row), unknown_band) for row in values.tolist()])
