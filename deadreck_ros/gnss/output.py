"""The pose on the map at each pose of the odometry."""

from __future__ import annotations

from typing import NamedTuple

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.core.samples import Estimate, MapEstimate, MapToOdom
from deadreck_ros.core.settings import CommonSettings

KNOWN_HEADING = 0.3**2  # rad^2
# s by which map -> odom is dated ahead, as by AMCL, so that no look-up has to wait for it. A
# correction reaches tf that much later, so it is half of AMCL's.
LEAD = 0.5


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
