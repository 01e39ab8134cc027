"""The wheels' twist for the output, which is never one noisy step over one noisy interval."""

from __future__ import annotations

import math

from deadreck_ros.core.totals import Totals
from deadreck_ros.fusion.noise import mean_square
from deadreck_ros.fusion.steps import Twist

USUAL_ACCELERATION = 0.3  # m/s^2
MAX_WINDOW = 0.4  # s
READINGS = 100  # over which the noise is averaged


class Speedometer:
    """The mean over a window whose noise, from ticks and stamps, equals its error by lagging."""

    def __init__(self, totals: Totals) -> None:
        self._totals = totals
        self._variance = 0.0  # of one reading of the distance
        self._speeds = (0j, 0j)  # the last two
        self._count = 0

    def read(self, t: float, duration: float, twist: Twist) -> tuple[Twist, float]:
        """Take the latest reading, which is in the totals. Gives the mean and its window."""
        velocity, (before, last) = twist.velocity, self._speeds
        self._speeds = (last, velocity)
        if velocity and before and duration < MAX_WINDOW:
            self._count = min(self._count + 1, READINGS)
            square = (abs(velocity - 2 * last + before) * duration) ** 2 / 20  # a third difference
            self._variance = mean_square(self._variance, square, self._count)
        window = min(math.sqrt(math.sqrt(8 * self._variance) / USUAL_ACCELERATION), MAX_WINDOW)
        if window > duration and (rolled := self._totals.between(t - window, t)):
            return Twist(rolled[0] / window, rolled[1] / window, rolled[2] / window), window
        return twist, duration
