"""The pose on the map at each pose of the odometry."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any, NamedTuple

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
    edge = MapToOdom(estimate.t, frames.map_frame, frames.pose_frame, (x, y, 0.0), turn)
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
        with suppress(KeyError, TypeError, ValueError):
            t, x, y, yaw, *odom, variance, yaw_variance = numbers = [*map(float, data["numbers"])]
            is_sound = math.isfinite(sum(numbers)) and min(variance, yaw_variance) > 0
            if data["version"] == VERSION and is_sound and len(odom) == 3:
                return cls(t, Pose2(x, y, yaw), Pose2(*odom), variance, yaw_variance)
        return None

    def bridged(self, t: float, odom_pose: Pose2) -> Measurement | None:
        """Where the robot is now, if it is of this run and knew its heading."""
        if not -1.0 <= t - self.t <= MAX_AGE or self.yaw_variance > KNOWN_HEADING:
            return None
        step = self.odom_pose.step_to(odom_pose)
        x, y, yaw = self.pose.then(step)
        drift = 0.05**2 * (step.x**2 + step.y**2)
        yaw_variance = self.yaw_variance + 0.05**2
        return Measurement(complex(x, y), 0j, 0j, self.variance + drift, yaw, yaw_variance)
