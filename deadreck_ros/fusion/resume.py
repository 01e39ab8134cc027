"""Carrying the pose over a crash of ins_odometry."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from deadreck_ros.core.geometry import Array, Pose2, arc, chord_ratio

MAX_AGE = 60.0  # s on the sensors' clock; an older checkpoint is of another run


class Checkpoint(NamedTuple):
    t: float
    pose: Pose2
    covariance: Array
    wheel_pose: Pose2
    track: float

    def to_data(self) -> dict[str, Any]:
        numbers = (self.t, *self.pose, *self.wheel_pose, self.track, *self.covariance.ravel())
        return {"version": 1, "numbers": [float(each) for each in numbers]}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Checkpoint | None:
        """None if the data are damaged, or of another version."""
        try:
            n = np.array(data["numbers"], float).reshape(17)
        except (KeyError, TypeError, ValueError):
            return None
        if data.get("version") != 1 or not np.isfinite(n).all() or n[7] <= 0:
            return None
        t, x, y, yaw, *wheel_pose, track = n[:8].tolist()
        return cls(t, Pose2(x, y, yaw), n[8:].reshape(3, 3), Pose2(*wheel_pose), track)

    def is_fresh(self, t: float) -> bool:
        return -1.0 <= t - self.t <= MAX_AGE

    def bridged(self, wheel_pose: Pose2) -> tuple[Pose2, Array]:
        """The pose now, with what the wheels have done since, and its covariance."""
        step = self.wheel_pose.step_to(wheel_pose)
        if math.hypot(*wheel_pose) < math.hypot(*step):  # encoder_odometry has restarted too
            step = wheel_pose
        along = step.x * math.cos(step.yaw / 2) + step.y * math.sin(step.yaw / 2)
        step = arc(along / chord_ratio(step.yaw), step.yaw / self.track)
        doubt = np.diag((along**2, along**2, step.yaw**2 + along**2)) * 0.1**2
        return self.pose.then(step), self.covariance + doubt
