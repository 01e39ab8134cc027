"""From readings to sound steps: timed, with stalls spread out and spikes replaced."""

from __future__ import annotations

import math

from deadreck_ros.core.health import Health
from deadreck_ros.wheels.sampling import SamplingClock
from deadreck_ros.wheels.sources import Roll
from deadreck_ros.wheels.spikes import SpikeGuard
from deadreck_ros.wheels.stalls import StallFilter
from deadreck_ros.wheels.steps import Step

NOTHING = (0.0, 0.0, 0.0, 0.0)


class Stepper:
    def __init__(self, max_speed: float, timeout: float, health: Health) -> None:
        self.t = -math.inf  # the stamp of the last reading
        self.has_jumped = False  # the next reading does not follow on from the last
        self._timeout = timeout
        self._clock, self._stalls = SamplingClock(), StallFilter()
        self._spikes = SpikeGuard(max_speed, health)
        self._cut_at = -math.inf  # the end of the last step
        self._rolled = NOTHING  # left, right, sideways and spread, since the last step

    def change_source(self) -> None:
        self._clock = SamplingClock()

    def add(self, t: float, duration: float, roll: Roll) -> list[Step]:
        has_jumped, self.has_jumped = self.has_jumped, False
        if t <= self.t:
            return []
        self.t = t
        if has_jumped or not duration:
            t = max(self._clock.add(t, 0.0), (self._cut_at + t) / 2)
            duration = t - self._cut_at if duration else 0.0
            self._cut_at, self._rolled = t, NOTHING
            bridge = self._spikes.bridge(t, duration)
            return self._sound(self._stalls.add(bridge)) if duration else [bridge]
        step = self._cut(t, duration, roll)
        return self._sound(self._stalls.add(step, roll.states_motion)) if step else []

    def _cut(self, t: float, duration: float, roll: Roll) -> Step | None:
        """The step up to the time at which this reading was taken."""
        lefts, rights, is_counted, aside, _ = roll
        left, right, spread = lefts[0], rights[0], 0.0
        if len(lefts) + len(rights) > 2:
            left, right = sum(lefts) / len(lefts), sum(rights) / len(rights)
            spread = (max(lefts) - min(lefts) + max(rights) - min(rights)) / 2
        t = self._clock.add(t, abs(left) + abs(right) + abs(aside))
        if not is_counted and min(duration, t - self._cut_at) > self._timeout:
            # Speeds say nothing of a gap, so only its very end is counted.
            self._cut_at, self._rolled = t, NOTHING
            speeds = (left / duration, right / duration, aside / duration)
            return Step(t, 0.02, speeds, spread / duration)
        a, b, c, d = self._rolled
        left, right, aside, spread = left + a, right + b, aside + c, spread + d
        duration = t - self._cut_at
        if duration <= self._clock.burst:
            # One that comes in a burst is left for the next to cover: its speed would be absurd.
            self._rolled = (left, right, aside, spread)
            return None
        self._cut_at, self._rolled = t, NOTHING
        speeds = (left / duration, right / duration, aside / duration)
        return Step(t, duration, speeds, spread / duration)

    def _sound(self, steps: list[Step]) -> list[Step]:
        sound = []
        for step in steps:
            sound += self._spikes.add(step, self._clock.delay)
        return sound
