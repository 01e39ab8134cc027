"""Carrying the pose over a crash of ins_odometry."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2, arc, chord_ratio

VERSION = 1
MAX_AGE = 60.0  # s on the sensors' clock; an older checkpoint is of another run


class Checkpoint(NamedTuple):
    t: float
    pose: Pose2
    covariance: Array
    wheel_pose: Pose2 | None  # None if the wheels were silent
    track: float

    def to_data(self) -> dict[str, Any]:
        numbers = (self.t, *self.pose, self.track, *self.covariance.flat, *(self.wheel_pose or ()))
        return {"version": VERSION, "numbers": [float(each) for each in numbers]}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Checkpoint | None:
        """None if the data are damaged, or of another version."""
        try:
            n = np.array(data["numbers"], float)
        except (KeyError, TypeError, ValueError):
            return None
        is_whole = n.shape in ((14,), (17,)) and np.isfinite(n).all() and n[4] > 0
        if data.get("version") != VERSION or not is_whole:
            return None
        t, x, y, yaw, track = n[:5].tolist()
        wheel_pose = Pose2(*n[14:].tolist()) if len(n) > 14 else None
        return cls(t, Pose2(x, y, yaw), n[5:14].reshape(3, 3), wheel_pose, track)

    def is_fresh(self, t: float) -> bool:
        return -1.0 <= t - self.t <= MAX_AGE

    def bridged(self, wheel_pose: Pose2 | None) -> tuple[Pose2, Array]:
        """The pose now, with what the wheels have done since, and its covariance."""
        if self.wheel_pose is None or wheel_pose is None:
            return self.pose, self.covariance
        step = self.wheel_pose.step_to(wheel_pose)
        if math.hypot(*wheel_pose) < math.hypot(*step):  # encoder_odometry has restarted too
            step = wheel_pose
        along = step.x * math.cos(step.yaw / 2) + step.y * math.sin(step.yaw / 2)
        step = arc(along / chord_ratio(step.yaw), step.yaw / self.track)
        doubt = np.diag((along**2, along**2, step.yaw**2 + along**2)) * 0.1**2
        return self.pose.then(step), self.covariance + doubt
