"""The speed over the ground from successive fixes, which owes nothing to the wheels."""

from __future__ import annotations

import math
from collections import deque
from statistics import median

from deadreck_ros.core.geometry import chord_ratio
from deadreck_ros.gnss.trail import Trail

MAX_GAP = 2.0  # s between the fixes
MAX_AGE = 0.5  # s; the slip logic allows for no more lag
MAX_ERROR = 0.1  # m/s
KEPT = 15  # changes of speed
ENOUGH = 5
MEDIAN_OF_CHANGE = 0.95  # between two independent errors, in their deviations


class Speedometer:
    """Its error is judged by how unsteady it is, not by how well it agrees with the wheels.

    Otherwise wheels that begin to slip would discredit the one sensor that can expose them.
    """

    def __init__(self, trail: Trail) -> None:
        self._trail = trail
        self._last = (-math.inf, 0j)
        self._speeds: tuple[float, float] | None = None  # by the fixes and by the odometry
        self._changes: deque[float] = deque(maxlen=KEPT)

    def speed(self, t: float, position: complex, arm: complex) -> float | None:
        """None unless the fixes can tell it well."""
        (start, before), self._last = self._last, (t, position)
        dt, earlier, self._speeds = t - start, self._speeds, None
        if dt > MAX_GAP:
            return None
        step = self._trail.step(start, t)
        time = dt * chord_ratio(step.yaw)
        speed, driven = self._speeds = abs(position - before) / time, math.hypot(*step[:2]) / time
        if earlier:
            self._changes.append(abs(speed - earlier[0] - (driven - earlier[1])))
        if len(self._changes) < ENOUGH or self._trail.times[-1] - t > MAX_AGE:
            return None
        swing = abs(arm) * step.yaw / dt  # of the antenna, which the base does not share
        error = math.hypot(median(self._changes) / MEDIAN_OF_CHANGE, swing)
        return speed if error < MAX_ERROR else None
