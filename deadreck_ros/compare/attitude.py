"""A run that has only an attitude, against the truth."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array, to_euler
from deadreck_ros.core.track import Track


class Attitude(NamedTuple):
    t: Array  # the truth's stamps
    angles: Array  # N x 3: the truth's roll, pitch and yaw, less a constant offset in yaw
    tilt_errors: Array
    heading_errors: Array


def compare_attitude(ours: Track, truth: Track) -> Attitude | None:
    """None unless the truth has orientations during the run."""
    poses = truth.poses[truth.is_oriented & (truth.t >= ours.t[0]) & (truth.t <= ours.t[-1])]
    if len(poses) < 2:
        return None
    t, angles = poses[:, 0], _angles(poses)
    roll, pitch, yaw = (np.interp(t, ours.t, np.unwrap(each)) for each in _angles(ours.poses).T)
    angles[:, 2] += np.angle(np.exp(1j * (yaw - angles[:, 2])).sum())
    agreement = (_up(roll, pitch) * _up(angles[:, 0], angles[:, 1])).sum(axis=0)
    heading = np.angle(np.exp(1j * (yaw - angles[:, 2])))
    return Attitude(t, angles, np.arccos(agreement.clip(-1, 1)), heading)


def _angles(poses: Array) -> Array:
    return np.array([to_euler(q) for q in poses[:, 4:].tolist()])


def _up(roll: Array, pitch: Array) -> Array:
    return np.array((-np.sin(pitch), np.sin(roll) * np.cos(pitch), np.cos(roll) * np.cos(pitch)))
