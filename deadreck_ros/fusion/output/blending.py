"""Lets the filter's corrections into the published pose without a step."""

from __future__ import annotations

import math

from deadreck_ros.core.geometry import Pose2, clamp, wrap
from deadreck_ros.fusion.settings import OutputSettings

BLEND_TIME = 0.05  # s
SHIFT_PER_METRE, TURN_PER_METRE, PER_RADIAN = 0.25, 0.05, 0.1  # m or rad


class Blending:
    """The published pose less the filter's, as a shift x + iy and a turn.

    A correction enters as a share of the motion, so that at rest the pose stands still. One that is
    hurried, because something has seen where the robot is, enters at once.
    """

    def __init__(self, settings: OutputSettings) -> None:
        self._settings = settings
        self._slow = self._fast = 0j
        self._slow_turn = self._fast_turn = 0.0

    @property
    def is_hurried(self) -> bool:
        return abs(self._fast) + abs(self._fast_turn) > 1e-4

    def add(self, before: Pose2, after: Pose2) -> None:
        self._slow += complex(before.x - after.x, before.y - after.y)
        self._slow_turn = wrap(self._slow_turn + before.yaw - after.yaw)

    def hurry(self, degenerate: complex = 0j) -> None:
        """All but the part along this direction."""
        left = degenerate * (self._slow / degenerate).real if degenerate else 0j
        self._fast += self._slow - left
        self._fast_turn = wrap(self._fast_turn + self._slow_turn)
        self._slow, self._slow_turn = left, 0.0

    def take_back(self, travel: complex) -> None:
        """Hurry as much as undoes this travel, and no more: Nav2 would count the rest as driven."""
        if travel:
            part = travel * clamp((self._slow / travel).real, 0.0, 1.0)
            self._slow, self._fast = self._slow - part, self._fast + part

    def advance(self, dt: float, distance: float, turn: float) -> tuple[complex, float]:
        """What is left after this time and motion."""
        if self._fast or self._fast_turn:
            share, limits = 1 - math.exp(-max(dt, 0.0) / BLEND_TIME), self._settings
            reach = min(share * abs(self._fast) + 1e-6, limits.max_correction_speed * dt)
            swing = min(share * abs(self._fast_turn) + 1e-6, limits.max_correction_rate * dt)
            self._fast = _shortened(self._fast, reach)
            self._fast_turn -= clamp(self._fast_turn, -swing, swing)
        if distance or turn:
            swing = TURN_PER_METRE * distance + PER_RADIAN * turn
            self._slow = _shortened(self._slow, SHIFT_PER_METRE * distance + PER_RADIAN * turn)
            self._slow_turn -= clamp(self._slow_turn, -swing, swing)
        return self._slow + self._fast, self._slow_turn + self._fast_turn


def _shortened(shift: complex, reach: float) -> complex:
    return shift * (1 - reach / abs(shift)) if abs(shift) > reach else 0j
