"""Wheel spin that shows among the wheels of one side: the robot is no faster than the slowest."""

from __future__ import annotations

from deadreck_ros.fusion.steps import Step
from deadreck_ros.slip.feed import effort

AGREEING = 0.25  # spread over speed, under which the wheels of a side agree
PROOF = 1.0  # m of agreeing travel that show that no encoder is dead
MEMORY = 5.0  # m


class SpreadWatch:
    """Tells spin from the spread that coarse or dead encoders always give."""

    def __init__(self) -> None:
        self._agreed = 0.0
        self._usual = 0.0

    def spin(self, step: Step) -> float:
        """The share of the mean rim speed that the slowest wheels do not have, from 0 to 1."""
        rims = effort(step)
        if step.spread <= AGREEING * rims > 0:
            rolled = rims * step.duration
            self._agreed = min(self._agreed + rolled, MEMORY)
            self._usual += (step.spread - self._usual) * min(rolled / self._agreed, 1.0)
        if self._agreed < PROOF or not rims:
            return 0.0
        return min(max(step.spread - self._usual, 0.0) / (2 * rims), 1.0)
