"""The pose on the map at each pose of the odometry."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.core.samples import Estimate, MapEstimate, MapToOdom
from deadreck_ros.core.settings import CommonSettings
from deadreck_ros.gnss.model import Measurement

VERSION = 1
MAX_AGE = 60.0  # s on the sensors' clock; an older checkpoint is of another run
KNOWN_HEADING = 0.3**2  # rad^2


class Anchor(NamedTuple):
    """The belief at a recent time, from which the odometry carries on."""

    t: float
    pose: Pose2
    covariance: Array
    scale: float
    trail_pose: Pose2

    def pose_at(self, trail_pose: Pose2) -> Pose2:
        x, y, yaw = self.trail_pose.step_to(trail_pose)
        return self.pose.then(Pose2(self.scale * x, self.scale * y, yaw))


def on_map(
    estimate: Estimate, odom_pose: Pose2, pose: Pose2, covariance: Array, frames: CommonSettings
) -> tuple[MapToOdom, MapEstimate]:
    """The odom frame is only shifted and turned, so height and tilt stay the odometry's."""
    x, y, yaw = pose.then(odom_pose.inverse())
    turn = geometry.from_yaw(yaw)
    edge = MapToOdom(estimate.t, frames.map_frame, frames.odom_frame, (x, y, 0.0), turn)
    return edge, MapEstimate(*estimate)._replace(
        position=(pose.x, pose.y, estimate.position[2]),
        orientation=geometry.multiply(turn, estimate.orientation),
        covariance=covariance,
    )


class Checkpoint(NamedTuple):
    """Carries the pose over a crash, which matters most in an outage."""

    t: float
    pose: Pose2
    odom_pose: Pose2
    variance: float
    yaw_variance: float

    def to_data(self) -> dict[str, Any]:
        numbers = (self.t, *self.pose, *self.odom_pose, self.variance, self.yaw_variance)
        return {"version": VERSION, "numbers": [float(each) for each in numbers]}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Checkpoint | None:
        """None if the data are damaged, or of another version."""
        try:
            n = np.array(data["numbers"], float)
        except (KeyError, TypeError, ValueError):
            return None
        is_whole = n.shape == (9,) and np.isfinite(n).all() and min(n[7:]) > 0
        if data.get("version") != VERSION or not is_whole:
            return None
        t, *poses, variance, yaw_variance = n.tolist()
        return cls(t, Pose2(*poses[:3]), Pose2(*poses[3:]), variance, yaw_variance)

    def bridged(self, t: float, odom_pose: Pose2) -> Measurement | None:
        """Where the robot is now, if it is of this run and knew its heading."""
        if not -1.0 <= t - self.t <= MAX_AGE or self.yaw_variance > KNOWN_HEADING:
            return None
        step = self.odom_pose.step_to(odom_pose)
        x, y, yaw = self.pose.then(step)
        drift = 0.05**2 * (step.x**2 + step.y**2)
        yaw_variance = self.yaw_variance + 0.05**2
        return Measurement(complex(x, y), 0j, 0j, self.variance + drift, yaw, yaw_variance)
