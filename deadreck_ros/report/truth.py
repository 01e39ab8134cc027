"""A run against the truth, which may be in any frame."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Array
from deadreck_ros.report.series import Series
from deadreck_ros.scan.points import Points


class Comparison(NamedTuple):
    """At the truth's stamps, after the rotation and shift that fit it best to the series."""

    t: Array  # on the series' time axis
    path: Points  # of the truth, in the series' frame
    distances: Array
    angles: Array  # N x 3: the truth's roll, pitch and yaw, less a constant offset in yaw
    tilt_errors: Array
    heading_errors: Array


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def compare(series: Series, truth: Array | None) -> Comparison | None:
    """None unless the two share some time. `truth` has the columns of a TUM file."""
    if truth is None or not len(series):
        return None
    stamps = series["stamp"]
    rising = stamps > np.maximum.accumulate(np.r_[-np.inf, stamps[:-1]])
    poses = truth[(truth[:, 0] >= stamps[0]) & (truth[:, 0] <= stamps.max())]
    if len(poses) < 2:
        return None

    def at_truth(values: Array) -> Array:
        return np.asarray(np.interp(poses[:, 0], stamps[rising], values[rising]))

    ours = at_truth(series["x"]) + 1j * at_truth(series["y"])
    true = poses[:, 1] + 1j * poses[:, 2]
    true -= true.mean()
    true = true * np.exp(1j * np.angle(np.vdot(true, ours - ours.mean()))) + ours.mean()

    roll, pitch, yaw = (
        at_truth(np.unwrap(series[name]).astype(float)) for name in ("roll", "pitch", "yaw")
    )
    angles = np.array([geometry.to_euler(q) for q in poses[:, 4:].tolist()])
    angles[:, 2] += np.angle(np.exp(1j * (yaw - angles[:, 2])).sum())
    agreement = (_up(roll, pitch) * _up(angles[:, 0], angles[:, 1])).sum(axis=0)
    tilt = np.arccos(agreement.clip(-1, 1))
    heading = np.angle(np.exp(1j * (yaw - angles[:, 2])))
    return Comparison(at_truth(series["t"]), true, abs(true - ours), angles, tilt, heading)


def _up(roll: Array, pitch: Array) -> Array:
    return np.array((-np.sin(pitch), np.sin(roll) * np.cos(pitch), np.cos(roll) * np.cos(pitch)))
