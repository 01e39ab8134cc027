"""The odometry's recent path, with its leaps taken out."""

from __future__ import annotations

import math

from deadreck_ros.core.geometry import Pose2, arc, wrap
from deadreck_ros.core.history import PoseHistory
from deadreck_ros.core.samples import Estimate

SPAN = 10.0  # s; so late may a fix come
STAMP_SLACK = 0.1  # s by which a step may be out of time with its stamps
LEAP = (0.05, 0.02)  # m and rad beyond all that could be motion
SET_POSE_TIME = 0.3  # s within which a set_pose shows in the odometry


class Trail(PoseHistory):
    """`set_pose`, `reset` or a restart moves the odom frame and not the robot."""

    def __init__(self, correction_speed: float, correction_rate: float) -> None:
        super().__init__(SPAN)
        self.last: Estimate | None = None
        self.odom_pose = Pose2()  # of `last`
        self._corrections = correction_speed, correction_rate
        self._leaps_until = -math.inf

    def expect_leap(self) -> None:
        self._leaps_until = self.last.t + SET_POSE_TIME if self.last else -math.inf

    def follow(self, estimate: Estimate) -> None:
        pose, before = estimate.pose, self.last
        if before is None:
            self.add(estimate.t, Pose2())
        else:
            step = self._motion(before, estimate, self.odom_pose.step_to(pose))
            self.add(estimate.t, self.poses[-1].then(step))
        self.last, self.odom_pose = estimate, pose

    def step(self, start: float, end: float) -> Pose2:
        return self.at(start).step_to(self.at(end))

    def velocity(self, t: float) -> complex:
        """In the base's frame."""
        start = max(t - 0.3, self.times[0])
        back = self.step(t, start)
        return -complex(back.x, back.y) / (t - start) if t > start else 0j

    def _motion(self, before: Estimate, after: Estimate, step: Pose2) -> Pose2:
        """The step, unless the twist cannot account for it."""
        dt = after.t - before.t
        driven = arc(after.speed * dt, after.turn_rate * dt, after.sideways_speed * dt)
        speed = max(math.hypot(each.speed, each.sideways_speed) for each in (before, after))
        turn_rate = max(abs(before.turn_rate), abs(after.turn_rate))
        shift, turn = (
            least + rate * (dt + STAMP_SLACK) + correction * dt
            for least, rate, correction in zip(
                LEAP, (speed, turn_rate), self._corrections, strict=True
            )
        )
        is_motion = (
            before.t > self._leaps_until
            and math.hypot(step.x - driven.x, step.y - driven.y) < shift
            and abs(wrap(step.yaw - driven.yaw)) < turn
        )
        return step if is_motion else driven
