"""Signs that a base moves sideways, which two sides of wheels cannot describe."""

from __future__ import annotations

import math

from deadreck_ros.wheels.sources import Roll

MEMORY = 0.3  # m of travel
MIN_CROSSING = 0.05  # m
MIN_ASIDE = 0.02  # m
MIN_SHARE = 0.15  # of the travel
ASIDE_PER_TURN = 2.0  # for each metre that the sides differ: the origin may be off the axle


class StrafeWatch:
    def __init__(self) -> None:
        self.joints_strafe = self.base_strafes = False
        self._crossing = self._aside = self._travel = 0.0

    def add_joints(self, roll: Roll) -> None:
        """Mecanum wheels: each runs against the others of its side and its axle."""
        if len(roll.left) == 2 == len(roll.right):
            (a, b), (c, d) = roll.left, roll.right
            self._crossing *= math.exp(-abs(a + b + c + d) / 4 / MEMORY / 4)
            if a * b < 0 and c * d < 0 and a * c < 0:
                self._crossing += min(abs(a), abs(b), abs(c), abs(d), MIN_CROSSING / 3)
            self.joints_strafe |= self._crossing > MIN_CROSSING

    def add_base(self, roll: Roll) -> None:
        left, right = roll.left[0], roll.right[0]
        travel = abs(left + right) / 2 + abs(roll.aside)
        if not (self.base_strafes or travel < MEMORY):  # a leap, or NaN
            return
        fading = math.exp(-travel / MEMORY)
        self._travel = fading * self._travel + travel
        self._aside *= fading
        if abs(roll.aside) > ASIDE_PER_TURN * abs(right - left):
            self._aside += roll.aside
        self.base_strafes |= abs(self._aside) > max(MIN_ASIDE, MIN_SHARE * self._travel)
