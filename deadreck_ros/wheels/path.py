"""The pose by the wheels alone, and how unsure it has become."""

from __future__ import annotations

import math

import numpy as np

from deadreck_ros.core.geometry import Pose2, from_yaw
from deadreck_ros.core.samples import WheelMotion, WheelOdometry
from deadreck_ros.wheels.settings import WheelNoise
from deadreck_ros.wheels.twist import SmoothSpeed


class WheelPath:
    def __init__(self, noise: WheelNoise) -> None:
        self.pose = self._before = Pose2()
        self.distance = 0.0
        self._noise = noise
        self._speed, self._turn_rate, self._sideways = SmoothSpeed(), SmoothSpeed(), SmoothSpeed()
        self._covariance = (1e-12, 0.0, 0.0, 1e-12, 0.0, 1e-12)  # xx, xy, xa, yy, ya, aa

    def advance(self, distance: float, aside: float, turn: float) -> Pose2:
        self._before, self.pose = self.pose, self.pose.then_arc(distance, turn, aside)
        self.distance += math.hypot(distance, aside)
        return self.pose

    def odometry(self, motion: WheelMotion) -> WheelOdometry:
        """Call it after every step, or after none."""
        before, pose, duration = self._before, self.pose, motion.duration
        speed, turn_rate, sideways = motion.speed, motion.turn_rate, motion.sideways_speed
        distance_variance, turn_variance = self._noise.step_variances(
            math.hypot(speed, sideways) * duration, turn_rate * duration
        )
        # F P F' + Q, written out: a heading error swings the step round its start.
        xx, xy, xa, yy, ya, aa = self._covariance
        a, b = before.y - pose.y, pose.x - before.x
        cos, sin = math.cos(pose.yaw), math.sin(pose.yaw)
        xx += 2 * a * xa + a * a * aa + distance_variance * (cos * cos + 0.1)
        xy += a * ya + b * xa + a * b * aa + distance_variance * cos * sin
        yy += 2 * b * ya + b * b * aa + distance_variance * (sin * sin + 0.1)
        xa, ya, aa = xa + a * aa, ya + b * aa, aa + turn_variance
        self._covariance = (xx, xy, xa, yy, ya, aa)
        per_second = 1 / duration if duration else 0.0
        return WheelOdometry(
            motion.t,
            (pose.x, pose.y, 0.0),
            from_yaw(pose.yaw),
            self._speed.add(duration, speed),
            self._turn_rate.add(duration, turn_rate),
            np.array(((xx, xy, xa), (xy, yy, ya), (xa, ya, aa))),
            distance_variance * per_second**2 + 1e-6,
            turn_variance * per_second**2 + 1e-6,
            sideways_speed=self._sideways.add(duration, sideways),
        )
