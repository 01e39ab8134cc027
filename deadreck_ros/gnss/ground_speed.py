"""The speed over the ground from successive fixes, which owes nothing to the wheels."""

from __future__ import annotations

import math

from deadreck_ros.core.geometry import chord_ratio
from deadreck_ros.gnss.model import ERROR_TIME
from deadreck_ros.gnss.trail import Trail

MAX_GAP = 2.0  # s between the fixes
MAX_AGE = 0.5  # s; the slip logic allows for no more lag
MAX_ERROR = 0.1  # m/s


class Speedometer:
    def __init__(self, trail: Trail) -> None:
        self._trail = trail
        self._last = (-math.inf, 0j)

    def speed(
        self, t: float, position: complex, arm: complex, noise: tuple[float, float]
    ) -> float | None:
        """None unless fixes of this lasting and white noise can tell it well."""
        (start, before), self._last = self._last, (t, position)
        dt = t - start
        if dt > MAX_GAP or self._trail.times[-1] - t > MAX_AGE:
            return None
        lasting, white = noise
        turn = self._trail.step(start, t).yaw
        swing = abs(arm) * turn  # of the antenna, which the base does not share
        variance = 2 * white**2 + 2 * lasting**2 * dt / ERROR_TIME + swing**2
        if variance > (MAX_ERROR * dt) ** 2:
            return None
        return abs(position - before) / (dt * chord_ratio(turn))
