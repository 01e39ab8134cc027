"""The odometry's recent path, with its leaps and corrections taken out."""

from __future__ import annotations

import math

from deadreck_ros.core.geometry import Pose2, arc, to_euler, wrap
from deadreck_ros.core.history import PoseHistory
from deadreck_ros.core.samples import Estimate

SPAN = 30.0  # s; a few steps of a track whose stamps may be 10 s off
MAX_GAP = 0.3  # s between poses
STAMP_SLACK = 0.1  # s by which a step may be out of time with its stamps
LEAP = 0.02  # rad beyond all that could be a turn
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
        """The turn is the step's, unless that is a leap. The travel is the twist's.

        A step also holds the odometry's second thoughts on where it has been. Those move its
        position by metres, and the fixes have made that correction already.
        """
        dt, (correction_speed, correction_rate) = after.t - before.t, self._corrections
        forward, sideways, turn_rate = after.speed, after.sideways_speed, after.turn_rate
        fastest = max(abs(before.turn_rate), abs(after.turn_rate))
        limit = LEAP + fastest * (dt + STAMP_SLACK) + correction_rate * dt
        is_motion = before.t > self._leaps_until and abs(wrap(step.yaw - turn_rate * dt)) < limit
        if dt > MAX_GAP:  # one twist says little of it
            speed = abs(before.speed) + math.hypot(forward, sideways) + correction_speed
            if is_motion and math.hypot(step.x, step.y) < speed * dt:
                return step
        forward *= math.cos(to_euler(after.orientation)[1])
        return arc(forward * dt, step.yaw if is_motion else turn_rate * dt, sideways * dt)
