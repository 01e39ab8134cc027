"""Keeps what the slip stages see and say of a recording, for training and for judging them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from deadreck_ros.calibration.stuck.labels import MAX_SAMPLE_TIME, NORMAL, STUCK, UNJUDGED, Labels
from deadreck_ros.calibration.stuck.scoring import Examples
from deadreck_ros.core.geometry import Array
from deadreck_ros.core.parameters import Settings
from deadreck_ros.core.samples import CalibratedImu, Sample, Traction, WheelMotion
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.fusion.steps import Step
from deadreck_ros.slip.features import FEATURES, IMU_FEATURES, WINDOW, FeatureWindow
from deadreck_ros.slip.feed import Feed, effort, has_idle_wheels
from deadreck_ros.slip.fusion import unanimous
from deadreck_ros.slip.samples import SlipState, Votes
from deadreck_ros.slip.settings import StuckSettings
from deadreck_ros.slip.voters import MOVING_SHARE, STILL_SHARE

METHODS = ("SVM", "EKF", "Fusion 1", "Fusion 2")
INSTANCE = 0.5  # s between the instants that are judged, as in Iagnemma and Ward's Table 1
SURE_VOTE = 0.9


class Observer:
    """Give it every sample of the types in INPUTS."""

    INPUTS: tuple[type[Sample], ...] = (CalibratedImu, WheelMotion, SlipState, Votes, Traction)

    def __init__(self, settings: Settings) -> None:
        self._settings = settings.of(StuckSettings)
        self._feed = Feed(settings.of(CommonSettings).sensor_timeout)
        self._window = FeatureWindow()
        self.first_stamp, self.last_stamp = math.inf, -math.inf
        self._steps: list[Step] = []  # without their samples
        self._features: list[tuple[float, ...]] = []
        self.slips: list[SlipState] = []
        self.votes: list[Votes] = []
        self.tractions: list[Traction] = []

    def add(self, sample: Sample) -> None:
        self.first_stamp = min(self.first_stamp, sample.t)
        self.last_stamp = max(self.last_stamp, sample.t)
        if isinstance(sample, CalibratedImu):
            self._take(self._feed.add_imu(sample))
        elif isinstance(sample, WheelMotion):
            self._take(self._feed.add_wheels(sample))
        elif isinstance(sample, SlipState):
            self.slips.append(sample)
        elif isinstance(sample, Votes):
            self.votes.append(sample)
        elif isinstance(sample, Traction):
            self.tractions.append(sample)

    def _take(self, steps: list[Step]) -> None:
        for step in steps:
            self._window.update(step)
            self._features.append(self._window.features())
            step.imu, step.samples = None, {}
            self._steps.append(step)

    def has_features(self, features: Sequence[str]) -> bool:
        return any(len(values) >= len(features) for values in self._features)

    def examples(self, labels: Labels, features: Sequence[str]) -> Examples:
        """The windows that have one label throughout.

        Where the features need the wheels, the SVM is not asked while those stand still.
        """
        rows = []
        for step, values in zip(self._steps, self._features, strict=True):
            known = values[: len(IMU_FEATURES)] if self._is_idle(step) else values
            if len(known) >= len(features):
                rows.append((step.end, *known, *[np.nan] * (len(FEATURES) - len(known))))
        table = np.array(rows).reshape(-1, 1 + len(FEATURES))
        ending = labels.at(table[:, 0])
        is_kept = (ending != UNJUDGED) & (ending == labels.at(table[:, 0] - WINDOW))
        return Examples(table[is_kept, 1:], ending[is_kept])

    def verdicts(self, labels: Labels) -> tuple[Array, Array]:
        """The labels of the judged instants, and what each of METHODS then said (N x 4)."""
        times = np.arange(self.votes[0].t + INSTANCE, self.votes[-1].t, INSTANCE, dtype=float)
        weights = self._settings.stuck_weights
        series = (
            [(votes.t, votes.svm > 0) for votes in self.votes],
            [(slip.t, slip.immobilized) for slip in self.slips],
            [(votes.t, unanimous(votes[1:-1], weights) > 0) for votes in self.votes],
            [(traction.t, traction.stuck) for traction in self.tractions],
        )
        said = np.column_stack([_latest(each, times) for each in series])
        truth = labels.at(times)
        return truth[truth != UNJUDGED], said[truth != UNJUDGED]

    def labels_from_scans(self) -> Labels:
        votes = _latest([(each.t, each.scan) for each in self.votes], self._times())
        return self._labels(votes > SURE_VOTE, votes < -SURE_VOTE)

    def labels_from_poses(self, poses: Array) -> Labels:
        """By a reference's N x (t, x, y, yaw), whose stamps rise."""
        stamps, times = poses[:, 0], self._times()
        around = np.array((times - WINDOW / 2, times + WINDOW / 2))
        x, y, yaw = (
            np.diff(np.interp(around, stamps, column), axis=0)[0] / WINDOW
            for column in (poses[:, 1], poses[:, 2], np.unwrap(poses[:, 3]))
        )
        rims = [(effort(s), s.half_track) if s.wheels else (np.nan,) * 2 for s in self._steps]
        rim_speed, half_track = np.array(rims).reshape(-1, 2).T
        moved = np.maximum(np.hypot(x, y), np.abs(yaw) * half_track)
        ends = np.concatenate(((-math.inf,), stamps, (math.inf,)))
        first, last = np.searchsorted(ends, around)
        is_covered = ends[last] - ends[first - 1] < WINDOW + 2 * MAX_SAMPLE_TIME
        return self._labels(
            is_covered & (moved < STILL_SHARE[1] * rim_speed),
            is_covered & (moved > MOVING_SHARE[1] * rim_speed),
        )

    def _times(self) -> Array:
        return np.array([step.end for step in self._steps])

    def _is_idle(self, step: Step) -> bool:
        return has_idle_wheels(step, self._settings)

    def _labels(self, is_still: NDArray[np.bool_], is_moving: NDArray[np.bool_]) -> Labels:
        is_idle = np.array([self._is_idle(step) for step in self._steps], bool)
        labels = np.where(is_idle | is_moving, NORMAL, np.where(is_still, STUCK, UNJUDGED))
        return Labels.of_samples(self._times(), labels)


def _latest(series: Sequence[tuple[float, float]], times: Array) -> Array:
    """The value in force at each time, and 0 where there is none."""
    stamps, values = np.array([(-math.inf, 0.0), *series]).T
    index = np.searchsorted(stamps, times + 1e-6) - 1
    return np.where(times - stamps[index] < MAX_SAMPLE_TIME, values[index], 0.0)
