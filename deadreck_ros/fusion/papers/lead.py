"""Lets a paper's filter move the published pose, while wheels and IMU are all there is to go by."""

from __future__ import annotations

from deadreck_ros.core import geometry
from deadreck_ros.core.geometry import Array, Pose2
from deadreck_ros.core.samples import Estimate, Odometry, WheelMotion
from deadreck_ros.fusion.papers.cho import ChoFilter
from deadreck_ros.fusion.papers.filter import OdometryFilter
from deadreck_ros.fusion.papers.wang import WangFilter

FILTERS: dict[str, type[OdometryFilter]] = {"cho": ChoFilter, "wang": WangFilter}


class Lead:
    """Neither filter has a place for scans, so the belief takes over while it sees the pose."""

    def __init__(self, paper: OdometryFilter, is_flat: bool) -> None:
        self.paper, self._is_flat = paper, is_flat
        self.pose = self._believed = self._reckoned = Pose2()
        self._height = self._reckoned_height = 0.0

    def add_wheels(self, motion: WheelMotion, is_stuck: bool, slip_ratio: float) -> None:
        lost = slip_ratio * motion.speed
        left, right = (0.0, 0.0) if is_stuck else (motion.left - lost, motion.right - lost)
        self.paper.add_wheels(motion._replace(left=left, right=right), slip_ratio)

    def set_pose(self, pose: Pose2) -> None:
        self.pose = self._believed = pose
        self._height = 0.0
        self.paper.forget_drift()

    def estimate(self, believed: Estimate, is_seen: bool) -> Estimate:
        own: Odometry = self.paper.estimate(believed.t)
        step = (
            self._believed.step_to(believed.pose) if is_seen else self._reckoned.step_to(own.pose)
        )
        self.pose, self._believed, self._reckoned = self.pose.then(step), believed.pose, own.pose
        self._height += own.position[2] - self._reckoned_height
        self._reckoned_height = own.position[2]
        covariance: Array = believed.covariance + own.covariance
        if is_seen:
            self.paper.forget_drift()
            own = believed
        orientation = geometry.from_yaw(self.pose.yaw)
        if not self._is_flat:
            orientation = geometry.from_euler(
                *geometry.to_euler(own.orientation)[:2], self.pose.yaw
            )
        position = (self.pose.x, self.pose.y, 0.0 if self._is_flat else self._height)
        return Estimate(believed.t, position, orientation, *own[3:5], covariance, *own[6:])
