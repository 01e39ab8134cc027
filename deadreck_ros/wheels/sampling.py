"""When a periodic source took its readings, if it stamps them only as they arrive."""

from __future__ import annotations

import math

MEMORY = 300  # readings, over which the period and the phase are averaged
JUDGED = 30  # readings in motion, over which the two sets of stamps are compared
LOCK, UNLOCK = 0.5, 0.9  # roughness of the speed by the recovered stamps, over that by the raw
MIN_ROUGHNESS = 0.01  # share by which the speed changes at each step; less needs no mending


class SamplingClock:
    """A phase-locked loop on the lower envelope of the stamps, since a delay is never negative.

    Some sources have irregular stamps that are true, so the loop is used only while it makes the
    speed smoother than the raw stamps do.
    """

    def __init__(self) -> None:
        self.period = 0.0
        self.is_locked = False
        self._stamp = self._sampled = -math.inf
        self._count = 0
        self._delay = 0.0  # mean, of a stamp after its reading
        self._raw_speed = self._speed = 0.0
        self._raw_roughness = self._roughness = 0.0

    def add(self, stamp: float, distance: float) -> float:
        """The time of a reading, given how far the wheels have rolled since the one before."""
        interval, self._stamp, before = stamp - self._stamp, stamp, self._sampled
        period, elapsed = self.period, stamp - before
        periods = 1
        if period and elapsed > 1.75 * period and self._speed * period > 0:
            # A late message holds the distance of one period, and one after a loss holds more.
            by_distance = distance / (self._speed * period) + 0.5
            periods = max(1, int(min(elapsed / period + 0.25, by_distance)))
        delay = elapsed - periods * period
        if before == -math.inf or (self._count > JUDGED and delay > period + 8 * self._delay):
            self._sampled = stamp - min(self._delay, interval / 2)  # the phase is lost in a gap
            return self._sampled if self.is_locked else stamp
        self._count = count = min(self._count + 1, MEMORY)
        self.period += (interval - periods * period) / (count + periods - 1)
        sampled = stamp - max(delay, 0.0) * (1 - min(2 / count, 1.0))
        self._sampled = sampled
        self._delay += (stamp - sampled - self._delay) / min(count, JUDGED)
        if sampled > before and interval > 0:
            self._judge(distance / interval, distance / (sampled - before))
        return sampled if self.is_locked else stamp

    def _judge(self, raw_speed: float, speed: float) -> None:
        if 0 < speed < math.inf and 0 < self._speed < math.inf:
            raw_change = abs(raw_speed - self._raw_speed) / (raw_speed + self._raw_speed)
            change = abs(speed - self._speed) / (speed + self._speed)
            self._raw_roughness += (raw_change - self._raw_roughness) / JUDGED
            self._roughness += (change - self._roughness) / JUDGED
            if self.is_locked:
                self.is_locked = self._roughness < UNLOCK * self._raw_roughness
            else:
                self.is_locked = self._roughness + MIN_ROUGHNESS / 2 < LOCK * self._raw_roughness
        self._raw_speed, self._speed = raw_speed, speed
