"""The path that the wheels would have given with no help: the report's yardstick."""

from __future__ import annotations

import numpy as np

from deadreck_ros.core.geometry import Pose2, Vector, arc, from_yaw
from deadreck_ros.core.samples import WheelMotion, WheelOdometry

_NO_COVARIANCE = np.zeros((3, 3))


class WheelsOnly:
    """Keeps to the first multipliers, as the later ones hold what the scans have taught."""

    def __init__(self) -> None:
        self._pose = Pose2()
        self._first: Vector | None = None

    def follow(self, motion: WheelMotion) -> WheelOdometry:
        now = motion.multipliers
        first = self._first = self._first or now
        untaught = motion._replace(
            left=motion.left * first[0] / now[0],
            right=motion.right * first[1] / now[1],
            separation=motion.separation * first[2] / now[2],
        )
        speed, turn_rate = untaught.speed, untaught.turn_rate
        sideways = motion.sideways_speed * (first[0] + first[1]) / (now[0] + now[1])
        step = arc(speed * motion.duration, turn_rate * motion.duration, sideways * motion.duration)
        x, y, yaw = self._pose = self._pose.then(step)
        place = (motion.t, (x, y, 0.0), from_yaw(yaw))
        return WheelOdometry(
            *place, speed, turn_rate, _NO_COVARIANCE, 0.0, 0.0, sideways_speed=sideways
        )
