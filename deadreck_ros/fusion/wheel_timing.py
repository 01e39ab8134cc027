"""When the wheels count as silent, and when their next reading is about to come."""

from __future__ import annotations

import math
from collections.abc import Callable

from deadreck_ros.core.health import Health
from deadreck_ros.core.samples import WheelMotion


class WheelTiming:
    """It goes by what has arrived since the wheels last did, so that a lag is no silence."""

    def __init__(self, timeout: float, health: Health, is_off: Callable[[], bool]) -> None:
        self.latest: WheelMotion | None = None
        self._timeout, self._health, self._is_off = timeout, health, is_off
        self._was_off = False  # since their last reading
        self._silent_from = math.nan  # the first stamp to come after theirs

    def add(self, motion: WheelMotion) -> None:
        self.latest, self._silent_from, self._was_off = motion, math.nan, False
        self._health.clear("wheels")

    def restart(self) -> None:
        """After a blackout of every sensor, the wheels will know what was missed."""
        self._silent_from = math.nan

    def is_silent(self, t: float) -> bool:
        """At the stamp of another sensor's sample, which has just arrived."""
        if (wheels := self.latest) is None:
            return True
        self._was_off = self._was_off or self._is_off()
        if not t >= self._silent_from:
            self._silent_from = t
        if t - self._silent_from < self._timeout:
            return False
        if t - max(self._silent_from, wheels.t) < self._timeout + min(wheels.duration, 1.0):
            return False
        cause, remedy = (
            ("turned off", "turn them on") if self._was_off else ("silent", "check the base driver")
        )
        self._health.warn("wheels", f"the wheels are {cause}, so the distance is a guess; {remedy}")
        return True

    def is_due(self, t: float, period: float) -> bool:
        """Whether an output at t, one of this period, would come in the way of the wheels' own."""
        if (wheels := self.latest) is None:
            return False
        is_late = self._silent_from - wheels.t > self._timeout
        soonest, latest = wheels.duration - 0.4 * period, 1.5 * wheels.duration + 0.5 * period
        return is_late or soonest < t - wheels.t < latest
